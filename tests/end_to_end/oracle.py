"""What a user's files and options state, by the docs read literally. Nothing here may import snl.

Numbers are decimals of 60 digits, so that rounding never decides. Lengths between places in degrees are
pyproj's geodesics. A new kind of reading needs one function in KINDS, which turns its rows into limits.
"""

import csv
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from statistics import NormalDist, median

from pyproj import Geod

DIGITS = 60
ZERO, INF, ULP = Decimal(0), Decimal("inf"), Decimal(2.0**-52)
METRES = {"m": "1", "cm": "0.01", "mm": "0.001", "km": "1000", "ft": "0.3048", "in": "0.0254"}
WGS84 = Geod(ellps="WGS84")


class Plane:
    """Points are Cartesian, in 2-D or 3-D."""

    rounding = ZERO

    def distance(self, p, q):
        return sum((a - b) ** 2 for a, b in zip(p, q, strict=True)).sqrt()

    def point(self, reported, geo):
        return tuple(map(Decimal, reported))


@dataclass(frozen=True)
class Globe:
    """Points are latitude, longitude and perhaps height. Without one, ranges are level at `height`."""

    height: float = 0.0
    # Doubles place a point on the Earth to some nanometres.
    rounding = Decimal("1e-8")

    def distance(self, p, q):
        p, q = [*map(float, p)], [*map(float, q)]
        if len(p) == 3:
            return Decimal(math.dist(_geocentric(*p), _geocentric(*q)))
        return Decimal(WGS84.inv(p[1], p[0], q[1], q[0])[2] * (1 + self.height / 6_371_000))

    def point(self, reported, geo):
        """From metres east, north and up of the result's origin."""
        east, north, *up = reported
        if not up:
            way = (
                math.degrees(math.atan2(east, north)),
                math.hypot(east, north) / (1 + self.height / 6_371_000),
            )
            return tuple(map(Decimal, WGS84.fwd(geo["longitude"], geo["latitude"], *way)[1::-1]))
        lat, lon = math.radians(geo["latitude"]), math.radians(geo["longitude"])
        out, rise = (
            up[0] * math.cos(lat) - north * math.sin(lat),
            up[0] * math.sin(lat) + north * math.cos(lat),
        )
        x, y, z = _geocentric(geo["latitude"], geo["longitude"], 0)
        x, y = x + out * math.cos(lon) - east * math.sin(lon), y + out * math.sin(lon) + east * math.cos(lon)
        return tuple(map(Decimal, _geodetic(x, y, z + rise)))


def _geocentric(latitude, longitude, height):
    lat, lon = math.radians(latitude), math.radians(longitude)
    normal = WGS84.a / math.sqrt(1 - WGS84.es * math.sin(lat) ** 2)
    out = (normal + height) * math.cos(lat)
    return out * math.cos(lon), out * math.sin(lon), (normal * (1 - WGS84.es) + height) * math.sin(lat)


def _geodetic(x, y, z):
    out, lat = math.hypot(x, y), 0.0
    for _ in range(12):
        root = math.sqrt(1 - WGS84.es * math.sin(lat) ** 2)
        lat = math.atan2(z + WGS84.es * WGS84.a / root * math.sin(lat), out)
    height = out * math.cos(lat) + z * math.sin(lat) - WGS84.a * root
    return math.degrees(lat), math.degrees(math.atan2(y, x)), height


@dataclass(frozen=True)
class Limit:
    """`measure` of the places of `nodes` is from `low` to `high`. Only a reading may be an outlier."""

    nodes: tuple
    measure: Callable
    low: Decimal
    high: Decimal
    # What the docs allow for numbers that were saved with 15 digits.
    rounding: Decimal = ZERO
    reading: bool = True


