"""GNU Gama's XML input: its points, and its horizontal and slope distances."""

import codecs
import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from snl.errors import InputError, quote, some
from snl.io.assemble import assemble
from snl.io.context import Context
from snl.io.formats.encodings import decode
from snl.io.size_limits import LONGEST_ID, check_limit
from snl.io.sources import File
from snl.io.tables.cells import clean_id
from snl.io.tables.nodes import Nodes
from snl.io.tables.range_rows import RangeRows, valid_readings
from snl.io.tables.unsupported import INSTEAD
from snl.model.network import LARGEST, Network
from snl.model.units import METRE
from snl.numerics.arrays import norms

_OTHER_OBSERVATIONS = ("direction", "angle", "azimuth", "z-angle", "dh", "vec")
_OTHER_XML = {
    "gama-local-adjustment": "Gama's output",
    "gnu-gama-data": "for gama-g3",
    "kml": "KML",
    "gpx": "GPX",
}


@dataclass
class _Point:
    """`fix` and `adj` name the coordinates that are fixed and unknown. Capitals in `adj` mark the datum."""

    place: list[float] = field(default_factory=lambda: [math.nan] * 3)
    fix: str = ""
    adj: str = ""


@dataclass(frozen=True)
class _Distance:
    """`lift` is the target's height above point b, less the instrument's above point a."""

    a: str
    b: str
    value: float
    sigma: float
    slope: bool
    lift: float
    line: int


class _Survey:
    """Collects what the XML parser reports."""

    def __init__(self, name: str, text: str) -> None:
        from defusedxml import DefusedXmlException
        from defusedxml.ElementTree import DefusedXMLParser, ParseError

        self.name, self.points, self.distances = name, dict[str, _Point](), list[_Distance]()
        self.left_out = Counter[str]()
        self._open: list[tuple[str, dict[str, str]]] = []
        self._elements = self._values = 0
        # The distance that each observation of the open cluster is, and the text of its covariances.
        self._cluster: list[int | None] = []
        self._text: list[str] = []
        self._parser = DefusedXMLParser(target=self)
        try:
            self._parser.feed(text)
            self._parser.close()
        except DefusedXmlException:
            raise InputError(f"{name}: XML entities are not read: write their text out") from None
        except ParseError as error:
            raise InputError(f"{name}: not valid XML: {error}") from None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition("}")[2]
        self._elements, self._values = self._elements + 1, self._values + len(attributes)
        check_limit(self.name, "rows", self._elements)
        check_limit(self.name, "cells", self._values)
        if not self._open and tag != "gama-local":
            what = _OTHER_XML.get(tag, f"an unknown format, <{tag[:40]}>")
            raise InputError(
                f"{self.name}: this XML is {what}: snl reads gama-local's input, so give that, or CSV"
            )
        if len(self._open) > 32:
            raise self._error("it is nested too deeply")
        parent, inherited = self._open[-1] if self._open else ("", {})
        # A cluster gives its station to its observations, and their parent the default sigma.
        passed = {
            key: value for key, value in inherited.items() if key in ("from", "from_dh", "distance-stdev")
        }
        self._open.append((tag, attributes := passed | attributes))
        self._text = []
        if tag == "obs":
            self._cluster = []
        elif tag == "point" and parent == "coordinates":
            self.left_out["observed coordinates"] += 1
        elif tag == "point":
            self._add_point(attributes)
        elif tag in ("distance", "s-distance"):
            self._cluster.append(len(self.distances))
            self._add_distance(attributes, slope=tag == "s-distance")
        elif tag in _OTHER_OBSERVATIONS:
            self._cluster.append(None)
            self.left_out[f"<{tag}>"] += 1

    def data(self, text: str) -> None:
        if self._open and self._open[-1][0] == "cov-mat":
            self._text.append(text)

    def end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        if tag != "cov-mat" or self._open[-1][0] != "obs":
            return
        # The upper band, row by row, in square millimetres.
        values, band, place = "".join(self._text).split(), self._number(attributes, "band", 0), 0
        for row, index in enumerate(self._cluster):
            if index is not None:
                variance = self._number(dict(zip(["variance"], values[place:], strict=False)), "variance")
                self.distances[index] = replace(self.distances[index], sigma=math.sqrt(abs(variance)) / 1000)
            place += min(max(int(band), 0) + 1, len(self._cluster) - row)

    def _add_point(self, attributes: dict[str, str]) -> None:
        point = self.points.setdefault(self._id(attributes, "id"), _Point())
        check_limit(self.name, "nodes", len(self.points))
        point.place = [
            self._number(attributes, axis, old) for axis, old in zip("xyz", point.place, strict=True)
        ]
        point.fix += attributes.get("fix", "").lower()
        point.adj += attributes.get("adj", "")

    def _add_distance(self, attributes: dict[str, str], slope: bool) -> None:
        value, sigma = self._number(attributes, "val"), self._number(attributes, "stdev", math.nan)
        if math.isnan(sigma) and (words := attributes.get("distance-stdev", "").split()):
            a, b, c = (
                self._number({"distance-stdev": word}, "distance-stdev")
                for word in (words + ["0", "1"][len(words) - 1 :])[:3]
            )
            with suppress(ArithmeticError):
                sigma = a + b * abs(value / 1000) ** c
        if not 0 <= sigma < LARGEST and not math.isnan(sigma):
            raise self._error("a standard deviation must be finite and above 0")
        lift = self._number(attributes, "to_dh", 0) - self._number(attributes, "from_dh", 0)
        ends = self._id(attributes, "from"), self._id(attributes, "to")
        self.distances.append(_Distance(*ends, value, sigma / 1000, slope, lift, self._line))

    @property
    def _line(self) -> int:
        return self._parser.parser.CurrentLineNumber

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self._line}: {problem}")

    def _id(self, attributes: dict[str, str], key: str) -> str:
        if not (name := clean_id(attributes.get(key, "").strip())):
            raise self._error(f"<{self._open[-1][0]}> needs its {key}")
        if len(name) > LONGEST_ID:
            raise self._error(f"the id {quote(name)} is longer than the limit of {LONGEST_ID:,} characters")
        return name

    def _number(self, attributes: dict[str, str], key: str, default: float | None = None) -> float:
        text = attributes.get(key, "").strip()
        if not text and default is not None:
            return default
        with suppress(ValueError):
            if abs(number := float(text.replace("_", "?"))) < LARGEST:
                return number
        raise self._error(f"{key}={quote(text)} is not a number")


