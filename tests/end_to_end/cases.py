"""Seeded sites, and the text in which a user would hand them over. Nothing here may import snl.

Errors mostly sit at their very limits, and sometimes beyond: the oracle alone says whether the truth fits.
A new kind of reading needs one function in KINDS, which gives the rows of one more file.
"""

import math
import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import combinations

from end_to_end.oracle import METRES, WGS84, ZERO, Globe, Plane

# Unit vectors with few decimals, so that many lengths have few too.
WAYS = [
    tuple(map(Decimal, way.split())) for way in ("1 0", "0 1", "-1 0", "0 -1", ".6 .8", "-.8 .6", ".28 -.96")
]


@dataclass
class Case:
    """With `typed`, the numbers reach the library in the narrowest type that holds them."""

    command: str
    options: dict
    files: list = field(default_factory=list)
    truth: dict = field(default_factory=dict)
    typed: bool = False

    def __str__(self):
        flags = " ".join(f"--{name}={value}" for name, value in self.options.items())
        return "\n".join([f"snl {self.command} {flags}" + " (typed)" * self.typed, *self.files])


class Site:
    """The true places, and what the user is going to state. `step` is the grid's, in metres."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.case = case = Case("track" if self.chance(0.3) else "locate", {}, typed=self.chance(0.2))
        self.dimension, self.degrees = rng.choice([2, 2, 3]), self.chance(0.2)
        self.frame = case.command == "locate" and not self.degrees and self.chance(0.12)
        # Many tags take a route of their own.
        self.crowd = case.command == "locate" and not self.frame and self.chance(0.15)
        self.step = self.pick("1 10 100" if self.degrees else "1 1 0.1 2.5 0.3048 40")
        self.side, self.flat, self.ragged = (
            rng.randint(2, 9),
            rng.choice([0, 0, 0.5, 0.9]),
            rng.choice([0, 0, 0.3, 1]),
        )
        self.origin = self.pick("0 0 0 -37.3 5412345.6") * (not self.frame and not self.degrees)
        self.middle = rng.choice([8, 179.9999, -70.3]), rng.choice([47, 0, -33.9, 89.9])
        if self.degrees and self.dimension == 2 and self.chance(0.4):
            case.options["height"] = rng.choice(["1500", "-400"])
        self.space = Globe(float(case.options.get("height", 0))) if self.degrees else Plane()
        self.exact = self.chance(0.3)
        self.error = ZERO if self.exact else self.step * self.pick("0.5 0.1 0.05 0.01 0.0001")
        self.nodes, self.spots, self.offsets = {}, {}, Counter()
        self.state_limits()
        self.place_anchors()
        self.place_sensors()
        self.state_boxes()

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, numbers):
        return Decimal(self.rng.choice(numbers.split()))

    def amount(self, option):
        return Decimal(self.case.options.get(option, 0))

    def state_limits(self):
        options = self.case.options
        if not self.exact or self.case.command == "track" or self.chance(0.3):
            options["error"] = str(self.error)
        if not self.exact:
            if self.chance(0.1):
                options |= {"error": "sigma", "sigma": str(self.error / 2)}
            for name, value in (("rel-error", self.pick("0.001 0.02")), ("nlos", 3 * self.error)):
                if self.chance(0.2):
                    options[name] = str(value)
        if self.chance(0.6 if self.crowd else 0.25):
            options |= {
                "outliers": self.rng.choice("1112"),
                "outliers-at": self.rng.choice(["nodes", "sensors"]),
            }
        elif self.case.command == "locate" and self.chance(0.1):
            options["method"] = "paper"
        for name, share in (("repeats", 0.25 * (self.case.command == "locate")), ("zeros", 0.5)):
            if self.chance(share):
                options[name] = "keep"

    def spot(self):
        """On a small grid, where nodes often coincide or stand in a line or a plane."""
        cells = [Decimal(self.rng.randint(0, self.side)) for _ in range(self.dimension)]
        if self.chance(self.ragged):
            cells = [cell + Decimal(self.rng.randrange(1000)) / 1000 for cell in cells]
        cells[-1] *= not self.chance(self.flat)
        return [self.step * cell + self.origin for cell in cells]

    def point(self, spot):
        if not self.degrees:
            return tuple(spot)
        x, y = float(spot[0]), float(spot[1])
        lon, lat, _ = WGS84.fwd(*self.middle, math.degrees(math.atan2(x, y)), math.hypot(x, y))
        return Decimal(f"{lat:.12f}"), Decimal(f"{lon:.12f}"), *spot[2:]

    def moved(self, spot, length):
        """By this length, but for what a map may add."""
        way = [*self.rng.choice(WAYS), ZERO][: self.dimension]
        return [
            x + length * w * (Decimal("0.999") if self.degrees else 1) for x, w in zip(spot, way, strict=True)
        ]

    def place(self, node, spot):
        self.spots[node], self.case.truth[node] = spot, self.point(spot)

    def list_node(self, name, role, offsets):
        self.nodes[name] = {"id": name, "role": role}
        if offsets and self.chance(0.7):
            self.nodes[name]["offset"] = self.offsets[name] = self.step * self.pick("0.5 0.125 -0.03 2")

    def place_anchors(self):
        uncertain, self.delays = self.chance(0.2), self.chance(0.25)
        for name in "ABCDEF"[
            : 0 if self.frame else self.dimension + self.rng.randint(-1 + 2 * self.crowd, 3)
        ]:
            spot = self.spot()
            spot[1] += self.step * 1000 * (name == "A" and self.chance(0.6 if self.degrees else 0.05))
            error = (self.error or self.step / 100) * self.pick("0 1 3") * uncertain
            self.place(name, self.moved(spot, error))
            self.list_node(name, "anchor", self.delays)
            self.nodes[name] |= zip(
                ("lat", "lon", "z") if self.degrees else "xyz", self.point(spot), strict=False
            )
            self.nodes[name] |= {"error": error} if error else {}
        self.anchors = list(self.nodes)

    def place_sensors(self):
        rng, options = self.rng, self.case.options
        count = (
            rng.randint(33, 40) if self.crowd else rng.randint(1, 2 if self.case.command == "track" else 5)
        )
        # The largest grid has room for a mesh with many spare ranges.
        count *= 3 if self.side == 9 and self.case.command == "locate" and not self.crowd else 1
        names = [f"s{index}" for index in range(count + self.frame * self.dimension)]
        for index, name in enumerate(names):
            self.list_node(name, "sensor", self.delays)
            spot = self.spot()
            if self.case.command == "track":
                self.walk(name, spot)
            elif self.frame:
                self.place(name, [x * (axis < index) for axis, x in enumerate(spot)])
            else:
                self.place(name, spot)
        if self.frame:
            options |= {"frame": ",".join(names[: self.dimension + 1]), "dimension": str(self.dimension)}
        self.sensors = [node for node in self.spots if node not in self.anchors]

    def walk(self, tag, spot):
        """Mostly at full speed."""
        if not hasattr(self, "start"):
            self.start, self.tick = self.pick("0 100 1700000000"), self.pick("1 1 0.1 0.025 30")
            if self.chance(0.8):
                self.case.options["speed"] = f"{self.step * self.pick('0.1 1') / self.tick:.3f}"
        time, speed = self.start, self.amount("speed") or self.step
        for _ in range(self.rng.randint(2, 8)):
            self.place((tag, time), spot)
            pause = self.tick * self.rng.choice([1, 1, 2, 5])
            time, spot = time + pause, self.moved(spot, speed * pause * self.pick("1 1 1 0.5 0"))

    def state_boxes(self):
        """Walls and heights that the sensors touch."""
        if self.degrees:
            return
        options, axes = (
            self.case.options,
            list(zip(*(self.spots[node] for node in self.sensors), strict=True)),
        )
        if self.chance(0.25):
            walls = [
                (min(x) - self.step * self.pick("0 1 inf"), max(x) + self.step * self.pick("0 1 inf"))
                for x in axes
            ]
            options["region"] = ",".join(str(wall) for pair in walls for wall in pair)
        if self.dimension == 3 and not self.frame:
            if self.chance(0.3):
                options["tag-height"] = ",".join(map(str, sorted({min(axes[2]), max(axes[2])})))
            for node in self.sensors if self.chance(0.3) else ():
                if self.chance(0.6):
                    self.nodes[_id(node)]["z"] = self.spots[node][2]

    def outlier(self, nodes, spent):
        """Whether this reading is to be wrong: mostly where that is allowed, and at times where it is not."""
        counted = [
            n for n in nodes if n not in self.anchors or self.case.options.get("outliers-at") == "nodes"
        ]
        wrong = (
            self.chance(0.25) and all(spent[n] < self.amount("outliers") for n in counted) and bool(counted)
        )
        spent.update(counted * wrong)
        return wrong


def _id(node):
    return node[0] if isinstance(node, tuple) else node


def ranges(site, unit):
    rng, options, truth, spent = site.rng, site.case.options, site.case.truth, Counter()
    density, repeats = rng.choice([0.5, 0.8, 1]), rng.choice([[1], [1], [1, 1, 2, 3, 4], [2]])
    pairs = [(a, b) for a in site.sensors for b in site.anchors]
    if site.case.command == "locate" and not site.crowd:
        pairs += [*combinations(site.sensors, 2), *combinations(site.anchors[: rng.choice([0, 0, 3])], 2)]
    pairs = [pair for index, pair in enumerate(pairs) if site.chance(density) or not index]
    styles = ["plain"]
    if options.get("error") == "sigma":
        styles = rng.choice([["plain"], ["plain", "sigma"], ["sigma"]])
    elif "error" in options and site.chance(0.5):
        styles = rng.sample(["plain", "error", "error", "limits", "sigma"], rng.randint(1, 4))
    blunder = rng.choice(pairs) if site.chance(0.15) else None
    digit, rows = site.pick("1 0.01 0.000001") * Decimal(10) ** ((site.error or 1) / unit).adjusted(), []
    for pair in pairs:
        length, offset = (
            site.space.distance(*map(truth.get, pair)),
            sum(site.offsets[_id(end)] for end in pair),
        )
        for turn in range(rng.choice(repeats)):
            if not turn or options.get("repeats") or site.case.command == "track":
                seen = length
                if site.outlier(pair, spent) or pair == blunder:
                    seen += rng.choice(
                        [site.step * site.pick("-3 -1 0.3 2"), 10 * site.error, -length - Decimal(offset) / 2]
                    )
            if not length and offset > 0 and site.side % 2:
                seen = (
                    -offset / 2
                )  # At one place, all else agrees with a reading that its offsets make negative.
            row = _range(site, rng.choice(styles), seen, offset, digit * unit, unit)
            if site.case.command == "track":
                rows.append({"time": pair[0][1], "tag": pair[0][0], "anchor": pair[1]} | row)
            else:
                rows.append(dict(zip("ab", rng.sample(pair, 2), strict=True)) | row)
    for row in rng.sample(rows, min(len(rows), rng.choice([0, 0, 2]))):
        rows.append(row | {"distance": rng.choice(["timeout", "NA", "-1", "65535", ""])})
    rng.shuffle(rows)
    return sorted(rows, key=lambda row: row.get("time", 0))


def _range(site, style, length, offset, digit, unit):
    """A row whose limits this length only just meets, as far as so many digits can."""
    row, error, share = {}, site.error, site.amount("rel-error")
    if style == "error":
        error, share = error * site.pick("1 1.5 2 0.5 20"), 0
        row["error"] = Decimal("inf") if site.chance(0.03) else error
    elif style == "sigma":
        error *= site.pick("1 1.5 0.2 3") if site.case.options["error"] == "sigma" else 1
        row["sigma"] = (
            error / 2 if site.case.options["error"] == "sigma" else site.step * site.pick("0.01 0.1")
        )
    elif style == "limits" and length >= 0 and error:
        low, high = (length / digit).to_integral(ROUND_FLOOR), (length / digit).to_integral(ROUND_CEILING)
        row["lower"], row["upper"] = (
            low * digit - error * site.pick("0 2"),
            high * digit + error * site.pick("0 2"),
        )
        row |= {site.rng.choice(["lower", "upper"]): ""} if site.chance(0.25) else {}
        row |= {"error": error * site.pick("0.1 5")} if site.chance(0.3) else {}
    if not error:
        return row | {"distance": Decimal(f"{(length + offset) / unit:.{site.rng.choice([14, 16])}e}") * unit}
    least, most = (length - error) / (1 + share), (length + error + site.amount("nlos")) / (1 - share)
    least, most = (
        ((least + offset) / digit).to_integral(ROUND_CEILING),
        ((most + offset) / digit).to_integral(ROUND_FLOOR),
    )
    return row | {"distance": digit * site.rng.choice([least, most, least, most, (least + most) // 2])}


def written(site, rows, unit, named):
    """A table in some dialect. Lengths are in `unit`, which the columns that are `named` say."""
    rng, columns = site.rng, list(dict.fromkeys(name for row in rows for name in row))
    delimiter, style = rng.choice(",,;\t"), rng.choice(["f", "f", "f", "e"])
    dated = "time" in columns and site.start > 10**9 and not site.case.typed
    clock = rng.choice(["", "ms", "date" * dated])

    def cell(name, value):
        if not isinstance(value, Decimal):
            return value
        if name == "time" and clock == "date":
            return (datetime(1970, 1, 1) + timedelta(microseconds=int(value * 10**6))).isoformat()
        value = value * 1000 ** (clock == "ms") if name == "time" else value
        value = value if name in ("time", "lat", "lon") else value / Decimal(METRES.get(unit, 1))
        # A length such as a metre in feet has no end, and is cut at more digits than a double holds.
        text = format(Decimal(f"{value:.20e}").normalize() if value.is_finite() else value, style).lower()
        return text.replace("infinity", "inf").replace(".", "," if delimiter == ";" else ".")

    suffixes = dict.fromkeys(named, unit) | {"time": "ms" * (clock == "ms")}
    lines = [["_".join(filter(None, [name, suffixes.get(name)])) for name in columns]]
    lines += [[cell(name, row.get(name, "")) for name in columns] for row in rows]
    return "".join(delimiter.join(line) + "\n" for line in lines)


# Each gives the rows of a file, with lengths in metres. The name is that of the column which says the unit.
KINDS = {"distance": ranges}


def case_of(seed):
    site = Site(seed)
    unit = site.rng.choice(["", "", "", "cm", "mm", "km"]) * (not site.degrees)
    site.case.files.append(written(site, list(site.nodes.values()), unit, "xyz"))
    for column, kind in KINDS.items():
        unit = site.rng.choice(["", "", "", *METRES])
        site.case.files.append(written(site, kind(site, Decimal(METRES.get(unit, 1))), unit, [column]))
    return site.case
