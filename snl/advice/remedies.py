"""New ranges and anchors, and a forecast of what each would gain."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from snl.advice.causes import Diagnosis, Motion
from snl.advice.situation import Situation
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.witness.check import has_place

# A sensor's new range goes to one of about this many nearest nodes, or nearest *firm* nodes: those that
# cannot flip or swing, and are loose at most by their geometry.
NEAREST = 12
# First-order gains over the whole network are worked out for this many sensors.
SHORTLIST = 24
# The partner of a sensor that is to be surveyed.
SURVEY = -1


@dataclass(frozen=True, eq=False)
class Gains:
    """How far the radii of some `sensors` would fall if a cause were removed, the farthest first."""

    sensors: Ints
    falls: Floats

    @classmethod
    def of(cls, sensors: Ints, falls: Floats) -> "Gains":
        order = np.argsort(-falls, kind="stable")[: max(np.count_nonzero(falls > 1e-3 * falls.max()), 1)]
        return cls(sensors[order], falls[order])

    @cached_property
    def total(self) -> float:
        return float(self.falls.sum())


@dataclass(frozen=True)
class Remedy:
    """The range from `sensor` to `partner`, or a `SURVEY`, which should win this `share` of the `gains`.

    `ease` is 1 for a range no longer than some already measured, and less for a harder measurement.
    """

    sensor: int
    partner: int
    gains: Gains
    share: float
    ease: float

    @property
    def worth(self) -> float:
        return self.share * self.ease * self.gains.total


class Remedies:
    """`own` has the best measurement for each sensor, and `candidates` those that compete for the network."""

    def __init__(self, situation: Situation, diagnosis: Diagnosis) -> None:
        self.situation, self.diagnosis = situation, diagnosis
        instance, layout = situation.instance, situation.layout
        self.degrees = np.diff(instance.graph.indptr)
        self.moving: dict[int, tuple[int, ...]] = defaultdict(tuple)
        self.moved = np.zeros(instance.nodes)
        for index, motion in enumerate(diagnosis.motions):
            self.moved[motion.group.members] += motion.reaches**2
            for sensor in motion.group.members[motion.reaches > 0].tolist():
                self.moving[sensor] += (index,)
        self.gains: dict[tuple[int, ...], Gains] = {}

        # How unsure each node is as a partner. With exact ranges that is its radius. With noise it is only
        # the part that was shown to be real, since circles that are too wide shrink together.
        self.spreads = diagnosis.sizes if situation.exact else diagnosis.doubts
        placed = has_place(layout)
        self.firm = placed & (diagnosis.jumps == 0)
        self.firm[[node for node, kind in diagnosis.kinds.items() if kind != "geometry"]] = False
        # If no sensor is loose, the widest circles are still worth narrowing.
        sensors = np.array([node for node in diagnosis.kinds if placed[node]], dtype=np.intp)
        if not len(sensors):
            sensors = np.flatnonzero(placed & ~situation.pinned)
            sensors = sensors[np.argsort(-diagnosis.sizes[sensors], kind="stable")[: 10 * SHORTLIST]]
        count = NEAREST + int(np.quantile(self.degrees, 0.9))
        near = np.hstack([_nearest(layout, sensors, among, count) for among in (placed, self.firm)])
        self.own = {node: self._best(node, row) for node, row in zip(sensors.tolist(), near, strict=True)}
        self.candidates = self._for_motions() + self._for_noise()
        for island in diagnosis.islands:
            members = island.members[np.argsort(-self.degrees[island.members], kind="stable")]
            self.candidates.append(
                self._survey(int(members[0]), Gains.of(members, diagnosis.sizes[members]), 1)
            )
            self.own |= dict.fromkeys(members.tolist(), self.candidates[-1])

    def _survey(self, sensor: int, gains: Gains, share: float) -> Remedy:
        """A survey takes about as much work as the ranges that would fix a point."""
        return Remedy(sensor, SURVEY, gains, share, 1 / (self.situation.instance.dimension + 1))

    def _motions(self, sensor: int) -> list[Motion]:
        """The motions that a range to the sensor could stop; none where its sensitivity tells more."""
        if self.diagnosis.kinds.get(sensor) == "flex":
            return []
        return [self.diagnosis.motions[index] for index in self.moving[sensor]]

    def _gains(self, sensor: int) -> Gains:
        """What is won if all the sensor's motions stop. Causes of doubt are taken to add in quadrature."""
        motions, key, diagnosis = self._motions(sensor), self.moving[sensor], self.diagnosis
        if not motions:
            return Gains(np.array([sensor]), diagnosis.sizes[[sensor]])
        if key not in self.gains:
            members = np.concatenate([motion.group.members for motion in motions])
            members, rows = np.unique(members, return_inverse=True)
            stopped = np.bincount(rows, np.concatenate([motion.reaches**2 for motion in motions]))
            left = np.sqrt(np.maximum(1 - stopped / diagnosis.squares[members], 0))
            # Both places of a flip are blurred by noise, so the noise adds to its radius in full.
            sizes, moved = np.maximum(diagnosis.sizes[members], 1e-300), self.moved[members]
            rest = np.sqrt(np.maximum(moved - stopped, 0)) + np.abs(sizes - np.sqrt(moved))
            left = np.minimum(left, rest / sizes)
            self.gains[key] = Gains.of(members, diagnosis.sizes[members] * (1 - left))
        return self.gains[key]

    def _missing(self, sensor: int) -> int:
        """How many ranges it takes to stop all the sensor's motions."""
        instance, motions = self.situation.instance, self._motions(sensor)
        missing = 1 + sum(motion.missing - 1 for motion in motions)
        if any(not len(motion.places) for motion in motions):
            # Where the motion is not known, only trilateration from firm nodes is sure to stop it.
            firm = int(self.firm[self.situation.neighbours(sensor)].sum())
            missing = max(missing, instance.dimension + 1 + instance.outliers - firm)
        return missing

    def _best(self, sensor: int, near: Ints) -> Remedy:
        """The sensor's best new range, or a survey if no range would help."""
        situation, diagnosis, gains = self.situation, self.diagnosis, self._gains(sensor)
        taken = {sensor, *situation.neighbours(sensor).tolist()}
        partners = np.array(sorted(set(near.tolist()) - taken), dtype=np.intp)
        if not len(partners):
            return self._survey(sensor, gains, 1 / self._missing(sensor))
        motions = self._motions(sensor)
        places = [situation.layout[[sensor]]]
        places += [motion.places[:, np.searchsorted(motion.group.members, sensor)] for motion in motions]
        if sum(map(len, places)) == 1 and sensor in situation.alternatives:
            places.append(situation.alternatives[sensor])
        distances = norms(np.vstack(places)[:, None] - situation.layout[partners])
        if not motions:
            shares = situation.sensitivity.own_shares(sensor, partners, diagnosis.jumps[partners])
            # A range that stops a mechanism mostly leaves a flip.
            shares /= 2 if diagnosis.kinds.get(sensor) == "flex" else 1
        else:
            shares = np.maximum(1 - self.spreads[partners] / diagnosis.sizes[sensor], 0)
            # One of several missing ranges wins less than its part, above all against an unknown motion.
            shares /= self._missing(sensor) ** (1.5 if all(len(motion.places) for motion in motions) else 2)
            if len(distances) > 1:
                # The range must tell the places apart by more than its own error and its partner's doubt.
                margins = np.abs(distances[1:] - distances[0]) - 2 * self.spreads[partners]
                shares *= np.clip(margins / (4 * situation.errors[sensor]), 0, 1).mean(axis=0)
                shares *= 0.9 + 0.1 * np.clip(margins.mean(axis=0) / (2 * diagnosis.sizes[sensor]), 0, 1)
        # Any of the places may be the true one.
        eases = ((situation.longest / np.maximum(distances, situation.longest)) ** 4).mean(axis=0)
        best = (shares * eases / (1 + 0.01 * distances[0] / situation.longest)).argmax()
        if not shares[best] > 1e-3:
            return self._survey(sensor, gains, 1 / self._missing(sensor))
        return Remedy(sensor, int(partners[best]), gains, float(shares[best]), float(eases[best]))

    def _for_motions(self) -> list[Remedy]:
        """The best range and the best survey for each set of motions."""
        best: dict[tuple[Gains, bool], Remedy] = {}
        for sensor in sorted(self.own, key=lambda sensor: -self.diagnosis.jumps[sensor]):
            if self._motions(sensor):
                own = self.own[sensor]
                share = 1 if len(own.gains.sensors) == 1 else 1 / self._missing(sensor)
                for candidate in (own, self._survey(sensor, own.gains, share)):
                    key = own.gains, candidate.partner == SURVEY
                    if key not in best or candidate.worth > best[key].worth:
                        best[key] = candidate
        return list(best.values())

    def _for_noise(self) -> list[Remedy]:
        """A range and a survey for the most promising sensors, not side by side where there are many."""
        situation, diagnosis = self.situation, self.diagnosis
        sensors = [sensor for sensor in self.own if not self._motions(sensor)]
        sensors.sort(key=lambda sensor: -diagnosis.sizes[sensor] - self.own[sensor].worth)
        eases: dict[tuple[int, int], float] = {}
        covered = np.zeros(len(diagnosis.sizes), dtype=bool)
        for sensor in sensors:
            if len(eases) < 2 * SHORTLIST and not covered[sensor]:
                own = self.own[sensor]
                eases |= {
                    (sensor, own.partner): own.ease,
                    (sensor, SURVEY): self._survey(sensor, own.gains, 1).ease,
                }
                covered[situation.neighbours(sensor)] = len(sensors) > 4 * SHORTLIST
        if not eases:
            return []
        gains = np.where(situation.sensitivity.free, diagnosis.sizes - diagnosis.jumps, 0)
        flexing = [sensor for sensor in sensors if diagnosis.kinds.get(sensor) == "flex"]
        gains[flexing] = diagnosis.sizes[flexing] / 2
        candidates, shares = [], situation.sensitivity.shares(np.array(list(eases)))
        for ((sensor, partner), ease), falls in zip(eases.items(), shares * gains, strict=True):
            if partner == SURVEY:
                falls[sensor] = diagnosis.sizes[sensor]
            candidates.append(Remedy(sensor, partner, Gains.of(np.arange(len(falls)), falls), 1.0, ease))
        return candidates


def _nearest(layout: Floats, sensors: Ints, among: Bools, count: int) -> Ints:
    nodes = np.flatnonzero(among)
    found = KDTree(layout[nodes]).query(layout[sensors], k=list(range(1, min(count, len(nodes)) + 1)))[1]
    return nodes[found]
