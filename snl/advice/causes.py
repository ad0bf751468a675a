"""Why each loose sensor is loose."""

from dataclasses import dataclass

import numpy as np

from snl.advice.sensitivity import MOST_DILUTION
from snl.advice.situation import Situation
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.geometry import flat_through
from snl.witness.floors import APART
from snl.witness.moves import images
from snl.witness.separators import Group, hanging_groups, parts_of

# A sensor is loose if its radius is above this many times the error of its ranges,
LOOSE = 3.0
# and the proof is to blame if the radius is above this many times the uncertainty that was shown to be real.
GAP = 3.0
# An offset is to blame if it takes this share of the error.
OFFSET = 0.6
# A group's *joints* are the nodes outside it that it ranges to. They count as in a line or a plane if they
# are at most this many errors from it.
FLAT = 2.0


@dataclass(frozen=True)
class Motion:
    """A group's flip or swing, as its members' other `places` (place × member × axis).

    It takes `missing` more ranges to stop it, and it gives each member a radius of `reaches`. One with no
    places stands for doubt that no flip or swing explains.
    """

    group: Group
    places: Floats
    missing: int
    reaches: Floats


@dataclass(frozen=True)
class Diagnosis:
    """For each node, `sizes` is its radius or a stand-in, `doubts` how much of that could be shown to be
    real, `jumps` how much comes from flips and swings, and `squares` the sum of the squares of all causes.
    Each loose sensor has a kind; `widest` indexes its widest flip or swing, or is −1.
    """

    sizes: Floats
    doubts: Floats
    jumps: Floats
    squares: Floats
    kinds: dict[int, str]
    widest: Ints
    motions: list[Motion]
    islands: list[Group]


def diagnose(situation: Situation) -> Diagnosis:
    instance, radii, count = situation.instance, situation.radii, situation.instance.nodes
    cut_off = np.isnan(situation.layout).any(axis=1)
    motions = _motions(situation, ~cut_off & ~situation.pinned)
    reaches, explained, widest = np.zeros(count), np.zeros(count), np.full(count, -1)
    for index, motion in enumerate(motions):
        members = motion.group.members
        wider = motion.reaches > 1.001 * reaches[members]
        reaches[members[wider]], widest[members[wider]] = motion.reaches[wider], index
        explained[members] += motion.reaches**2
    witnessed = np.zeros(count)
    for node, places in situation.alternatives.items():
        witnessed[node] = norms(places - situation.layout[node]).max() / 2
    jumps = np.maximum(reaches, witnessed)

    degrees, dimension = np.diff(instance.graph.indptr), instance.dimension
    flexible = situation.sensitivity.dilutions > MOST_DILUTION / 1e3
    # With K wrong ranges it takes ℓ + 1 + 2K to be sure which they are.
    unsure = (instance.outliers > 0) & ((degrees <= dimension + 2 * instance.outliers) | (witnessed > 0))
    doubts = np.fmax(np.maximum(jumps, situation.noise), situation.floors)
    # Sensitivity does not say how far a flexible part moves; the length of a range is a fair guess.
    doubts = np.maximum(doubts, flexible * np.median(instance.measured))
    doubts[cut_off | (unsure & (degrees <= instance.outliers))] = situation.span
    sizes = np.where(np.isfinite(radii), radii, doubts)
    doubts = np.minimum(doubts, sizes)

    swings = np.array([motion.missing > 1 for motion in motions] + [False])[widest]
    alone = np.array([len(motion.group.members) == 1 for motion in motions] + [True])[widest]
    causes = {
        "cut_off": cut_off,
        "few_ranges": (degrees <= dimension) & ((widest >= 0) | flexible) & (alone | (degrees == 1)),
        "hinge": swings,
        "flex": flexible,
        "flip": (widest >= 0) | ((witnessed > 0) & ~unsure),
        "outliers": unsure,
        "offset": (np.abs(situation.offsets) > OFFSET * situation.errors) & np.isfinite(radii),
        "gap": sizes > GAP * doubts,
    }
    kinds = np.select(list(causes.values()), list(causes), "geometry")
    loose = ~situation.pinned & (
        cut_off | (jumps > 0) | (sizes > LOOSE * situation.errors) | causes["offset"]
    )

    # With noise, a circle's excess width shrinks with the noise, which the sensitivity forecasts better.
    beyond = sizes if situation.exact else np.where(kinds == "outliers", sizes, witnessed)
    rest = np.sqrt(np.maximum(beyond**2 - explained, 0))
    for part in parts_of(instance, np.flatnonzero(loose & ~cut_off & ~flexible & (rest > sizes / 2))):
        motions.append(Motion(part, np.empty((0, len(part.members), dimension)), 1, rest[part.members]))
    return Diagnosis(
        sizes=sizes,
        doubts=doubts,
        jumps=np.minimum(jumps, sizes),
        squares=np.maximum(np.maximum(explained + situation.noise**2 * ~flexible, sizes**2), 1e-300),
        kinds={node: str(kinds[node]) for node in np.flatnonzero(loose).tolist()},
        widest=widest,
        motions=motions,
        islands=parts_of(instance, np.flatnonzero(cut_off)),
    )


def _motions(situation: Situation, unsettled: Bools) -> list[Motion]:
    """The flips and swings of groups on few joints, or on joints that lie flat."""
    instance = situation.instance
    if not unsettled.any():
        return []
    placed = np.flatnonzero(situation.sensitivity.free)
    ambiguous = np.array(sorted(situation.alternatives), dtype=np.intp)
    groups = hanging_groups(instance) + parts_of(instance, placed) + parts_of(instance, ambiguous)
    if len(placed) < instance.sensors or not unsettled[placed].all():
        groups += parts_of(instance, np.flatnonzero(unsettled))
    degrees = np.diff(instance.graph.indptr)
    for node in np.union1d(ambiguous, placed[degrees[placed] <= instance.dimension + 1]):
        groups.append(Group(np.array([node]), situation.neighbours(node).astype(np.intp)))
    unique = {(group.joints.tobytes(), int(group.members[0])): group for group in groups if len(group.joints)}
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
