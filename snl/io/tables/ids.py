"""Which ids name the same node, and which only seem to."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np

from snl.errors import InputError, listed, plural, quote, some
from snl.io.context import Context
from snl.io.size_limits import check_ids
from snl.io.tables.byte_cells import factorize
from snl.io.tables.cells import whole_id
from snl.io.tables.endpoints import LONE_SENSOR
from snl.io.tables.nodes import ANCHOR_PREFIX, Nodes
from snl.io.tables.range_rows import RangeRows
from snl.model.geo import frame_around
from snl.numerics.arrays import Bools, Ints, norms


def resolve_ids(nodes: Nodes, readings: RangeRows, context: Context) -> tuple[Nodes, RangeRows]:
    """The nodes and readings with one id for each node."""
    check_ids(readings.name, readings.ids, readings.id_lines)
    nodes, readings = _match_spellings(nodes, readings)
    nodes, readings = _keep_apart(nodes, readings, context)
    names = set(nodes.ids)
    if names and not names.issuperset(readings.ids):
        readings = _check_unlisted_anchors(nodes, _lone_as_listed(nodes, readings, context), context)
    if not names.issuperset(readings.ids):
        lines = zip(readings.ids, readings.id_lines.tolist(), strict=True)
        unlisted = {name: line for name, line in lines if name not in names}
        if names and context.options.unlisted != "sensor" and not readings.invented_ids:
            _check_unlisted(nodes, readings, unlisted, context)
        _note_similar(list(unlisted), readings.name, context)
    return nodes, readings


def _lone_as_listed(nodes: Nodes, readings: RangeRows, context: Context) -> RangeRows:
    """A log that names no tag is of the one sensor that is listed, if that has no other readings."""
    rows = np.flatnonzero(~nodes.is_anchor)
    if len(rows) != 1 or LONE_SENSOR not in readings.ids or LONE_SENSOR in nodes.ids:
        return readings
    has_height = nodes.heights is not None and not np.isnan(nodes.heights[rows[0]])
    if (name := nodes.ids[rows[0]]) in readings.ids or not (context.as_log or has_height):
        return readings
    context.note(readings.name, f"took {LONE_SENSOR!r} for {quote(name)}, the one sensor that is listed")
    return replace(readings, ids=[name if each == LONE_SENSOR else each for each in readings.ids])


def _check_unlisted_anchors(nodes: Nodes, readings: RangeRows, context: Context) -> RangeRows:
    """Note anchors that are not listed. `--pattern` may match any label, so then they are skipped."""
    if not readings.tag_first or context.as_log or context.options.unlisted:
        return readings
    names = set(nodes.ids)
    firsts, seconds = (np.bincount(end, minlength=len(readings.ids)) > 0 for end in readings.pairs.T)
    known = np.array([name in names for name in readings.ids])
    if not (strange := seconds & ~firsts & ~known).any() or not (seconds & known).any():
        return readings
    ids = some(list(compress(readings.ids, strange)))
    if not context.options.pattern:
        context.note(
            readings.name, f"took {ids} for sensors: they stand among the anchors, but are not listed"
        )
        return readings
    context.note(readings.name, f"skipped the readings to {ids}, which are not listed")
    return readings.without(strange)


def _match_spellings(nodes: Nodes, readings: RangeRows) -> tuple[Nodes, RangeRows]:
    """Turn `10.0` into `10`, unless both are listed, or it is a name like `10.1` and `10` never occurs."""
    if not re.search("[.,]", "".join(nodes.ids) + "".join(readings.ids)):
        return nodes, readings
    names = {*nodes.ids, *readings.ids}
    whole = {name: plain for name in names if (plain := whole_id(name)) != name}
    dotted = any(re.fullmatch(r"\d+[.,]\d+", name) for name in names - whole.keys())
    counts = Counter(map(whole_id, nodes.ids))
    whole = {
        name: plain for name, plain in whole.items() if counts[plain] < 2 and (plain in names or not dotted)
    }
    ids, numbers = factorize(whole.get(name, name) for name in readings.ids)
    lines = readings.id_lines[np.unique(numbers, return_index=True)[1]]
    return (
        replace(nodes, ids=[whole.get(name, name) for name in nodes.ids]),
        replace(readings, ids=ids, id_lines=lines, pairs=numbers[readings.pairs]),
    )


def _keep_apart(nodes: Nodes, readings: RangeRows, context: Context) -> tuple[Nodes, RangeRows]:
    """Where tags and anchors are numbered apart, the anchor that shares tag 3's id becomes `anchor 3`."""
    ids, pairs = readings.ids, readings.pairs
    firsts, seconds = (np.bincount(end, minlength=len(ids)) > 0 for end in pairs.T)
    rows = {nodes.ids[row]: int(row) for row in np.flatnonzero(nodes.is_anchor)}
    anchors = np.array([rows.get(name, -1) for name in ids], dtype=int)
    # Such anchors have their prefix already if snl wrote the file, or if the nodes list the id twice.
    shared = {
        name.removeprefix(ANCHOR_PREFIX) for name in rows if name.startswith(ANCHOR_PREFIX)
    } - rows.keys()
    shared &= {ids[node] for node in np.flatnonzero(seconds)} if shared else shared
    if shared and not (readings.tag_first or context.ids == "apart"):
        for name in shared.intersection(nodes.ids):
            raise InputError(
                f"{nodes.name}: the id {quote(name)} is repeated: if tags and anchors are numbered apart, "
                "and each range names its tag first, give --ids apart"
            )
    shared |= {
        name
        for node in np.flatnonzero(seconds & (anchors < 0))
        if ids[node].startswith(ANCHOR_PREFIX) and (name := ids[node].removeprefix(ANCHOR_PREFIX)) in rows
    }
    clashing = firsts & (seconds | (anchors >= 0))
    if clashing.any() and context.ids != "shared":
        names = [ids[node] for node in np.flatnonzero(clashing)]
        apart = context.ids == "apart" or _seem_apart(nodes, readings, anchors, clashing)
        # A log's readings between anchors would be of no use.
        apart = True if apart is None and context.as_log and readings.tag_first else apart
        if apart and (readings.tag_first or context.ids):
            shared.update(names)
            context.note(
                readings.name,
                f"tags and anchors are numbered apart, and both have {some(names)}: such an anchor is called "
                f"{quote(ANCHOR_PREFIX + names[0])} here; "
                "if an id is one node in both columns, give --ids shared",
            )
        elif apart or (apart is None and readings.tag_first):
            names = [ids[node] for node in np.flatnonzero(clashing & (anchors >= 0))] or names
            context.note(
                readings.name,
                f"took {some(names)} for the same node{'s' * (len(names) > 1)} in both columns; "
                "if tags and anchors are numbered apart, give --ids apart",
            )
    if not shared:
        return nodes, readings
    renamed = [
        ANCHOR_PREFIX + name if name in shared and rows.get(name) == row else name
        for row, name in enumerate(nodes.ids)
    ]
    places: dict[str, int] = {}
    numbers, lines = np.zeros((2, len(ids)), dtype=np.intp), list[int]()
    for node, name in enumerate(ids):
        for end, used in enumerate([firsts[node], seconds[node] or not firsts[node]]):
            if used:
                numbers[end, node] = places.setdefault(
                    ANCHOR_PREFIX + name if end and name in shared else name, len(places)
                )
                lines += [readings.id_lines[node]] * (len(places) - len(lines))
    pairs = np.column_stack([numbers[0, pairs[:, 0]], numbers[1, pairs[:, 1]]])
    return replace(nodes, ids=renamed), replace(
        readings, ids=list(places), id_lines=np.array(lines), pairs=pairs
    )


