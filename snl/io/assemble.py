"""Join the nodes and the readings into a network."""

from dataclasses import replace
from itertools import compress, filterfalse

import numpy as np

from snl.errors import InputError, plural, quote, some
from snl.io.context import Context
from snl.io.size_limits import check_limit
from snl.io.tables.drift import note_drift
from snl.io.tables.ids import resolve_ids
from snl.io.tables.nodes import Nodes
from snl.io.tables.range_rows import RangeRows
from snl.io.tables.repeats import combine_repeats, has_repeats
from snl.model.geo import LocalFrame, frame_around
from snl.model.network import Network
from snl.model.units import METRE
from snl.numerics.arrays import Bools, Floats, norms
from snl.numerics.graphs import nearest_sources
from snl.proof.preparation import with_distortion

# This many ranges to anchors tell the scale of a network as well as all its ranges do.
_ENOUGH = 50_000


def assemble(nodes: Nodes, readings: RangeRows, context: Context) -> Network:
    """The network, with the repeated readings of each pair combined."""
    nodes, readings = number_nodes(*resolve_ids(nodes, readings, context), context)
    if not len(readings.pairs):
        raise InputError(
            f"{readings.name}: there are no ranges: every reading is blank, failed or from a node to itself"
        )
    by_pair = False
    if has_repeats(readings):
        note_drift(readings, len(readings.ids) - int(nodes.is_anchor.sum()), context)
        readings = combine_repeats(readings, context)
        # A pair keeps a range for each way in which its rows state their limits.
        by_pair = context.options.repeats != "keep" and has_repeats(readings)
    note_unranged(readings, context)
    network = network_of(nodes, readings, context)
    return replace(network, outliers_by_pair=True) if by_pair else network


def number_nodes(nodes: Nodes, readings: RangeRows, context: Context) -> tuple[Nodes, RangeRows]:
    """Listed sensors come first, then the others as the ranges name them, and then the anchors."""
    listed = set(nodes.ids)
    anchor_ids, sensor_ids = (
        list(compress(nodes.ids, rows.tolist())) for rows in (nodes.is_anchor, ~nodes.is_anchor)
    )
    ids = [*sensor_ids, *dict.fromkeys(filterfalse(listed.__contains__, readings.ids)), *anchor_ids]
    check_limit(readings.name, "nodes", len(ids))
    number = dict(zip(ids, range(len(ids)), strict=True))
    pairs = np.fromiter(map(number.__getitem__, readings.ids), dtype=np.intp)[readings.pairs]
    readings = replace(readings, ids=ids, pairs=pairs)
    if (loops := pairs[:, 0] == pairs[:, 1]).any():
        first = quote(ids[pairs[loops.argmax(), 0]])
        context.note(
            readings.name,
            f"skipped {plural(int(loops.sum()), 'reading')} from a node to itself, first {first}",
        )
        readings = readings.take(~loops)
    return nodes, readings


def note_unranged(readings: RangeRows, context: Context) -> None:
    ids = readings.ids
    if len(idle := np.flatnonzero(np.bincount(readings.pairs.ravel(), minlength=len(ids)) == 0)):
        context.note(
            readings.name, f"no ranges for {plural(len(idle), 'node')}: {some([ids[node] for node in idle])}"
        )


def network_of(nodes: Nodes, readings: RangeRows, context: Context, check_scale: bool = True) -> Network:
    """The network that has each of these readings, from `number_nodes`, as a range."""
    _note_units(nodes, readings, context)
    nodes, frame = _in_metres(nodes, context)
    if check_scale:
        _check_scale(nodes, readings, context)
    assert nodes.points is not None
    is_anchor, count = nodes.is_anchor, len(readings.ids)
    sensors = count - int(is_anchor.sum())

    def by_node(values: Floats | None, blank: float) -> Floats:
        if values is None:
            return np.full(count, blank)
        unlisted = np.full((count - len(values), *values.shape[1:]), blank)
        return np.concatenate([values[~is_anchor], unlisted, values[is_anchor]])

    approximate = False if nodes.approximate is None else nodes.approximate[:, None]
    network = Network(
        nodes.points[is_anchor],
        readings.pairs,
        readings.distances,
        sensor_ids=readings.ids[:sensors],
        anchor_ids=readings.ids[sensors:],
        truth=by_node(np.where(approximate, np.nan, nodes.points), np.nan)[:sensors],
        starts=by_node(np.where(approximate, nodes.points, np.nan), np.nan)[:sensors],
        anchor_errors=nodes.errors[is_anchor],
        range_errors=readings.errors,
        sigmas=readings.sigmas,
        heights=by_node(nodes.heights, np.nan)[:sensors],
        offsets=by_node(nodes.offsets, 0),
        range_limits=readings.limits,
        notices=context.notices,
        limits_kind=readings.limits_kind,
        unit="m" if nodes.unit or readings.unit or nodes.in_degrees else "",
    )
    if not frame:
        return network
    # `locate` works this out again from the limits that it is given.
    longest = network.distances + np.nan_to_num(network.range_errors, posinf=np.inf)
    return replace(network, geo=with_distortion(frame, network, longest))


