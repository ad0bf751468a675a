"""What if: a network with anchors moved or added, and ranges left out or simulated."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from snl.errors import InputError, did_you_mean, plural
from snl.model.network import LARGEST, Network
from snl.model.result import Result
from snl.model.units import UNITS
from snl.numerics.arrays import Floats, lengths, norms, pair_keys

KINDS = ("place", "remove", "survey", "measure", "omit")
# A place in degrees that is more metres than this from every anchor is taken for a mistake.
FARTHEST = 100_000


@dataclass(frozen=True)
class Change:
    """One of `KINDS`: "place" the anchor `a`, old or new, `at` a point; "remove" it; "survey" the sensor `a`,
    which makes it an anchor; "measure" the range from `a` to `b`; or "omit" it.

    `at` may be in `degrees` of latitude and longitude. Otherwise it is in the unit that the site had when its
    `ruler_of` was `ruler`, so the point keeps its place if the site is read again in another unit.
    """

    kind: str
    a: str
    b: str = ""
    at: tuple[float, ...] = ()
    degrees: bool = False
    ruler: float = 0.0


@dataclass(frozen=True)
class ChangedNetwork:
    """A network after some changes. `simulated` counts its ranges and surveys that were not measured.

    `refused` says, by their numbers, why some changes were left out.
    """

    network: Network
    simulated: int
    refused: dict[int, str] = field(default_factory=dict)

    def labelled(self, result: Result) -> Result:
        """A result of this network, which says what it rests on wherever it is saved or drawn."""
        label = {"simulated": self.simulated} if self.simulated else {}
        return replace(result, assumptions=result.assumptions | label)


def ruler_of(network: Network) -> float:
    """A length that changes with the unit of the anchors' coordinates."""
    return float(np.abs(network.anchors).sum())


def radio_range_of(network: Network, layout: Floats) -> float:
    """The radius round the anchors that holds as many sensors as they heard; infinite if they heard all."""
    count, placed = len(network.sensor_ids), layout[np.isfinite(layout).all(axis=1)]
    pairs = network.pairs[(network.pairs < count).sum(axis=1) == 1]
    pairs = pairs[np.unique(pair_keys(pairs, len(network.ids)), return_index=True)[1]]
    heard = lengths(np.vstack([layout, network.anchors]), pairs)
    heard = heard[np.isfinite(heard)]
    if len(heard) in (0, len(placed) * len(network.anchors)):
        return math.inf
    radii = np.quantile(heard, np.linspace(0, 1, 101)) * (1 + 1e-12)
    within = KDTree(placed).count_neighbors(KDTree(network.anchors), radii)
    return float(radii[min(int(np.searchsorted(within, len(heard))), 100)])


def apply_changes(
    result: Result, layout: Floats, changes: Sequence[Change], radio_range: float
) -> ChangedNetwork:
    """The result's network after the changes, if its sensors stand at `layout`.

    A simulated reading is the distance there, plus the error of some measured range, kept within the stated
    limits. A moved anchor's ranges keep their own errors, so a small move makes a small difference.
    """
    site, refused = _EditableSite(result, layout, radio_range), {}
    framed = result.network.frame or result.assumptions.get("frame")
    for number, change in enumerate(changes):
        try:
            if framed and change.kind in ("place", "survey"):
                raise InputError("this network's axes are set by its own nodes, so it can take no anchor")
            getattr(site, change.kind)(change)
        except InputError as error:
            refused[number] = str(error)
    return replace(site.changed_network(), refused=refused)