def read_gama(file: File, context: Context) -> Network:
    """Fixed points are anchors. The coordinates of the others are starting values, and never true ones."""
    if declared := re.match(rb"<\?xml[^>]*encoding=[\"']((?i:windows-125|cp-?125|iso-8859-)\d+)", file.data):
        with suppress(LookupError):
            encoding = codecs.lookup(declared[1].decode().replace("p-", "p")).name
            context = context.with_options(encoding=context.options.encoding or encoding)
    if context.options.unit not in (None, METRE) or context.options.coordinate_unit not in (None, METRE):
        raise InputError(f"{file.name}: Gama's lengths are in metres, so --unit does not apply")
    text = re.sub(r"^\s*(<\?xml[^>]*\?>)?", lambda start: "\n" * start[0].count("\n"), decode(file, context))
    survey = _Survey(file.name, text)
    if not survey.distances:
        raise InputError(
            f"{file.name}: it has no distances, only {_tally(survey.left_out) or 'points'}: "
            f"{INSTEAD['bearings']}"
        )
    ways = {
        size: _in_dimension(survey, size)
        for size in ([context.options.dimension] if context.options.dimension else [2, 3])
    }
    dimension = max(ways, key=lambda size: (len(ways[size][1]), size == 2))
    points, distances, reasons = ways[dimension]
    if left_out := survey.left_out + reasons:
        context.note(file.name, f"left out these observations: {_tally(left_out)}")
    if not distances:
        raise InputError(
            f"{file.name}: none of its distances can be used in {dimension}-D: {_tally(reasons)}"
        )
    nodes = _nodes(file.name, points, dimension, context)
    if lifted := [name for name in points if name not in survey.points]:
        context.note(
            file.name,
            f"allowed for heights through anchors straight above or below the fixed points: {some(lifted)}",
        )
    number = {name: place for place, name in enumerate(points)}
    values, sigmas, lines = (
        np.array([getattr(each, key) for each in distances]) for key in ("value", "sigma", "line")
    )
    readings = RangeRows(
        file.name,
        nodes.ids,
        np.ones(len(number), dtype=int),
        np.array([(number[each.a], number[each.b]) for each in distances]),
        values,
        np.full(len(values), np.nan),
        np.where(sigmas > 0, sigmas, np.nan),
        METRE,
        weighted=True,
    )
    context = context.with_options(ids="shared")
    network = assemble(nodes, readings.take(valid_readings(file.name, values, lines, context)), context)
    if network.anchor_ids or not (frame := _frame(network, points)):
        return network
    context.note(
        file.name,
        f"a free network, so positions are in the frame {','.join(frame)}, with {quote(frame[0])} at the "
        f"origin and {quote(frame[1])} on the x axis, and not in the file's coordinates; "
        "--frame chooses another",
    )
    return replace(network, frame=frame, notices=tuple(context.notices))


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())


def _is_fixed(point: _Point, dimension: int) -> bool:
    return set("xyz"[:dimension]) <= set(point.fix)


