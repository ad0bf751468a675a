"""Why each loose sensor is loose."""

from dataclasses import dataclass

import numpy as np

from snl.advice.situation import Situation
from snl.advice.stiffness import SLACK
from snl.arrays import Bools, Floats, Ints, norms
from snl.witness.moves import images
from snl.witness.places import APART
from snl.witness.separators import Group, flat_through, hanging_groups, parts_of

# A sensor is loose if its radius is above this many times the error of its ranges,
LOOSE = 3.0
# and the proof is to blame if the radius is above this many times any doubt that could be shown.
GAP = 3.0
# Joints count as in a line or a plane if they are this many errors from it, at most.
FLAT = 2.0


@dataclass(frozen=True)
class Motion:
    """A group's flip or swing, as its members' other `places` (place × member × axis).

    It takes `missing` more ranges to stop it, and it gives each member a radius of `reaches`.
    """

    group: Group
    places: Floats
    missing: int
    reaches: Floats


@dataclass(frozen=True)
class Diagnosis:
    """For each node: its radius or a stand-in, how much of that is real doubt, and how much of that comes
    from jumps and swings. Each loose sensor has a kind, and the index of its widest motion, or −1.
    """

    sizes: Floats
    doubts: Floats
    jumps: Floats
    kinds: dict[int, str]
    widest: Ints
    motions: list[Motion]
    islands: list[Group]


def diagnose(situation: Situation) -> Diagnosis:
    instance, radii = situation.instance, situation.radii
    cut_off = np.isnan(situation.layout).any(axis=1)
    motions = _motions(situation, ~cut_off & ~situation.pinned)
    jumps, widest = np.zeros(instance.nodes), np.full(instance.nodes, -1)
    for index, motion in enumerate(motions):
        members = motion.group.members
        wider = motion.reaches > 1.001 * jumps[members]
        jumps[members[wider]], widest[members[wider]] = motion.reaches[wider], index
    ambiguous = np.zeros(instance.nodes, dtype=bool)
    for node, places in situation.alternatives.items():
        ambiguous[node] = True
        jumps[node] = max(jumps[node], norms(places - situation.layout[node]).max() / 2)

    degrees = np.diff(instance.graph.indptr)
    flexible = situation.stiffness.dilutions > SLACK / 100
    unsure = (instance.outliers > 0) & (degrees <= instance.dimension + 2 * instance.outliers)
    doubts = np.fmax(np.maximum(jumps, situation.noise), situation.floors)
    # To first order a mechanism knows no bounds; its ranges' lengths are a fair guess at them.
    doubts = np.where(flexible, np.maximum(doubts, np.median(instance.readings)), doubts)
    doubts = np.where(
        cut_off | (unsure & np.isnan(radii) & np.isfinite(radii[: instance.sensors]).any()),
        situation.span,
        doubts,
    )
    sizes = np.where(np.isfinite(radii), radii, doubts)
    doubts = np.minimum(doubts, sizes)

    loose = ~situation.pinned & (cut_off | ambiguous | (widest >= 0) | (sizes > LOOSE * situation.errors))
    swings = np.array([motion.missing > 1 for motion in motions] + [False])[widest]
    alone = np.array([len(motion.group.members) == 1 for motion in motions] + [True])[widest]
    kinds = np.select(
        [
            cut_off,
            (degrees <= instance.dimension)
            & (alone | (widest >= 0) & (degrees == 1))
            & (flexible | (widest >= 0)),
            swings,
            flexible & (doubts > GAP * jumps),
            widest >= 0,
            flexible,
            unsure | (ambiguous & (instance.outliers > 0)),
            ambiguous,
            sizes > GAP * doubts,
        ],
        ["cut_off", "few_ranges", "hinge", "flex", "flip", "flex", "outliers", "flip", "gap"],
        "geometry",
    )
    nodes = np.flatnonzero(loose)
    named = dict(zip(nodes.tolist(), kinds[nodes].tolist(), strict=True))
    islands = parts_of(instance, np.flatnonzero(cut_off))
    return Diagnosis(sizes, doubts, np.minimum(jumps, sizes), named, widest, motions, islands)


def _motions(situation: Situation, unsettled: Bools) -> list[Motion]:
    """The flips and swings of groups on few joints, or on joints that lie flat."""
    instance = situation.instance
    if not unsettled.any():
        return []
    placed = np.flatnonzero(situation.stiffness.free)
    ambiguous = np.array(sorted(situation.alternatives), dtype=np.intp)
    groups = hanging_groups(instance) + parts_of(instance, placed) + parts_of(instance, ambiguous)
    if len(placed) < instance.sensors or not unsettled[placed].all():
        groups += parts_of(instance, np.flatnonzero(unsettled))
    degrees = np.diff(instance.graph.indptr)
    for node in np.union1d(ambiguous, placed[degrees[placed] <= instance.dimension + 1]):
        groups.append(Group(np.array([node]), np.unique(instance.around(np.array([node]))[1])))
    unique = {(group.joints.tobytes(), int(group.members[0])): group for group in groups}
    motions = (_motion(situation, group) for group in unique.values() if unsettled[group.members].any())
    return [motion for motion in motions if motion is not None]


def _motion(situation: Situation, group: Group) -> Motion | None:
    """None unless the group can move so, clearly, and within its boxes and proven circles."""
    instance, layout, members = situation.instance, situation.layout, group.members
    error = float(np.median(situation.errors[members]))
    center, normals = flat_through(layout[group.joints], FLAT * error)
    places = images(layout[members], layout[group.joints], FLAT * error)
    reaches = norms(places - layout[members]).max(axis=0) / 2
    if np.abs((layout[group.joints] - center) @ normals[0]).max() > FLAT * error:
        # The joints are not quite flat, so only a witness near the mirror image shows the flip.
        mirrored = [
            norms(situation.alternatives[node] - places[0, row]).min() < reaches[row] / 2
            for row, node in enumerate(members.tolist())
            if node in situation.alternatives
        ]
        if instance.outliers or 2 * sum(mirrored) <= len(members):
            return None
    else:
        low, high = instance.box_lower[members] - error, instance.box_upper[members] + error
        allowed = ((low <= places) & (places <= high)).all(axis=(1, 2))
        allowed &= ~(norms(places - layout[members]) > 2.5 * situation.radii[members] + error).any(axis=1)
        if not allowed.any():
            return None
        places = places[allowed]
        reaches = norms(places - layout[members]).max(axis=0) / 2
    reaches = np.where(2 * reaches > APART * situation.errors[members], reaches, 0)
    return Motion(group, places, len(normals), reaches) if reaches.any() else None