@dataclass
class Statement:
    """Nodes are ids; a fix of a track is (tag, time). `boxes` has a sensor's (low, high) for each axis."""

    space: Plane | Globe
    options: dict
    anchors: dict = field(default_factory=dict)
    errors: dict = field(default_factory=dict)
    offsets: dict = field(default_factory=dict)
    heights: dict = field(default_factory=dict)
    boxes: dict = field(default_factory=dict)
    limits: list = field(default_factory=list)

    def amount(self, option):
        return Decimal(self.options.get(option, 0))

    def fits(self, places, slack=ZERO):
        """Whether these nodes' places break nothing stated among them. Anchors that are left out are each
        taken to be wherever, within their errors, suits each reading best.
        """
        slack += self.space.rounding
        outliers = Counter()
        for limit in self.limits:
            if all(node in places or node in self.anchors for node in limit.nodes):
                room = slack + limit.rounding + sum(self.errors[n] for n in limit.nodes if n not in places)
                value = limit.measure(*(places.get(node) or self.anchors[node] for node in limit.nodes))
                if limit.low - room <= value <= limit.high + room:
                    continue
                if not limit.reading:
                    return False
                outliers.update(limit.nodes)
        counted = (n for n in outliers if n not in self.anchors or self.options["outliers-at"] == "nodes")
        return all(outliers[node] <= self.amount("outliers") for node in counted) and all(
            self.space.distance(place, self.anchors[node]) <= self.errors[node] + slack
            if node in self.anchors
            else all(a - slack <= x <= b + slack for x, (a, b) in zip(place, self.boxes[node], strict=True))
            for node, place in places.items()
        )

    def only(self, wanted):
        return replace(self, limits=[limit for limit in self.limits if wanted(limit)])


def table(text):
    """Rows as dicts of their cells that are not blank, with lengths in metres and times in seconds."""
    lines = text.splitlines()
    header, *rows = csv.reader(lines, delimiter=next(mark for mark in ";\t," if mark in lines[0]))
    names, units = zip(
        *(re.fullmatch(r"(\w+?)(?:_(ms|[cmk]?m|ft|in))?", h).groups() for h in header), strict=True
    )
    # Other lengths share the file's unit.
    unit = Decimal(next((METRES[unit] for unit in units if unit in METRES), 1))

    def value(name, suffix, cell):
        if name in ("id", "role", "a", "b", "tag", "anchor"):
            return cell
        if "T" in cell:
            since = datetime.fromisoformat(cell) - datetime(1970, 1, 1)
            return since.days * 86400 + since.seconds + Decimal(since.microseconds) / 10**6
        number = Decimal("nan" if cell in ("timeout", "NA") else cell.replace(",", "."))
        if name == "distance" and not (number.is_finite() and number != 65535):
            return -INF
        return (
            number / 1000 if suffix == "ms" else number if name in ("time", "lat", "lon") else number * unit
        )

    return [
        {n: value(n, u, cell) for n, u, cell in zip(names, units, row, strict=True) if cell} for row in rows
    ]


def stated(command, files, options):
    """`files` holds the nodes' text and then the readings'; `options` maps each flag's name to its text."""
    nodes, *others = map(table, files)
    degrees, dimension = any("lat" in row for row in nodes), 2 + any("z" in row for row in nodes)
    options = {"outliers-at": "nodes"} | options | ({"outliers-at": "sensors"} if command == "track" else {})
    said = Statement(Globe(float(options.get("height", 0))) if degrees else Plane(), options)
    for row in nodes:
        said.offsets[row["id"]] = row.get("offset", ZERO)
        if row["role"] == "anchor":
            said.anchors[row["id"]] = tuple(row[x] for x in ("lat", "lon", "x", "y", "z") if x in row)
            said.errors[row["id"]] = row.get("error", ZERO)
        elif "z" in row:
            said.heights[row["id"]] = row["z"]
    for rows in others:
        said.limits += next(kind for column, kind in KINDS.items() if any(column in r for r in rows))(
            said, rows
        )
    sensors = {node for limit in said.limits for node in limit.nodes} - said.anchors.keys()
    if command == "locate":
        sensors |= said.offsets.keys() - said.anchors.keys()
    elif "speed" in options:
        said.limits += [
            Limit((a, b), said.space.distance, ZERO, said.amount("speed") * (b[1] - a[1]), reading=False)
            for a, b in pairwise(sorted(sensors))
            if a[0] == b[0]
        ]
    said.boxes = {
        node: _box(said, node, int(options.get("dimension", dimension))) for node in sorted(sensors)
    }
    return said