def _in_dimension(survey: _Survey, dimension: int) -> tuple[dict[str, _Point], list[_Distance], Counter[str]]:
    """The points and distances of a network of this dimension, and why the other distances do not fit it.

    From a fixed point, a distance between instruments, or a horizontal one to a known height, is exactly
    that from another point on its vertical. Between unknown points no such reduction is exact.
    """
    points = {
        name: point
        for name, point in survey.points.items()
        if set("xyz"[:dimension]) <= set(point.fix + point.adj.lower())
    }
    distances, reasons = [], Counter[str]()
    for each in survey.distances:
        if each.slope and dimension == 2:
            reasons["<s-distance> in a 2-D network"] += 1
            continue
        if each.a not in points or each.b not in points:
            reasons[f"to points that are neither fixed nor adjusted in {dimension}-D"] += 1
            continue
        a, b = points[each.a], points[each.b]
        lift = 0.0 if dimension == 2 else each.lift
        if dimension == 3 and not each.slope:
            lift = a.place[2] - b.place[2] if "z" in a.fix and "z" in b.fix else math.nan
        if math.isnan(lift):
            reasons["<distance> to unknown heights in a 3-D network"] += 1
        elif not lift:
            distances.append(each)
        elif _is_fixed(a, 3) or _is_fixed(b, 3):
            end, point, rise = ("a", a, -lift) if _is_fixed(a, 3) else ("b", b, lift)
            name = f"{getattr(each, end)} ({rise:+.10g} m)"
            points[name] = _Point([*point.place[:2], point.place[2] + rise], "xyz")
            changed: dict[str, Any] = {end: name}
            distances.append(replace(each, **changed))
        else:
            reasons["between unknown points with instruments at different heights"] += 1
    # A fixed point that only stands for those above it is no node of its own.
    named = {end for each in survey.distances for end in (each.a, each.b)}
    used = {end for each in distances for end in (each.a, each.b)}
    kept = {n: p for n, p in points.items() if n in used or n not in named or not _is_fixed(p, dimension)}
    return kept, distances, reasons


def _nodes(name: str, points: dict[str, _Point], dimension: int, context: Context) -> Nodes:
    ids = list(points)
    places = np.array([point.place[:dimension] for point in points.values()])
    is_anchor = np.array([_is_fixed(point, dimension) for point in points.values()])
    fixed = np.array([[axis in point.fix for axis in "xyz"[:dimension]] for point in points.values()])
    for row in np.flatnonzero((np.isnan(places) & fixed).any(axis=1))[:1]:
        raise InputError(f"{name}: the point {quote(ids[row])} lacks a coordinate that it fixes")
    level = fixed[:, -1] & ~is_anchor & (dimension == 3) & is_anchor.any()
    if len(partly := np.flatnonzero(fixed.any(axis=1) & ~is_anchor & ~level)):
        context.note(
            name, f"took {some([ids[row] for row in partly])}, fixed only in part, for wholly unknown"
        )
    heights = np.where(level, places[:, -1], np.nan)
    places[np.isnan(places).any(axis=1)] = np.nan
    return Nodes(
        name, ids, is_anchor, places, np.zeros(len(ids)), METRE, heights=heights, approximate=~is_anchor
    )


def _frame(network: Network, points: dict[str, _Point]) -> tuple[str, ...]:
    """The points for `--frame` in a network with no anchors: well ranged, far apart, and of the datum if it
    has enough. Their order keeps the result from being the mirror image of the starting values.
    """
    ids, starts, size = network.sensor_ids, network.starts, network.dimension + 1
    if len(ids) < size:
        return ()
    placed = ~np.isnan(starts[:, 0])
    datum = placed & np.array(["X" in points[name].adj for name in ids])
    free = datum if datum.sum() >= size else placed if placed.sum() >= size else np.ones(len(ids), dtype=bool)
    degrees, links = np.bincount(network.pairs.ravel(), minlength=len(ids)), np.zeros(len(ids))
    chosen = [int(np.argmax(np.where(free, degrees, -1)))]
    offsets = rest = np.nan_to_num(starts - starts[chosen[0]])
    while len(chosen) < size:
        free[chosen[-1]] = False
        links[network.pairs[(network.pairs == chosen[-1]).any(axis=1)]] += 1
        # Points that are ranged to those before them are held best, and then those far off their line.
        apart = norms(rest)
        chosen.append(int(np.lexsort((degrees, apart, links, apart >= 0.3 * apart[free].max(), free))[-1]))
        axis = rest[chosen[-1]] / (apart[chosen[-1]] or 1)
        rest = rest - np.outer(rest @ axis, axis)
    if np.linalg.det(offsets[chosen[1:]]) < 0:
        chosen[:2] = chosen[1::-1]
    return tuple(ids[node] for node in chosen)