class _EditableSite:
    """A network in arrays, with a method for each of `KINDS` that checks the change before it alters them.

    Nodes keep their numbers, and new ones follow. A row of `ranges` has the columns below.
    """

    A, B, READING, ERROR, SIGMA, LOWER, UPPER, SIMULATED = range(8)

    def __init__(self, result: Result, layout: Floats, radio_range: float) -> None:
        self.result, self.radio_range, network = result, radio_range, result.network
        self.ids, self.surveyed = list(network.ids), 0
        self.places, self.offsets = np.vstack([layout, network.anchors]), network.offsets.copy()
        self.roles = np.array(["sensor"] * len(layout) + ["anchor"] * len(network.anchors), dtype=object)
        self.anchor_errors = np.append(np.zeros(len(layout)), network.anchor_errors)
        columns = network.distances, network.range_errors, network.sigmas, network.range_limits
        self.ranges = np.column_stack([network.pairs, *columns, np.zeros(len(network.pairs))])
        errors = self._errors(self.ranges)
        self.measured, self.errors = self.ranges[np.isfinite(errors)], errors[np.isfinite(errors)]
        if len(self.errors) and np.array_equal(layout, result.estimates, equal_nan=True):
            # Residuals are smaller than errors, since a fit uses up a degree of freedom for each unknown.
            spare, middle = max(1 - layout.size / len(self.errors), 0.1), np.median(self.errors)
            self.errors = middle + (self.errors - middle) / math.sqrt(spare)

    def place(self, change: Change) -> None:
        dimension, at = self.places.shape[1], self._point(change)
        if change.a in self.ids:
            node = self._node(change.a, "anchor")
        else:
            node, anchors = len(self.ids), self.roles == "anchor"
            self.ids.append(change.a)
            usual = np.median(self.places[anchors], axis=0) if anchors.any() else np.zeros(dimension)
            self.places = np.vstack([self.places, usual])
            self.anchor_errors = np.append(
                self.anchor_errors, np.median(self.anchor_errors[anchors]) if anchors.any() else 0
            )
            self.roles, self.offsets = np.append(self.roles, "new"), np.append(self.offsets, 0)
        own = (self.ranges[:, :2] == node).any(axis=1)
        rows, self.ranges = self.ranges[own], self.ranges[~own]
        errors, before = self._errors(rows), norms(self.places - self.places[node])
        if self.roles[node] == "new":
            before[:], self.roles[node] = np.inf, "anchor"
        self.places[node, : len(at)] = at
        after, others = norms(self.places - self.places[node]), rows[:, :2].sum(axis=1).astype(int) - node
        kept = after[others] <= np.maximum(before[others], self.radio_range)
        self._simulate(rows[kept], errors[kept])
        # A sensor that was within reach and yet unheard stays unheard.
        gained = (
            (self.roles == "sensor")
            & (after <= self.radio_range)
            & ((before > self.radio_range) | np.isinf(before))
        )
        gained[others] = False
        self._add([(other, node) for other in np.flatnonzero(gained).tolist()])

    def remove(self, change: Change) -> None:
        node = self._node(change.a, "anchor")
        self.roles[node], self.ranges = "gone", self.ranges[(self.ranges[:, :2] != node).all(axis=1)]
        self.ids[node] = ""  # The name is free for a new anchor.

    def survey(self, change: Change) -> None:
        self.roles[self._placed(self._node(change.a, "sensor"))] = "anchor"
        self.surveyed += 1

    def measure(self, change: Change) -> None:
        self._add([(self._placed(self._node(change.a)), self._placed(self._node(change.b)))])

    def omit(self, change: Change) -> None:
        ends = sorted((self._node(change.a), self._node(change.b)))
        self.ranges = self.ranges[(np.sort(self.ranges[:, :2], axis=1) != ends).any(axis=1)]

    def changed_network(self) -> ChangedNetwork:
        network, ranges = self.result.network, self.ranges
        sensors, anchors = (np.flatnonzero(self.roles == role) for role in ("sensor", "anchor"))
        order, numbers = np.append(sensors, anchors), np.zeros(len(self.ids), int)
        numbers[order] = np.arange(len(order))
        simulated = int(ranges[:, self.SIMULATED].sum())
        made = [plural(n, noun) for n, noun in ((simulated, "range"), (self.surveyed, "survey")) if n]
        notice = f"this is a forecast that rests on {' and '.join(made)} simulated, not measured"
        # True positions say nothing of ranges that were simulated from other ones.
        truth = network.truth[sensors]
        comparable = not made or np.array_equal(truth, self.places[sensors])
        changed = replace(
            network,
            anchors=self.places[anchors],
            pairs=numbers[ranges[:, :2].astype(int)],
            distances=ranges[:, self.READING],
            sensor_ids=tuple(self.ids[node] for node in sensors),
            anchor_ids=tuple(self.ids[node] for node in anchors),
            truth=truth if comparable else np.full_like(truth, np.nan),
            anchor_errors=self.anchor_errors[anchors],
            range_errors=ranges[:, self.ERROR],
            sigmas=ranges[:, self.SIGMA],
            range_limits=ranges[:, self.LOWER : self.UPPER + 1],
            starts=network.starts[sensors],
            heights=network.heights[sensors],
            offsets=self.offsets[order],
            notices=(*network.notices, *[notice] * bool(made)),
        )
        return ChangedNetwork(changed, simulated + self.surveyed)

    def _point(self, change: Change) -> Floats:
        """Where the change puts its anchor, in the site's own coordinates."""
        network, at = self.result.network, np.array(change.at)
        if len(at) not in (2, network.dimension) or not (np.abs(at) < LARGEST).all():
            raise InputError(f"the place of {change.a!r} needs {network.dimension} coordinates")
        if not change.degrees:
            ratio = ruler_of(network) / change.ruler if change.ruler else 1.0
            metres = [unit.to_metres(1.0) for unit in UNITS.values()]
            return at * (ratio if np.isclose(np.divide.outer(metres, metres), ratio, 1e-9, 0).any() else 1)
        if network.geo is None:
            raise InputError(f"{change.a!r} was placed in degrees, which this site is not in")
        usual = np.median(network.geo.to_degrees(network.anchors), axis=0)
        point = network.geo.to_metres(np.append(at, usual[len(at) :]))
        if not norms(network.anchors - point).min() < FARTHEST:
            near = f"{usual[0]:.5f}, {usual[1]:.5f}"
            raise InputError(f"that place is far from the site: give latitude and longitude, near {near}")
        return point[: len(at)]

    def _node(self, name: str, role: str | None = None) -> int:
        names = [
            each
            for each, own in zip(self.ids, self.roles, strict=True)
            if own == role or (not role and own != "gone")
        ]
        if name not in names:
            raise InputError(f"there is no {role or 'node'} {name!r}: {did_you_mean(name, names)}")
        return self.ids.index(name)

    def _placed(self, node: int) -> int:
        if not np.isfinite(self.places[node]).all():
            raise InputError(f"nothing says where {self.ids[node]!r} is, so that cannot be simulated")
        return node

    def _errors(self, rows: Floats) -> Floats:
        pairs = rows[:, :2].astype(int)
        return rows[:, self.READING] - self.offsets[pairs].sum(axis=1) - lengths(self.places, pairs)

    def _add(self, pairs: list[tuple[int, int]]) -> None:
        """Each new range copies the error of a measured one. Its ids choose which, the same every time."""
        rows = np.full((len(pairs), self.SIMULATED + 1), np.nan)
        errors: Floats = np.zeros(len(pairs))
        ends = np.array(pairs, int).reshape(-1, 2)
        if len(self.measured):
            names = (ascii(sorted(self.ids[node] for node in pair)).encode() for pair in pairs)
            chosen = [zlib.crc32(name) % len(self.measured) for name in names]
            rows, errors = self.measured[chosen], self.errors[chosen]
            rows[:, self.READING] += (self.offsets[ends] - self.offsets[rows[:, :2].astype(int)]).sum(axis=1)
        rows[:, :2] = ends
        self._simulate(rows, errors)

    def _simulate(self, rows: Floats, errors: Floats) -> None:
        pairs = rows[:, :2].astype(int)
        distances = lengths(self.places, pairs)
        readings = (
            distances + np.clip(errors, *self._allowed(rows, distances)) + self.offsets[pairs].sum(axis=1)
        )
        shift, rows = readings - rows[:, self.READING], rows.copy()
        rows[:, self.LOWER] = np.minimum(rows[:, self.LOWER] + shift, distances)
        rows[:, self.UPPER] = np.maximum(rows[:, self.UPPER] + shift, distances)
        rows[:, self.READING], rows[:, self.SIMULATED] = np.maximum(readings, 0), 1
        self.ranges = np.vstack([self.ranges, rows])

    def _allowed(self, rows: Floats, distances: Floats) -> tuple[Any, Any]:
        """The least and the most that a reading may exceed its distance."""
        stated = self.result.assumptions
        if stated.get("error") is None or stated.get("limits", "stated") != "stated":
            return -np.inf, np.inf
        general = (stated["error"] + stated["rel_error"] * distances) / (1 + stated["rel_error"])
        limit = np.where(np.isnan(rows[:, self.ERROR]), general, rows[:, self.ERROR])
        own = ~np.isnan(rows[:, self.LOWER])
        return np.where(own, -np.inf, -limit), np.where(own, np.inf, limit + stated["nlos"])
