"""What solving code sees of a network: limits on distances, at unit size, and no true positions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.arrays import EPS, Floats, Ints, norms
from snl.assumptions import Assumptions
from snl.geo import CONVERSION_ROUNDING, with_distortion
from snl.network import Network

# Allowances for rounding in the input; docs/guarantee.md explains them.
RANGE_ROUNDING = 32 * EPS
COORDINATE_ROUNDING = 4 * EPS


@dataclass(frozen=True)
class Circles:
    """One circle for each node: every layout puts node i within `radii[i]` of `centers[i]`.

    A radius is infinite, and its centre 0, where nothing is known.
    """

    centers: Floats
    radii: Floats

    def best(self, other: "Circles") -> "Circles":
        """The smaller circle of each node."""
        better = other.radii < self.radii
        return Circles(
            np.where(better[:, None], other.centers, self.centers), np.where(better, other.radii, self.radii)
        )


@dataclass(frozen=True)
class Instance:
    """Nodes 0 to `sensors` − 1 are unknown, and the rest are anchors. A *layout* places all of them so that

    - the distance of each pair is from `lower` to `upper`, but for up to `outliers` pairs at each node;
    - each anchor is within `anchor_errors` of `anchors`;
    - each node is from `box_lower` to `box_upper` in every coordinate.

    These limits already allow for rounding in the input. A pair may be repeated, may join two anchors,
    and may have an infinite `upper`. `frame` lists the nodes of `--frame`; the first is the only anchor.
    """

    sensors: int
    anchors: Floats
    anchor_errors: Floats
    pairs: Ints
    readings: Floats
    lower: Floats
    upper: Floats
    sigmas: Floats
    box_lower: Floats
    box_upper: Floats
    outliers: int = 0
    frame: tuple[int, ...] = ()

    @property
    def dimension(self) -> int:
        return int(self.anchors.shape[1])

    @property
    def nodes(self) -> int:
        return self.sensors + len(self.anchors)

    @cached_property
    def incidence(self) -> tuple[Ints, Ints, Ints]:
        """(starts, neighbours, ranges): node i's neighbours and ranges stand at starts[i]:starts[i + 1]."""
        ends = self.pairs.T.ravel()
        order = np.argsort(ends, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=self.nodes))])
        return starts, self.pairs[:, ::-1].T.ravel()[order], order % max(len(self.pairs), 1)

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
        labels = csgraph.connected_components(self.graph[nodes][:, nodes], directed=False)[1]
        return np.split(nodes[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])

    def anchor_circles(self) -> Circles:
        """What is known before any range is used."""
        return Circles(
            np.vstack([np.zeros((self.sensors, self.dimension)), self.anchors]),
            np.concatenate([np.full(self.sensors, np.inf), self.anchor_errors]),
        )


@dataclass(frozen=True)
class Placement:
    """Maps an instance back to its network. Ranges keep their order; `nodes[i]` is the network's node i."""

    origin: Floats
    scale: float
    nodes: Ints
    # For anchors in degrees: the map's relative error in lengths, and what converting moves a point.
    distortion: float = 0.0
    conversion: float = 0.0

    def points(self, positions: Floats) -> Floats:
        """Points in the network's coordinates."""
        return self.origin + self.scale * positions

    def radii(self, centers: Floats, radii: Floats) -> Floats:
        """Radii in the network's unit, grown by what rounding moves the centres and the true positions."""
        reach = norms(self.origin) + self.scale * (norms(centers) + radii)
        return self.scale * radii * (1 + self.distortion) + COORDINATE_ROUNDING * reach + self.conversion


def prepare(network: Network, assumptions: Assumptions) -> tuple[Instance, Placement]:
    """Turn readings into limits, and shift and scale the network to unit size."""
    dimension, count = network.dimension, len(network.ids)
    anchors, anchor_errors = network.anchors, network.anchor_errors
    nodes = np.arange(count)
    frame = [network.sensor_ids.index(name) for name in assumptions.frame or ()]
    if frame:
        nodes[[frame[0], -1]] = nodes[[-1, frame[0]]]
        anchors, anchor_errors = np.zeros((1, dimension)), np.zeros(1)
    origin = anchors.mean(axis=0)
    scale = float(max(2 * norms(anchors - origin).max(), np.median(network.distances))) or 1.0
    own = ~np.isnan(network.range_errors)
    errors = np.where(
        own, network.range_errors, assumptions.error + assumptions.rel_error * network.distances
    )
    placement = Placement(origin, scale, nodes)
    if network.geo:
        geo = with_distortion(network.geo, network, network.distances + errors, assumptions.outliers)
        placement = Placement(origin, scale, nodes, geo.distortion, CONVERSION_ROUNDING)
        anchor_errors = anchor_errors + CONVERSION_ROUNDING
    sensors = count - len(anchors)

    lower, upper = _limits(network.distances, errors, assumptions.nlos, placement)
    box_lower, box_upper = np.full((count, dimension), -np.inf), np.full((count, dimension), np.inf)
    if assumptions.region:
        low, high = np.reshape(assumptions.region, (dimension, 2)).T
        box_lower[:sensors] = (low - origin - COORDINATE_ROUNDING * (np.abs(low) + np.abs(origin))) / scale
        box_upper[:sensors] = (high - origin + COORDINATE_ROUNDING * (np.abs(high) + np.abs(origin))) / scale
    for axis, node in enumerate(nodes[frame[1:]]):
        box_lower[node, axis:] = np.maximum(box_lower[node, axis:], 0)
        box_upper[node, axis + 1 :] = np.minimum(box_upper[node, axis + 1 :], 0)

    rounding = 0.0 if frame else RANGE_ROUNDING + COORDINATE_ROUNDING * norms(anchors) / scale
    instance = Instance(
        sensors=sensors,
        anchors=(anchors - origin) / scale,
        anchor_errors=anchor_errors / scale * (1 + RANGE_ROUNDING + placement.distortion) + rounding,
        pairs=nodes[network.pairs],
        readings=network.distances / scale,
        lower=lower,
        upper=upper,
        sigmas=network.sigmas / scale,
        box_lower=box_lower,
        box_upper=box_upper,
        outliers=assumptions.outliers,
        frame=tuple(nodes[frame].tolist()),
    )
    return instance, placement


def _limits(readings: Floats, error: Floats, nlos: float, placement: Placement) -> tuple[Floats, Floats]:
    rounding = RANGE_ROUNDING * np.maximum(readings + error, placement.scale)
    lower = np.maximum(readings - error - nlos - rounding, 0) * (1 - placement.distortion)
    upper = (readings + error + rounding) * (1 + placement.distortion)
    return lower / placement.scale, upper / placement.scale
