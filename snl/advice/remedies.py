"""New ranges and anchors, and a forecast of what each would gain."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from snl.advice.causes import Diagnosis, Motion
from snl.advice.situation import Situation
from snl.arrays import Floats, Ints, norms

# A sensor's new range goes to one of this many nearest nodes, or nearest firm nodes, that it lacks.
NEAREST = 12
# The first-order gains for all sensors are worked out for this many of them.
SHORTLIST = 24
MOST_SUGGESTIONS = 10
SURVEY = -1


@dataclass(frozen=True)
class Remedy:
    """The range from `sensor` to `partner`, or a `SURVEY`, with the fall in radius of each of `helped`.

    `ease` is 1 for a range no longer than some already measured, and less for a harder measurement.
    """

    sensor: int
    partner: int
    helped: Ints
    gains: Floats
    ease: float

    @property
    def worth(self) -> float:
        return float(self.gains.sum()) * self.ease


class Remedies:
    """The best measurement for each sensor, and for the network."""

    def __init__(self, situation: Situation, diagnosis: Diagnosis) -> None:
        self.situation, self.diagnosis = situation, diagnosis
        instance, layout = situation.instance, situation.layout
        placed = np.isfinite(layout).all(axis=1)
        self.firm = placed.copy()
        self.firm[list(diagnosis.kinds)] = False
        self.longest = float(np.quantile(instance.readings, 0.99 if instance.outliers else 1.0)) or 1.0
        # A survey takes about as much work as the ranges that would fix a point.
        self.survey_ease = 1 / (instance.dimension + 1)
        # If no sensor is loose, the widest circles are still worth narrowing.
        sensors = np.array(list(diagnosis.kinds) or np.flatnonzero(~situation.pinned), dtype=np.intp)
        self.sensors = sensors[placed[sensors]]
        count = NEAREST + int(np.quantile(np.diff(instance.graph.indptr), 0.9))
        self.near = np.hstack([_nearest(layout, self.sensors, some, count) for some in (placed, self.firm)])
        self.own = {sensor: self._own(sensor, row) for row, sensor in enumerate(self.sensors.tolist())}
        for island in diagnosis.islands:
            hub = int(island.members[np.diff(instance.graph.indptr)[island.members].argmax()])
            for sensor in island.members.tolist():
                # The others may still turn round a single anchor, but no longer be anywhere.
                shares = np.where(island.members == hub, 1, 0.5)
                if sensor == island.members[0]:
                    remedy = self._survey(hub, island.members, shares * diagnosis.sizes[island.members])
                self.own[sensor] = remedy

    def _survey(self, sensor: int, helped: Ints, gains: Floats) -> Remedy:
        return Remedy(sensor, SURVEY, helped, gains, self.survey_ease)

    def _own(self, sensor: int, row: int) -> Remedy:
        """The sensor's best new range, or a survey if no range would help."""
        situation, diagnosis = self.situation, self.diagnosis
        graph, size = situation.instance.graph, diagnosis.sizes[sensor]
        neighbours = graph.indices[graph.indptr[sensor] : graph.indptr[sensor + 1]]
        partners = np.array(
            sorted(set(self.near[row].tolist()) - {sensor, *neighbours.tolist()}), dtype=np.intp
        )
        helped, stakes = self._stakes(sensor)
        if len(partners):
            distances = norms(situation.layout[partners] - situation.layout[sensor])
            eases = (self.longest / np.maximum(distances, self.longest)) ** 4
            shares = self._shares(sensor, partners, distances, int(self.firm[neighbours].sum()))
            best = (shares * eases * (1 - 0.01 * distances / distances.max().clip(1e-300))).argmax()
            if shares[best] * size > 0:
                return Remedy(sensor, int(partners[best]), helped, shares[best] * stakes, float(eases[best]))
        return self._survey(sensor, helped, stakes)

    def _motion(self, sensor: int) -> Motion | None:
        index = self.diagnosis.widest[sensor]
        return (
            None if index < 0 or self.diagnosis.kinds.get(sensor) == "flex" else self.diagnosis.motions[index]
        )

    def _linear(self, sensor: int) -> bool:
        """Whether first order explains the sensor's doubt, or its proof's slack."""
        kind = self.diagnosis.kinds.get(sensor, "geometry")
        return kind in ("geometry", "flex") or (kind == "gap" and self.situation.stiffness.unit > 1e-9)

    def _stakes(self, sensor: int) -> tuple[Ints, Floats]:
        """Whose radii fall, and by how much, if the cause of this sensor's doubt is removed."""
        sizes, noise = self.diagnosis.sizes, self.situation.noise
        if motion := self._motion(sensor):
            members = motion.group.members
            return members, np.minimum(motion.reaches, sizes[members])
        helped = np.array([sensor])
        if self._linear(sensor):
            return helped, sizes[helped]
        # Trilateration carries on to the neighbours that share the trouble.
        kinds = self.diagnosis.kinds
        others = {
            node
            for node in self.situation.instance.around(helped)[1].tolist()
            if kinds.get(node) == kinds[sensor]
        }
        helped = np.array([sensor, *sorted(others)])
        return helped, np.maximum(sizes[helped] - noise[helped], sizes[helped] / 2) * np.where(
            helped == sensor, 1, 0.5
        )

    def _shares(self, sensor: int, partners: Ints, distances: Floats, firm: int) -> Floats:
        """The share of the stakes that a range to each partner would win."""
        situation, diagnosis = self.situation, self.diagnosis
        if self._linear(sensor):
            shares = situation.stiffness.own_shares(sensor, partners, diagnosis.jumps[partners])
            # A range that stops a mechanism mostly leaves a flip.
            return shares / 2 if diagnosis.kinds.get(sensor) == "flex" else shares
        if motion := self._motion(sensor):
            places, missing = motion.places[:, np.searchsorted(motion.group.members, sensor)], motion.missing
        elif sensor in situation.alternatives:
            places, missing = situation.alternatives[sensor], 1
        else:
            missing = max(situation.instance.dimension + 1 + situation.instance.outliers - firm, 1)
            return np.maximum(1 - diagnosis.sizes[partners] / diagnosis.sizes[sensor], 0) / missing
        # The range must tell the places apart by more than its own error and its partner's doubt.
        contrasts = np.abs(norms(places[:, None] - situation.layout[partners]) - distances)
        margins = contrasts - 2 * diagnosis.doubts[partners]
        surely = np.clip(margins / (4 * situation.errors[sensor]), 0, 1)
        moves = norms(places - situation.layout[sensor]).max().clip(1e-300)
        return (surely * (0.9 + 0.1 * np.minimum(margins / moves, 1))).mean(axis=0) / missing

    def ranked(self) -> list[Remedy]:
        """Greedily by worth, counting only the part of each radius that no earlier remedy removes."""
        sizes = np.maximum(self.diagnosis.sizes, 1e-300)
        candidates = self._structural() + self._first_order()
        candidates = sorted(candidates, key=lambda remedy: -remedy.worth)[: 30 * MOST_SUGGESTIONS]
        left, chosen = np.ones(len(sizes)), list[Remedy]()
        while candidates and len(chosen) < MOST_SUGGESTIONS:
            worths = [remedy.ease * float(remedy.gains @ left[remedy.helped]) for remedy in candidates]
            best = candidates[int(np.argmax(worths))]
            if not best.worth > 0:
                break
            chosen.append(best)
            left[best.helped] *= np.maximum(1 - best.gains / sizes[best.helped], 1e-3)
            ends = {best.sensor, best.partner}
            candidates = [remedy for remedy in candidates if {remedy.sensor, remedy.partner} != ends]
        return chosen

    def _structural(self) -> list[Remedy]:
        """One range and one survey for each motion, and for each other cause that is not of first order."""
        best: dict[tuple[int, bool], Remedy] = {}
        for sensor, remedy in self.own.items():
            if self._linear(sensor):
                continue
            motion = self._motion(sensor)
            cause = -1 - int(self.diagnosis.widest[sensor]) if motion else int(remedy.helped.min())
            offers = [remedy]
            if motion and motion.reaches[np.searchsorted(remedy.helped, sensor)] == motion.reaches.max():
                helped, stakes = self._stakes(sensor)
                offers = [
                    self._survey(sensor, helped, stakes / np.where(helped == sensor, 1, motion.missing))
                ]
            elif remedy.partner != SURVEY and not motion:
                offers = [self._survey(sensor, *self._stakes(sensor))]
            if remedy.partner != SURVEY:
                offers.append(remedy)
            elif motion and offers[0] is remedy:
                continue
            for offer in offers:
                key = cause, offer.partner == SURVEY
                if key not in best or offer.worth > best[key].worth:
                    best[key] = offer
        return list(best.values())

    def _first_order(self) -> list[Remedy]:
        """A range and a survey for the most promising sensors, not side by side where there are many."""
        situation, diagnosis = self.situation, self.diagnosis
        sensors = [sensor for sensor in self.own if self._linear(sensor)]
        sensors.sort(key=lambda sensor: -diagnosis.sizes[sensor] - self.own[sensor].worth)
        shortlist: list[int] = []
        covered = np.zeros(len(diagnosis.sizes), dtype=bool)
        for sensor in sensors:
            if len(shortlist) < SHORTLIST and not covered[sensor]:
                shortlist.append(sensor)
                covered[situation.instance.around(np.array([sensor]))[1]] = len(sensors) > 4 * SHORTLIST
        offers = {(sensor, SURVEY): self.survey_ease for sensor in shortlist}
        offers |= {(sensor, self.own[sensor].partner): self.own[sensor].ease for sensor in shortlist}
        if not offers:
            return []
        stakes = np.where(situation.stiffness.free, diagnosis.sizes - diagnosis.jumps, 0)
        flexing = [sensor for sensor in sensors if diagnosis.kinds.get(sensor) == "flex"]
        stakes[flexing] = diagnosis.sizes[flexing] / 2
        remedies = []
        for (ends, ease), shares in zip(
            offers.items(), situation.stiffness.shares(np.array(list(offers))), strict=True
        ):
            gains = shares * stakes
            if ends[1] == SURVEY:
                gains[ends[0]] = diagnosis.sizes[ends[0]]
            helped = np.flatnonzero(gains > 1e-3 * gains.max())
            remedies.append(Remedy(*ends, helped, gains[helped], ease))
        return remedies


def _nearest(layout: Floats, sensors: Ints, among: np.ndarray, count: int) -> Ints:
    nodes = np.flatnonzero(among)
    found = KDTree(layout[nodes]).query(layout[sensors], k=list(range(1, min(count, len(nodes)) + 1)))[1]
    return nodes[found]
