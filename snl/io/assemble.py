"""Join the nodes and the readings into a network."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from snl.errors import InputError, plural, quote, some
from snl.io.cells import whole_id
from snl.io.limits import check_limit
from snl.io.nodes import Nodes
from snl.io.repeats import Readings, combine
from snl.model.geo import LocalFrame, frame_around
from snl.model.network import Network
from snl.model.reading import Reading
from snl.model.units import METRE
from snl.numerics.arrays import Bools, norms
from snl.numerics.graphs import nearest_sources
from snl.proof.premises import with_distortion

NO_NODES = Nodes("nodes", [], np.zeros(0, dtype=bool), None, np.zeros(0))


def assemble(nodes: Nodes, readings: Readings, reading: Reading) -> Network:
    """Listed sensors come first, then the others as the ranges name them, and then the anchors."""
    nodes, readings = _match_spellings(nodes, readings)
    listed = set(nodes.ids)
    _check_unlisted(nodes, readings, reading)
    anchor_ids, sensor_ids = (
        [nodes.ids[row] for row in np.flatnonzero(rows)] for rows in (nodes.is_anchor, ~nodes.is_anchor)
    )
    sensor_ids += dict.fromkeys(name for name in readings.ids if name not in listed)
    ids = sensor_ids + anchor_ids
    check_limit(readings.name, "nodes", len(ids))
    number = {name: place for place, name in enumerate(ids)}
    pairs = np.array([number[name] for name in readings.ids], dtype=np.intp)[readings.pairs]
    readings = replace(readings, ids=ids, pairs=pairs)
    if (loops := pairs[:, 0] == pairs[:, 1]).any():
        first = quote(ids[pairs[loops.argmax(), 0]])
        reading.note(
            readings.name,
            f"skipped {plural(int(loops.sum()), 'reading')} from a node to itself, first {first}",
        )
        readings = readings.take(~loops)
    if not len(readings.pairs):
        raise InputError(
            f"{readings.name}: there are no ranges: every reading is blank, failed or from a node to itself"
        )
    readings = combine(readings, reading)
    if len(idle := np.flatnonzero(np.bincount(readings.pairs.ravel(), minlength=len(ids)) == 0)):
        reading.note(
            readings.name, f"no ranges for {plural(len(idle), 'node')}: {some([ids[node] for node in idle])}"
        )
    _note_units(nodes, readings, reading)

    nodes, frame = _in_metres(nodes, reading)
    assert nodes.points is not None
    truth = np.full((len(sensor_ids), nodes.points.shape[1]), np.nan)
    truth[: len(nodes.ids) - len(anchor_ids)] = nodes.points[~nodes.is_anchor]
    network = Network(
        nodes.points[nodes.is_anchor],
        readings.pairs,
        readings.distances,
        sensor_ids=sensor_ids,
        anchor_ids=anchor_ids,
        truth=truth,
        anchor_errors=nodes.errors[nodes.is_anchor],
        range_errors=readings.errors,
        sigmas=readings.sigmas,
    )
    _check_scale(network, nodes, readings.name, reading)
    if frame:
        # `locate` works this out again from the limits that it is given.
        frame = with_distortion(
            frame, network, network.distances + np.nan_to_num(network.range_errors, posinf=np.inf)
        )
    return replace(network, notices=tuple(reading.notices), geo=frame)


def _match_spellings(nodes: Nodes, readings: Readings) -> tuple[Nodes, Readings]:
    """Turn `10.0` into `10`, unless both are listed, or it is a name like `10.1` and `10` never occurs."""
    names = {*nodes.ids, *readings.ids}
    whole = {name: plain for name in names if (plain := whole_id(name)) != name}
    if not whole:
        return nodes, readings
    dotted = any(re.fullmatch(r"\d+[.,]\d+", name) for name in names - whole.keys())
    listed = Counter(map(whole_id, nodes.ids))
    whole = {
        name: plain for name, plain in whole.items() if listed[plain] < 2 and (plain in names or not dotted)
    }
    return (
        replace(nodes, ids=[whole.get(name, name) for name in nodes.ids]),
        replace(readings, ids=[whole.get(name, name) for name in readings.ids]),
    )


def _check_unlisted(nodes: Nodes, readings: Readings, reading: Reading) -> None:
    """An id that is not listed is a sensor, unless it is plainly a listed node under another spelling."""
    listed, ranged = set(nodes.ids), set(readings.ids)
    unlisted = {
        name: line
        for name, line in zip(readings.ids, readings.id_lines.tolist(), strict=True)
        if name not in listed
    }
    if not unlisted or not listed or reading.unlisted == "sensor":
        return

    def unknown(name: str, more: str) -> InputError:
        return InputError(f"{readings.name}, row {unlisted[name]}: unknown node {quote(name)}{more}")

    if reading.unlisted == "refuse":
        raise unknown(next(iter(unlisted)), "")
    settle = "if it is a sensor of its own, give --unlisted sensor"
    likeness = {_likeness(name): name for name in nodes.ids}
    alike = {name: twin for name in unlisted if (twin := likeness.get(_likeness(name)))}
    for name, twin in alike.items():
        if twin not in ranged:
            raise unknown(name, f": did you mean {quote(twin)}, which has no ranges? Or, {settle}")
    anchors = [nodes.ids[row] for row in np.flatnonzero(nodes.is_anchor)]
    if anchors and ranged.isdisjoint(anchors):
        raise unknown(next(iter(unlisted)), f", and no range names an anchor ({some(anchors, 3)}); {settle}")
    for name, twin in list(alike.items())[:3]:
        reading.note(
            readings.name,
            f"took {quote(name)} in row {unlisted[name]} for a sensor, though it looks like {quote(twin)}",
        )
    if len(anchors) < len(listed):
        reading.note(
            readings.name,
            f"took {plural(len(unlisted), 'unlisted id')} for sensors: {some(list(unlisted))}, first in row "
            f"{min(unlisted.values())}; --unlisted refuse makes an unknown node an error",
        )


def _likeness(name: str) -> str:
    """What is left of an id after a typist or a spreadsheet has changed its case, zeros or punctuation."""
    if re.fullmatch(r"\d{1,15}(\.\d+)?[eE]\+?\d\d?", name):
        return f"{float(name):.0f}"
    words = re.findall(r"\d+|[^\W\d_]", name.casefold().removeprefix("0x"))
    return " ".join(word.lstrip("0") or "0" for word in words) or name


def _note_units(nodes: Nodes, readings: Readings, reading: Reading) -> None:
    if not {nodes.unit, readings.unit} - {None, METRE}:
        return
    for name, unit, option in (
        (nodes.name, nodes.unit, "--coordinate-unit"),
        (readings.name, readings.unit, "--unit"),
    ):
        if unit and unit != METRE:
            reading.note(name, f"converted {unit.name} to metres, the unit of --error and of the results")
        elif not unit and (option == "--unit" or (nodes.points is not None and not nodes.in_degrees)):
            reading.note(name, f"names no unit, so took metres; {option} changes that")


def _in_metres(nodes: Nodes, reading: Reading) -> tuple[Nodes, LocalFrame | None]:
    """The nodes with points of the right dimension, in a local frame if they came in degrees."""
    points = (
        np.full((len(nodes.ids), reading.dimension or 2), np.nan) if nodes.points is None else nodes.points
    )
    flat = points.shape[1] == 2
    if reading.dimension not in (None, points.shape[1]):
        raise InputError(
            f"{nodes.name}: its nodes have {points.shape[1]} coordinates, not {reading.dimension}"
        )
    if reading.height is not None and not (nodes.in_degrees and flat):
        raise InputError("--height is for nodes that have a latitude and a longitude but no heights")
    if not nodes.in_degrees:
        return replace(nodes, points=points), None
    # True positions must not even choose the origin, unless there is nothing else.
    central: Bools = nodes.is_anchor if nodes.is_anchor.any() else ~np.isnan(points[:, 0])
    frame = frame_around(points[central], reading.height or 0.0)
    assumed = "heights are above the WGS 84 ellipsoid"
    if flat:
        assumed = (
            f"ranges are horizontal, at --height {frame.height:g} (each 100 m more lengthens them by 16 ppm)"
        )
    reading.note(
        nodes.name,
        f"positions are in metres east and north of {frame.latitude}°, {frame.longitude}°, and saved in "
        f"degrees too; assumed that {assumed}",
    )
    return replace(nodes, points=frame.to_metres(points)), frame if nodes.is_anchor.any() else None


def _check_scale(network: Network, nodes: Nodes, name: str, reading: Reading) -> None:
    """Compare chains of ranges between neighbouring anchors with the anchors' distances: normally 1 to 3."""
    if len(network.anchors) < 2:
        return
    anchors = np.arange(len(network.sensor_ids), len(network.ids))
    chains, sources = nearest_sources(len(network.ids), network.pairs, network.distances, anchors)
    ends = sources[network.pairs] - len(network.sensor_ids)
    across = (ends[:, 0] != ends[:, 1]) & (ends >= 0).all(axis=1)
    lengths = (chains[network.pairs].sum(axis=1) + network.distances)[across]
    spacings = norms(network.anchors[ends[across, 0]] - network.anchors[ends[across, 1]])
    if not spacings.any():
        return
    ratio = float(np.quantile(lengths[spacings > 0] / spacings[spacings > 0], 0.25, method="lower"))
    sizes = np.sort(np.abs(network.anchors[:, :2]).max(axis=0))
    if ratio > 1e4 and sizes[0] <= 90 and sizes[1] <= 360 and not nodes.in_degrees:
        reading.note(
            nodes.name,
            "x and y look like degrees, but were taken as lengths: if they are, "
            "give --columns latitude=y,longitude=x (or the other way round)",
        )
    elif not 1 / 25 < ratio < 40:
        factor, unit = ("1,000", "mm") if not 1 / 250 < ratio < 500 else ("100", "cm")
        size, what, option = (
            ("long", "they", "--unit") if ratio > 1 else ("short", "the coordinates", "--coordinate-unit")
        )
        reading.note(
            name,
            f"the ranges look {factor} times too {size} for the anchors' spacing: "
            f"if {what} are in {unit}, give {option} {unit}",
        )
