"""What solving code sees of a network: limits on distances, at unit size, and no true positions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from snl.model.earth import Earth
from snl.numerics.arrays import Bools, Floats, Ints, read_only
from snl.numerics.graphs import component_labels
from snl.readings import RANGE, Kind, Readings


@dataclass(frozen=True)
class Instance:
    """Nodes 0 to `sensors` − 1 are unknown, and the rest are anchors. A *layout* places all of them so that

    - the distance of each pair is from `lower` to `upper`, but for up to `outliers` pairs at each node,
      or only at each sensor unless they count `at_anchors`;
    - each anchor is within `anchor_errors` of `anchors`;
    - each node is from `box_lower` to `box_upper` in every coordinate.

    These limits already allow for rounding in the input. A pair may be repeated, may join two anchors,
    and may have an infinite `upper`. One whose `lower` exceeds its `upper` fails in every layout.
    `frame` lists the nodes of `--frame`; the first is the only anchor.
    The ranges are `exact` if their stated errors are no more than rounding. On a map of the `earth`, the
    limits also allow for its distortion, so a layout is a real one only if its geodesics fit too.

    A row may stand for a reading of another kind. Its `lower` and `upper` are then only the range that it
    implies, which is all that the provers see. A real layout meets the `readings` themselves.
    """

    sensors: int
    anchors: Floats
    anchor_errors: Floats
    pairs: Ints
    measured: Floats
    lower: Floats
    upper: Floats
    sigmas: Floats
    box_lower: Floats
    box_upper: Floats
    outliers: int = 0
    frame: tuple[int, ...] = ()
    exact: bool = False
    at_anchors: bool = True
    earth: Earth | None = None
    # The user's guess at each node's place, or NaN. Only the estimates start from it.
    starts: Floats | None = None
    # All rows, if any is no range. The entries of those that are ranges are not used.
    mixed: Readings | None = None

    def __post_init__(self) -> None:
        vars(self).update({name: read_only(value) for name, value in vars(self).items()})

    @cached_property
    def readings(self) -> Readings:
        """The rows as fits, searches and the strict check see them."""
        own = self.measured, self.lower, self.upper
        if (mixed := self.mixed) is None:
            return Readings(self.pairs, *own)
        values, lower, upper = np.where(mixed.ranged, own, (mixed.values, mixed.lower, mixed.upper))
        return Readings(mixed.pairs, values, lower, upper, mixed.kinds)

    def with_readings(self, kind: Kind, more: Readings, sigmas: Floats) -> "Instance":
        """The instance and, after its own rows, readings of another kind."""
        old, (lower, upper) = self.readings, kind.implied_ranges(more.lower, more.upper)
        kinds = np.append(
            np.full(len(old.pairs), RANGE) if old.kinds is None else old.kinds, [kind] * len(lower)
        )
        pairs, guesses = np.vstack([old.pairs, more.pairs]), np.clip(np.median(self.measured), lower, upper)
        rows = np.hstack([(each.values, each.lower, each.upper) for each in (old, more)])
        return replace(
            self,
            pairs=pairs,
            measured=np.append(self.measured, guesses),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            sigmas=np.append(self.sigmas, sigmas),
            exact=False,
            mixed=Readings(pairs, rows[0], rows[1], rows[2], kinds),
        )

    @property
    def dimension(self) -> int:
        return int(self.anchors.shape[1])

    @property
    def nodes(self) -> int:
        return self.sensors + len(self.anchors)

    @cached_property
    def incidence(self) -> tuple[Ints, Ints, Ints]:
        """(starts, neighbours, ranges): node i's neighbours and ranges stand at starts[i]:starts[i + 1]."""
        count = len(self.pairs)
        rows = (self.pairs[:, ::-1].ravel(), self.pairs.ravel(), np.arange(0, 2 * count + 1, 2))
        # Transposing is a counting sort.
        table = sparse.csr_array(rows, shape=(count, self.nodes)).tocsc()
        return table.indptr.astype(np.intp, copy=False), table.data, table.indices.astype(np.intp, copy=False)

    @cached_property
    def graph(self) -> sparse.csr_array:
        """The symmetric adjacency matrix, with 1 for each ranged pair."""
        starts, neighbours, _ = self.incidence
        shape = (self.nodes, self.nodes)
        graph = sparse.csr_array((np.ones(len(neighbours)), neighbours, starts), shape=shape, copy=True)
        graph.sum_duplicates()
        graph.data[:] = 1
        return graph

    def around(self, nodes: Ints) -> tuple[Ints, Ints, Ints]:
        """For each range at these nodes: the place in `nodes` of its near end, its far end, its index."""
        starts, neighbours, ranges = self.incidence
        counts = starts[nodes + 1] - starts[nodes]
        slots = np.repeat(starts[nodes] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return np.repeat(np.arange(len(nodes)), counts), neighbours[slots], ranges[slots]

    def components(self, nodes: Ints) -> list[Ints]:
        """These nodes, in the groups that their ranges to each other connect."""
        if not len(nodes):
            return []
        number, (near, far, _) = np.full(self.nodes, -1), self.around(nodes)
        number[nodes] = np.arange(len(nodes))
        inner = number[far] > near
        return _grouped(
            nodes, component_labels(len(nodes), np.column_stack([near[inner], number[far[inner]]]))
        )

    @cached_property
    def _part_labels(self) -> Ints:
        inner = (self.pairs[:, 0] < self.sensors) & (self.pairs[:, 1] < self.sensors)
        return component_labels(self.sensors, self.pairs.compress(inner, axis=0))

    @property
    def parts(self) -> list[Ints]:
        """The `reachable` sensors, in the groups that their ranges to each other connect."""
        return _grouped(self.reachable, self._part_labels[self.reachable])

    @property
    def homes(self) -> Floats:
        """The anchors where they are said to be, and the sensors at the origin."""
        return np.vstack([np.zeros((self.sensors, self.dimension)), self.anchors])

    @cached_property
    def reachable(self) -> Ints:
        """The sensors that a chain of ranges joins to an anchor."""
        far, labels = self.incidence[1][self.incidence[0][self.sensors] :], self._part_labels
        return np.flatnonzero(np.isin(labels, labels[far[far < self.sensors]]))

    @cached_property
    def anchors_heard(self) -> Ints:
        """For each sensor, how many of its ranges lead to anchors."""
        far = self.incidence[1][self.incidence[0][self.sensors] :]
        return np.bincount(far[far < self.sensors], minlength=self.sensors)

    @property
    def adrift(self) -> Bools:
        """Which ranges join sensors that are not `reachable`."""
        cut_off = np.arange(self.nodes) < self.sensors
        cut_off[self.reachable] = False
        return cut_off[self.pairs[:, 0]]

    @property
    def allowances(self) -> Ints:
        """How many of each node's ranges may fail."""
        allowances = np.full(self.nodes, min(self.outliers, len(self.pairs)))
        if self.outliers and not self.at_anchors:
            allowances[self.sensors :] = len(self.pairs)
        return allowances

    def limits(self, ranges: Ints) -> tuple[Floats, Floats]:
        """The least and greatest length that each of these ranges surely has: 0 and ∞, if any may fail."""
        if self.outliers:
            return np.zeros(ranges.shape), np.full(ranges.shape, np.inf)
        return self.lower[ranges], self.upper[ranges]

    def take(self, ranges: Ints, nodes: Ints | None = None, sensors: int | None = None) -> "Subset":
        """The instance of these distinct ranges alone, among these distinct nodes or else all.

        Every layout of the whole is a layout of this part. Sensors come first in `nodes`. Anchors among the
        first `sensors` of them become sensors, and lose their stated places.
        """
        nodes = np.arange(self.nodes) if nodes is None else nodes
        sensors = int((nodes < self.sensors).sum()) if sensors is None else sensors
        number, anchors = np.full(self.nodes, -1), nodes[sensors:] - self.sensors
        number[nodes] = np.arange(len(nodes))
        pairs = number[self.pairs.take(ranges, axis=0)]
        if (pairs < 0).any() or (anchors < 0).any():
            raise ValueError("a subset needs both ends of its ranges, and its sensors first")
        columns = {name: getattr(self, name)[ranges] for name in ("measured", "lower", "upper", "sigmas")}
        # An anchor whose failures were not counted must not get a sensor's allowance.
        uncounted = self.outliers and not self.at_anchors and (nodes[:sensors] >= self.sensors).any()
        part = replace(
            self,
            outliers=len(self.pairs) if uncounted else self.outliers,
            sensors=sensors,
            anchors=self.anchors[anchors],
            anchor_errors=self.anchor_errors[anchors],
            pairs=pairs,
            box_lower=self.box_lower[nodes],
            box_upper=self.box_upper[nodes],
            starts=None if self.starts is None else self.starts[nodes],
            mixed=self.mixed and self.mixed.take(ranges).renumbered(number),
            frame=tuple(number[list(self.frame)].tolist()),
            **columns,
        )
        return Subset(part, nodes, ranges)


def _grouped(nodes: Ints, labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(nodes[order], np.flatnonzero(np.diff(labels[order])) + 1) if len(nodes) else []


@dataclass(frozen=True)
class Subset:
    """Node i and range k of `instance` are `nodes[i]` and `ranges[k]` of the whole that it was taken from."""

    instance: Instance
    nodes: Ints
    ranges: Ints

    @staticmethod
    def of(whole: Instance) -> "Subset":
        return Subset(whole, np.arange(whole.nodes), np.arange(len(whole.pairs)))

    def take(self, ranges: Ints, nodes: Ints) -> "Subset":
        """As `Instance.take`, but mapped back to the same whole as this one."""
        return Subset(self.instance.take(ranges, nodes).instance, self.nodes[nodes], self.ranges[ranges])

    def spread(self, values: Floats, count: int) -> Floats:
        """A value for each node, moved to the numbering of a whole with `count` nodes; NaN for the rest."""
        whole = np.full((count, *values.shape[1:]), np.nan)
        whole[self.nodes] = values
        return whole