def _id(node):
    return node[0] if isinstance(node, tuple) else node


def _box(said, node, dimension):
    region = [*map(Decimal, said.options.get("region", "-inf,inf,-inf,inf").split(",")), -INF, INF]
    box = list(zip(region[::2], region[1::2], strict=True))[:dimension]

    def narrow(axis, low, high):
        box[axis] = max(box[axis][0], Decimal(low)), min(box[axis][1], Decimal(high))

    if _id(node) in said.heights:
        narrow(2, said.heights[_id(node)], said.heights[_id(node)])
    elif heights := said.options.get("tag-height"):
        narrow(2, heights.split(",")[0], heights.split(",")[-1])
    if node in (frame := said.options.get("frame", "").split(",")):
        for axis in range(max(frame.index(node) - 1, 0), dimension):
            narrow(axis, 0, INF if axis < frame.index(node) else 0)
    return box


def ranges(said, rows):
    """docs/files.md, "Failed readings" and "Repeats"; docs/method/guarantee.md, "What you vouch for"."""
    options, groups = said.options, defaultdict(list)
    for index, row in enumerate(rows):
        ends = (
            ((row["tag"], row["time"]), row["anchor"])
            if "time" in row
            else tuple(sorted((row["a"], row["b"])))
        )
        if row.get("distance", -1) > 0 or (row.get("distance") == 0 and options.get("zeros") == "keep"):
            groups[ends, index * ("time" in row or options.get("repeats") == "keep")].append(row)
    limits = []
    for (ends, _), group in groups.items():
        offset = sum(said.offsets.get(_id(end), ZERO) for end in ends)
        lows, highs = zip(*_intervals(said, group, offset, len(groups)), strict=True)
        rounding = 24 * ULP * max(row["distance"] for row in group)
        limits.append(Limit(ends, said.space.distance, max(lows), min(highs), rounding))
    return limits


def _intervals(said, rows, offset, count):
    """The limits of one pair, from each of the three ways in which its rows may state them."""
    nlos = said.amount("nlos")
    limited = [row for row in rows if row.keys() & {"lower", "upper"}]
    own = [row for row in rows if "error" in row and row not in limited]
    plain = [row for row in rows if row not in limited + own]
    if limited:
        yield (
            median(row.get("lower", ZERO) for row in limited),
            median(row.get("upper", INF) for row in limited),
        )
    if own := [row for row in own if row["error"] <= 2 * min(row["error"] for row in own)]:
        low, high = (
            median(row["distance"] + sign * row["error"] for row in own) - offset for sign in (-1, 1)
        )
        yield low - nlos, high
    if plain:
        reading, sigmas = (
            median(row["distance"] for row in plain),
            [r["sigma"] for r in plain if "sigma" in r],
        )
        sigma = median(sigmas or [said.amount("sigma")])
        if len(plain) == len(sigmas) == 2 and max(sigmas) > 2 * min(sigmas):
            weights = [s**-2 / sum(s**-2 for s in sigmas) for s in sigmas]
            reading = sum(w * row["distance"] for w, row in zip(weights, plain, strict=True))
            sigma = (min(sigmas) ** 2 + min(weights) ** 2 * (max(sigmas) ** 2 - min(sigmas) ** 2)).sqrt()
        if said.options.get("error") == "sigma":
            error = sigma * Decimal(-NormalDist().inv_cdf(-math.expm1(math.log(0.95) / count) / 2))
        else:
            error = said.amount("error")
        error += said.amount("rel-error") * abs(reading - offset)
        yield reading - offset - error - nlos, reading - offset + error


# The column that tells each kind of reading, and the limits that its rows state.
KINDS = {"distance": ranges}