def _seem_apart(nodes: Nodes, readings: RangeRows, anchors: Ints, clashing: Bools) -> bool | None:
    """Whether an id at both ends names two nodes; None if the readings do not tell.

    `anchors` has each id's row among the nodes, or -1 if it is no anchor.
    """
    (a, b), distances = readings.pairs.T, readings.distances
    # Peers read about the same in both directions.
    keys, rows = np.unique(a * len(anchors) + b, return_index=True)
    _, there, back = np.intersect1d(keys, (b * len(anchors) + a)[rows], return_indices=True)
    there, back = (distances[rows[each]][a[rows[each]] != b[rows[each]]] for each in (there, back))
    if len(there) >= 6 and np.mean(np.abs(there - back) <= 0.1 * there) >= 0.8:
        return False
    # A node is not far from itself, though a peer may log a stray reading so.
    far = np.unique(a[(a == b) & (distances > 0.05 * np.median(distances))])
    has_peers = (clashing & (anchors < 0)).any() and (anchors[b] < 0).any()
    if len(far) and (not has_peers or 2 * len(far) > clashing.sum()):
        return True
    if has_peers:
        return None if len(far) else False
    between = (anchors[a] >= 0) & (anchors[b] >= 0) & (a != b)
    if (anchors[b] < 0).any() or not between.any() or nodes.points is None:
        return None
    points = nodes.points
    if nodes.in_degrees:
        points = frame_around(points[nodes.is_anchor]).to_metres(points)
    spacings = norms(points[anchors[a[between]]] - points[anchors[b[between]]])
    misses = distances[between] - spacings
    # Blocked paths and antenna delays lengthen readings between anchors, but nothing makes them much shorter.
    if np.mean(misses < -0.2 * spacings) >= 0.2 and np.median(np.abs(misses) / (spacings + 1e-300)) > 0.1:
        return True
    return False if (np.abs(misses) <= 0.05 * spacings).all() and len(set(b[between].tolist())) > 1 else None