def _note_units(nodes: Nodes, readings: RangeRows, context: Context) -> None:
    if not {nodes.unit, readings.unit} - {None, METRE}:
        return
    for name, unit, option in (
        (nodes.name, nodes.unit, "--coordinate-unit"),
        (readings.name, readings.unit, "--unit"),
    )[: 1 + bool(len(readings.pairs))]:
        if unit and unit != METRE:
            context.note(name, f"converted {unit.name} to metres, the unit of --error and of the results")
        elif not unit and (option == "--unit" or (nodes.points is not None and not nodes.in_degrees)):
            context.note(name, f"names no unit, so took metres; {option} changes that")


def _in_metres(nodes: Nodes, context: Context) -> tuple[Nodes, LocalFrame | None]:
    """The nodes with points of the right dimension, in a local frame if they came in degrees."""
    points = (
        np.full((len(nodes.ids), context.options.dimension or 2), np.nan)
        if nodes.points is None
        else nodes.points
    )
    if context.options.dimension == 2 and points.shape[1] == 3 and not nodes.in_degrees:
        heights = np.append(points[:, 2], [] if nodes.heights is None else nodes.heights)
        if len(np.unique(heights[~np.isnan(heights)])) > 1:
            raise InputError(
                f"{nodes.name}: its nodes have 3 coordinates, not 2, and their heights differ: "
                "leave out --dimension, and give --tag-height if you know it"
            )
        context.note(
            nodes.name, "dropped the height that all anchors share; the rest are taken to be at it too"
        )
        nodes, points = replace(nodes, heights=None), points[:, :2]
    flat = points.shape[1] == 2
    if context.options.dimension not in (None, points.shape[1]):
        raise InputError(
            f"{nodes.name}: its nodes have {points.shape[1]} coordinates, not {context.options.dimension}"
        )
    if context.options.height is not None and not (nodes.in_degrees and flat):
        raise InputError("--height is for nodes that have a latitude and a longitude but no heights")
    if not nodes.in_degrees:
        return replace(nodes, points=points), None
    # True positions must not even choose the origin, unless there is nothing else.
    central: Bools = nodes.is_anchor if nodes.is_anchor.any() else ~np.isnan(points[:, 0])
    frame = frame_around(points[central], context.options.height or 0.0)
    assumed = "heights are above the WGS 84 ellipsoid"
    if flat:
        assumed = (
            f"ranges are horizontal, at --height {frame.height:g} (each 100 m more lengthens them by 16 ppm)"
        )
    context.note(
        nodes.name,
        f"positions are in metres east and north of {frame.latitude}°, {frame.longitude}°, and saved in "
        f"degrees too; assumed that {assumed}",
    )
    return replace(nodes, points=frame.to_metres(points)), frame if nodes.is_anchor.any() else None


def _check_scale(nodes: Nodes, readings: RangeRows, context: Context) -> None:
    """Note a wrong unit. A chain of ranges between two anchors is normally 1 to 3 times their distance."""
    assert nodes.points is not None
    places, count = nodes.points[nodes.is_anchor], len(readings.ids)
    if len(places) < 2:
        return
    anchors = np.arange(count - len(places), count)
    pairs, distances = readings.pairs, readings.distances
    if len(direct := np.flatnonzero(np.maximum(*pairs.T) >= anchors[0])[:_ENOUGH]) == _ENOUGH:
        pairs, distances = pairs[direct], distances[direct]
    chains, sources = nearest_sources(count, pairs, distances, anchors)
    ends = sources[pairs] - anchors[0]
    across = (ends[:, 0] != ends[:, 1]) & (ends >= 0).all(axis=1)
    lengths = (chains[pairs].sum(axis=1) + distances)[across]
    spacings = norms(places[ends[across, 0]] - places[ends[across, 1]])
    if not spacings.any():
        return
    ratio = float(np.quantile(lengths[spacings > 0] / spacings[spacings > 0], 0.25, method="lower"))
    sizes = np.sort(np.abs(places[:, :2]).max(axis=0))
    if ratio > 1e4 and sizes[0] <= 90 and sizes[1] <= 360 and not nodes.in_degrees:
        context.note(
            nodes.name,
            "x and y look like degrees, but were taken as lengths: if they are, "
            "give --columns latitude=y,longitude=x (or the other way round)",
        )
    elif not 1 / 25 < ratio < 40:
        factor, unit = ("1,000", "mm") if not 1 / 250 < ratio < 500 else ("100", "cm")
        size, what, option = (
            ("long", "they", "--unit") if ratio > 1 else ("short", "the coordinates", "--coordinate-unit")
        )
        context.note(
            readings.name,
            f"the ranges look {factor} times too {size} for the anchors' spacing: "
            f"if {what} are in {unit}, give {option} {unit}",
        )
