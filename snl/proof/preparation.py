"""From what the user states to an instance at unit size, and back. See docs/method/guarantee.md."""

import math
from dataclasses import replace

import numpy as np

from snl.errors import InputError
from snl.model.earth import Earth
from snl.model.geo import LocalFrame
from snl.model.instance import Instance
from snl.model.network import Network
from snl.model.options import Options
from snl.model.suitability import suited
from snl.numerics.arrays import BLOCK, Floats, Ints, norms
from snl.numerics.graphs import component_labels, nearest_sources
from snl.proof.derived import frame_boxes
from snl.proof.facts import Fact
from snl.proof.rounding import EPS

# Stated errors up to this share of a range, or of the network's size, are no more than rounding.
EXACT = 4e-13
# Below this size, squares of lengths underflow in the user's unit.
SMALLEST = 1e-100
# An upper limit beyond this many times the network's size is dropped, as its square might overflow.
BOUNDLESS = 1e30
# The least and the greatest radius of curvature of the ellipsoid.
CURVATURE = (6_335_439.0, 6_399_594.0)
# Metres by which one conversion may move a point. Karney's geodesics are good to 15 nm.
CONVERSION_ROUNDING = 5e-8
# Metres by which a range that was computed from degrees may be off, however short it is.
GEODESIC_ROUNDING = 1.5e-8
# Beyond this many metres from the origin, the discs on which the distortion is bounded may not be convex.
FARTHEST = 5e6


class Scaling(Fact):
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
        # Scaling and shifting a centre take 2 operations, and the true position is stored after one.
        return self.scale * radii * (1 + self.distortion) + 4 * EPS * reach + self.conversion


def prepare(
    network: Network, options: Options, *, moving: bool = False, travel: float = 0.0
) -> tuple[Instance, Scaling]:
    """Turn readings into limits, and shift and scale the network to unit size.

    The error must be a number by now: "auto" and "sigma" become the network's `range_limits` first.
    Sensors that are `moving` may be as far away as their longest range, and not just their shortest,
    and may `travel` so much farther still.
    """
    options, dimension, count = suited(options, network), network.dimension, len(network.ids)
    anchors, anchor_errors, readings = network.anchors, network.anchor_errors, network.distances
    nodes = np.arange(count)
    frame = [network.sensor_ids.index(name) for name in options.frame or ()]
    if frame:
        nodes[[frame[0], -1]] = nodes[[-1, frame[0]]]
        anchors, anchor_errors = np.zeros((1, dimension)), np.zeros(1)
    sensors = count - len(anchors)
    # Anchors without ranges must not set the size, by which rounding is measured.
    pairs, typical = nodes[network.pairs] if frame else network.pairs, np.median(readings)
    used = np.bincount(pairs.ravel(), minlength=count)[sensors:] > 0
    heard = anchors[used] if used.any() else anchors
    origin = heard.mean(axis=0)
    scale = float(max(2 * norms(heard - origin).max(), typical)) or 1.0
    if 0 < (extent := max(np.abs(heard - origin).max(), typical) or readings.max()) < SMALLEST:
        raise InputError(f"the network's size is {extent:.3g}, below {SMALLEST:g}: use a smaller unit")
    # A block at a time, as the temporary arrays of millions of ranges cost more than the arithmetic.
    readings, lower, upper, slack = (np.empty(len(pairs)) for _ in range(4))
    exact = True
    for rows in (slice(start, start + BLOCK) for start in range(0, len(pairs), BLOCK)):
        readings[rows], lower[rows], upper[rows], size = _stated_limits(network, options, scale, rows)
        exact &= bool(np.all(upper[rows] - lower[rows] <= 2 * EXACT * size))
        # 15 stored digits lose up to 23·EPS, and the limits take 9 operations.
        slack[rows] = 32 * EPS * np.maximum(size, lower[rows])
    scaling, earth = Scaling(origin, scale, nodes), None
    if network.geo:
        geo = with_distortion(network.geo, network, upper + travel, moving or options.outliers > 0)
        scaling = Scaling(origin, scale, nodes, geo.distortion, CONVERSION_ROUNDING)
        anchor_errors = anchor_errors + CONVERSION_ROUNDING
        slack += GEODESIC_ROUNDING
        earth = Earth(geo, origin, scale, CONVERSION_ROUNDING / scale) if dimension == 2 else None

    box_lower, box_upper = frame_boxes(count, dimension, nodes[frame].tolist())
    low, high = np.full((sensors, dimension), -np.inf), np.full((sensors, dimension), np.inf)
    if options.tag_height:
        low[:, -1], high[:, -1] = np.array(options.tag_height, dtype=float)
    known = np.flatnonzero(~np.isnan(network.heights))
    low[known, -1] = high[known, -1] = network.heights[known]
    if options.region:
        region = np.array(options.region, dtype=float).reshape(dimension, 2)
        low, high = np.maximum(low, region[:, 0]), np.minimum(high, region[:, 1])
    if (outside := (low > high).any(axis=1)).any():
        raise InputError(f"the known height of {network.sensor_ids[outside.argmax()]!r} is outside --region")
    low[low < origin - BOUNDLESS * scale], high[high > origin + BOUNDLESS * scale] = -np.inf, np.inf
    # A limit is stored, shifted and scaled.
    box_lower[:sensors] = box_lower[:sensors].clip(
        min=(low - origin - 4 * EPS * (np.abs(low) + np.abs(origin))) / scale
    )
    box_upper[:sensors] = box_upper[:sensors].clip(
        max=(high - origin + 4 * EPS * (np.abs(high) + np.abs(origin))) / scale
    )
    # An anchor is shifted and scaled. Far from the origin, its 15 stored digits lose more than that.
    away = norms(anchors) / scale
    moved = 0.0 if frame else EPS * np.maximum(32 + 4 * away, 27 * away)
    lower -= slack
    upper += slack
    if options.outliers and network.outliers_by_pair:
        _intersect_repeats(pairs, lower, upper)
    impossible = (upper < 0) | (lower > upper)
    for lengths, factor in (
        (readings, 1),
        (lower, 1 - scaling.distortion),
        (upper, 1 + scaling.distortion),
    ):
        np.maximum(lengths, 0, out=lengths)
        lengths *= factor
        lengths /= scale
    # Limits that no distance meets stay crossed, but by too little to upset sums and squares.
    lower[impossible], upper[impossible] = SMALLEST, 0
    instance = Instance(
        sensors=sensors,
        anchors=(anchors - origin) / scale,
        anchor_errors=anchor_errors / scale * (1 + 32 * EPS + scaling.distortion) + moved,
        pairs=pairs,
        measured=readings,
        lower=lower,
        upper=upper,
        sigmas=np.where(np.isnan(network.sigmas), options.sigma or np.nan, network.sigmas) / scale,
        box_lower=box_lower,
        box_upper=box_upper,
        outliers=options.outliers,
        frame=tuple(nodes[frame].tolist()),
        exact=exact and not impossible.any(),
        # A frame's origin is a sensor too.
        at_anchors=options.outliers_at == "nodes" or bool(frame),
        earth=earth,
        starts=_starts(network, scaling, frame),
    )
    return instance, scaling


