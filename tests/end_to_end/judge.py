"""The promises of the docs, checked on a saved result. Nothing here may import snl."""

import random
from decimal import Decimal
from itertools import combinations

import numpy as np

from end_to_end.oracle import ULP, Plane

# Places that are tried just outside each circle.
PROBES = 24


def faults(said, truth, status, saved):
    """Each broken promise, in words. `truth` places every node, and need not meet what was `said`."""
    geo = saved.get("network", {}).get("geo")
    if "fixes" in saved:
        entries = sorted(saved["fixes"], key=lambda fix: (fix["tag"], fix["time"]))
        if [fix["tag"] for fix in entries] != [tag for tag, _ in said.boxes]:
            yield "the fixes are not those of the log"
            return
        found = dict(zip(said.boxes, entries, strict=True))
        refused = all(fix["status"] == "conflict" for fix in entries)
    else:
        found, refused = {each["id"]: each for each in saved["sensors"]}, saved["conflict"] is not None
    if status != 3 * refused:
        yield f"the exit status is {status}"
    truth = {node: truth[node] for node in [*said.anchors, *said.boxes]}
    verdict = _Verdict(said, truth, found, geo)
    yield from verdict.circles()
    yield from verdict.statuses()
    if "sensors" in saved:
        yield from verdict.witnesses(saved["layouts"])
        yield from verdict.conflict(saved["conflict"])