def _check_unlisted(nodes: Nodes, readings: RangeRows, unlisted: dict[str, int], context: Context) -> None:
    """An id that is not listed is a sensor, unless it is plainly a listed node under another spelling."""
    ranged = set(readings.ids)

    def unknown(name: str, more: str) -> InputError:
        return InputError(f"{readings.name}, row {unlisted[name]}: unknown node {quote(name)}{more}")

    if context.options.unlisted == "refuse":
        raise unknown(next(iter(unlisted)), "")
    settle = "if it is a sensor of its own, give --unlisted sensor"
    by_key = dict(zip(_normalized(nodes.ids), nodes.ids, strict=True))
    keys = zip(unlisted, _normalized(list(unlisted)), strict=True)
    alike = {name: twin for name, key in keys if (twin := by_key.get(key))}
    for name, twin in alike.items():
        if twin not in ranged:
            raise unknown(name, f": did you mean {quote(twin)}, which has no ranges? Or, {settle}")
    anchors = [nodes.ids[row] for row in np.flatnonzero(nodes.is_anchor)]
    if anchors and ranged.isdisjoint(anchors):
        raise unknown(next(iter(unlisted)), f", and no range names an anchor ({some(anchors, 3)}); {settle}")
    for name, twin in list(alike.items())[:3]:
        context.note(
            readings.name,
            f"took {quote(name)} in row {unlisted[name]} for a sensor, though it looks like {quote(twin)}",
        )
    if len(anchors) < len(nodes.ids):
        context.note(
            readings.name,
            f"took {plural(len(unlisted), 'unlisted id')} for sensors: {some(list(unlisted))}, first in row "
            f"{min(unlisted.values())}; --unlisted refuse makes an unknown node an error",
        )


def _note_similar(ids: list[str], name: str, context: Context) -> None:
    groups: dict[str, list[str]] = {}
    for key, each in zip(_normalized(ids), ids, strict=True):
        groups.setdefault(key, []).append(each)
    if twins := [listed([*map(quote, group)], 4) for group in groups.values() if len(group) > 1]:
        more = f"; and {len(twins) - 5:,} more" if len(twins) > 5 else ""
        context.note(
            name,
            f"these ids differ only in case, zeros or punctuation, and were kept apart: "
            f"{'; '.join(twins[:5])}{more}; spell each node one way",
        )


def _normalized(ids: list[str]) -> list[str]:
    """What is left of each id after a typist or a spreadsheet has changed its case, zeros or punctuation."""
    text = "\n".join(name.replace("\n", " ") for name in ids).casefold()
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?m)^\d{1,15}(\.\d+)?e\+?\d\d?$", lambda number: f"{float(number[0]):.0f}", text)
    text = re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"(?m)^0x", "", text))
    # Punctuation between two numbers keeps them apart.
    text = re.sub(r"(?<=\d)((?:[^\w\n]|_)+)(?=\d)|(?:[^\w\n]|_)+", lambda signs: " " * bool(signs[1]), text)
    return [key or name for key, name in zip(text.split("\n"), ids, strict=False)]