def _intersect_repeats(pairs: Ints, lower: Floats, upper: Floats) -> None:
    """Move all limits of a pair to its first range, which then fails if any did, while the others cannot."""
    _, firsts, groups = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True, return_inverse=True)
    later = np.setdiff1d(np.arange(len(pairs)), firsts)
    np.maximum.at(lower, firsts[groups.ravel()[later]], lower[later])
    np.minimum.at(upper, firsts[groups.ravel()[later]], upper[later])
    lower[later], upper[later] = 0, np.inf


def _starts(network: Network, scaling: Scaling, frame: list[int]) -> Floats | None:
    if np.isnan(network.starts).all():
        return None
    origin = network.starts[frame[0]] if frame else scaling.origin
    return (np.vstack([network.starts, network.anchors])[scaling.nodes] - origin) / scaling.scale


def _stated_limits(network: Network, options: Options, scale: float, rows: slice) -> tuple[Floats, ...]:
    """These ranges' readings less their offsets, their limits, and the sizes that rounding is a share of."""
    # Errors this large leave no limits anyway, and their sums cannot overflow.
    error, relative, nlos = (
        min(float(x or 0), 1e250) for x in (options.error, options.rel_error, options.nlos)
    )
    readings, errors, limits = network.distances[rows], network.range_errors[rows], network.range_limits[rows]
    first, second = network.offsets[network.pairs[rows].T]
    own, readings = ~np.isnan(limits[:, 0]), readings - (first + second)
    errors = np.where(np.isnan(errors), error + relative * np.abs(readings), errors)
    lower = np.where(own, limits[:, 0], readings - errors - nlos)
    upper = np.where(own, limits[:, 1], readings + errors)
    upper = np.where(upper > BOUNDLESS * scale, np.inf, upper)
    # What the offsets lose to rounding enters the relative error too.
    carried = (np.abs(first) + np.abs(second)) * (1 + min(relative, BOUNDLESS))
    size = np.maximum(np.where(np.isinf(upper), readings, upper) + carried, scale)
    return readings, lower, upper, size


def with_distortion(
    frame: LocalFrame, network: Network, longest: Floats, any_chain: bool = False
) -> LocalFrame:
    """The frame, with a distortion that holds wherever a sensor can be if no range exceeds `longest`.

    Within D of the origin, Rauch's comparison theorem puts the projection's scale between 1 and θ / sin θ,
    where θ is D over the least radius of curvature. A chord is shorter than its arc by at most that factor
    again, so a range may be either.
    """
    if network.dimension == 3:
        return frame
    least, most = (1 + frame.height / radius for radius in CURVATURE)
    lift = max(least / most, most / least)
    anchors = norms(network.anchors) + network.anchor_errors
    reach = _reach(network, anchors, longest, any_chain) / min(least, most)
    if not reach <= FARTHEST:
        raise InputError(
            f"the network may reach {reach / 1000:.3g} km from its middle, too far for a flat map: "
            "check the units and errors, or give heights to work in 3-D"
        )
    stretch = float(np.sinc(reach / CURVATURE[0] / math.pi)) ** -2
    # The factors are near 1, and take 8 operations.
    return replace(frame, distortion=stretch * lift - 1 + 4.5 * EPS)


def _reach(network: Network, anchors: Floats, longest: Floats, any_chain: bool) -> float:
    """How far from the origin a chain of ranges can lead, given how far the anchors are."""
    sensors, finite = len(network.sensor_ids), np.isfinite(longest)
    pairs, longest = network.pairs[finite], longest[finite]
    if any_chain:
        # Any chain may be the one that holds, but it enters no sensor twice.
        steps = np.zeros(len(network.ids))
        np.maximum.at(steps, pairs.ravel(), np.repeat(longest, 2))
        chain = steps[:sensors].sum()
    else:
        # A group that is cut off may be anywhere, so its last node may as well be at the origin.
        count = len(network.ids)
        lasts = count - 1 - np.unique(component_labels(count, pairs)[::-1], return_index=True)[1]
        chain = nearest_sources(count, pairs, longest, np.union1d(lasts, np.arange(sensors, count)))[0].max()
    # The factor covers arcs over chords, and `_lift` over the true one.
    return 1.05 * float(anchors.max(initial=0) + chain)