class _Verdict:
    def __init__(self, said, truth, found, geo):
        self.said, self.truth, self.found, self.geo = said, truth, found, geo
        self.true = said.fits(truth)
        self.circled = [node for node, entry in found.items() if entry["radius"] is not None]
        self.parts = _parts(said, said.boxes.keys())
        # What the docs allow for rounding, generously. It serves snl's own layouts, and never a circle.
        places = [*truth.values(), *map(self.beside, self.circled)]
        self.size = 2 * max(said.space.distance(places[0], place) for place in places)
        self.size += max(max(limit.rounding for limit in said.limits) / 24 / ULP, 0)
        self.magnitude = max(abs(x) for place in places for x in place)
        self.slack = 200 * ULP * (self.size + self.magnitude) + 40 * said.space.rounding

    def point(self, reported):
        return self.said.space.point(reported, self.geo)

    def beside(self, node, step=0.0):
        """The place at this step from the centre of a circle."""
        entry = self.found[node]
        if "center_latitude" not in entry:
            return self.point(np.add(entry["center"], step).tolist())
        raised = [0, 0, entry.get("center_height")][: len(entry["center"])]
        origin = {name: entry[f"center_{name}"] for name in ("latitude", "longitude")}
        return self.said.space.point(np.add(raised, step).tolist(), origin)

    def outside(self, node, place):
        radius = self.found[node]["radius"]
        return radius is not None and self.said.space.distance(place, self.beside(node)) > Decimal(radius)

    def circles(self):
        """Every layout that fits is inside. A wrong reading costs only the parts that it touches."""
        said = self.said
        coupled = said.amount("outliers") and said.options["outliers-at"] == "nodes"
        for part in self.parts:
            local = {node: self.truth[node] for node in [*said.anchors, *part]}
            if not (self.true or (not coupled and not any(said.errors.values()) and said.fits(local))):
                continue
            for node in part.intersection(self.circled):
                if self.outside(node, self.truth[node]):
                    yield f"MISS: the circle of {node} does not hold the truth"
                elif self.true and any(self.outside(node, place) for place in self.other_places(node)):
                    yield f"MISS: the circle of {node} does not hold another place that fits"

    def other_places(self, node):
        """Places that fit while all else stays true: mirror images, and just outside the circle."""
        said, entry, rng = self.said, self.found[node], random.Random(0)
        near = said.only(lambda limit: node in limit.nodes)
        others = {other: self.truth[other] for limit in near.limits for other in limit.nodes}
        ways = np.array([[rng.gauss(0, 1) for _ in entry["center"]] for _ in range(PROBES)])
        ways[PROBES // 2 :, 2:] = 0
        rim = 1.001 * entry["radius"] * ways / np.linalg.norm(ways, axis=1)[:, None]
        places = [self.beside(node, step) for step in rim]
        if isinstance(said.space, Plane):
            ends = [place for other, place in others.items() if other != node][:5]
            places += filter(None, (_mirrored(self.truth[node], *c) for c in combinations(ends, len(ways.T))))
        # Rounding is allowed for so that the truth fits. No other place may rely on that.
        strict = -said.space.rounding * 2
        for place in places:
            if near.fits(others | {node: place}, strict) and said.fits(self.truth | {node: place}):
                yield place

    def statuses(self):
        said = self.said
        fixed = said.anchors.keys() or said.options["frame"].split(",")[:1]
        joined = set().union(*(part for part in _parts(said, self.truth.keys()) if part.intersection(fixed)))
        bounded = said.only(lambda limit: limit.high.is_finite())
        sure = set().union(*(part for part in _parts(bounded, self.truth.keys()) if part.intersection(fixed)))
        impossible = [limit for limit in said.limits if max(limit.low, 0) > limit.high + self.slack]
        for node, entry in self.found.items():
            status, radius = entry["status"], entry["radius"]
            if (status in ("pinned", "ambiguous", "bounded")) != (radius is not None):
                yield f"{node} is {status}, with the radius {radius}"
            if "floor" in entry and (status == "unbounded") == (node in joined):
                yield f"{node} is {status}, against its chains of ranges"
            if self.true and status == "conflict":
                yield f"{node} is a conflict, though the truth fits"
            if self.true and node in sure and not said.amount("outliers") and radius is None:
                yield f"{node} has lost its circle"
            if status == "pinned" and radius > self.size / 10**6 + 4000 * ULP * self.magnitude + self.slack:
                yield f"{node} is pinned, with the radius {radius}"
            if radius is not None and sum(node in limit.nodes for limit in impossible) > said.amount(
                "outliers"
            ):
                yield f"{node} has a circle, though no distance meets one of its ranges"

    def witnesses(self, layouts):
        """Floors, alternatives and layouts rest on places that meet everything stated."""
        for layout in layouts:
            places = {
                n: self.point(p) for n, p in zip(self.found, layout, strict=True) if p and p[0] is not None
            }
            if not self.said.fits(places, self.slack):
                yield "a layout does not fit"
            if any(self.outside(node, places[node]) for node in self.circled):
                yield "MISS: a layout is outside a circle"
        for node, entry in self.found.items():
            if (entry["status"] == "ambiguous") != bool(entry["alternatives"] and node in self.circled):
                yield f"{node} is {entry['status']}, with {len(entry['alternatives'])} alternatives"
            for place in map(self.point, entry["alternatives"]):
                if not self.said.fits({node: place}, self.slack):
                    yield f"an alternative of {node} does not fit"
                if self.outside(node, place):
                    yield f"MISS: an alternative of {node} is outside its circle"
                if self.said.space.distance(place, self.point(entry["estimate"])) <= self.slack:
                    yield f"an alternative of {node} is its estimate"
            if entry["floor"] is not None and not entry["floor"] <= (entry["radius"] or np.inf):
                yield f"the floor of {node} is above its radius"

    def conflict(self, conflict):
        """The ranges that it names cannot all hold, so they do not at the truth."""
        if conflict is not None:
            named = {frozenset((each["a"], each["b"])) for each in conflict["ranges"]}
            blamed = self.said.only(lambda limit: not named or frozenset(limit.nodes) in named)
            if blamed.fits(self.truth):
                yield "the truth fits the ranges of the conflict"


def _parts(said, nodes):
    """These nodes, in the groups that limits among them connect."""
    parts = {node: {node} for node in nodes}
    for limit in said.limits:
        joined = set().union(*(parts[node] for node in limit.nodes if node in parts))
        parts.update(dict.fromkeys(joined, joined))
    return list({id(part): part for part in parts.values()}.values())


def _mirrored(point, origin, *others):
    """In the line or plane through these places; None if they span none."""
    arms = [np.subtract(other, origin) for other in others]
    normal = np.cross(*arms) if len(arms) == 2 else np.array([-arms[0][1], arms[0][0]])
    if not normal.any():
        return None
    return tuple(point - 2 * (np.subtract(point, origin) @ normal) / (normal @ normal) * normal)
