"""The route for tags, which range only to anchors. Their circles have a closed form, and are the smallest.

A few tags go with the rest of the network, whose route uses the closed form too. Many are set apart.
"""

from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.estimate.fit import Fit
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.localize.layouts import fitting_layout
from snl.localize.tolerance import clear_distances
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.circles import Circles, anchor_circles
from snl.proof.tags import Shells, anchor_shells, renumbered
from snl.tighten.tags import TagCircles, enclose_tags
from snl.witness import Witnesses
from snl.witness.check import failed, fits, node_errors
from snl.witness.floors import APART, LEAST_APART, enclosing_radii
from snl.witness.search import MOST_LAYOUTS
from snl.witness.tags import TagLimits, moved_inside, nearest_places, other_places


@dataclass(frozen=True)
class TagPart:
    start: Findings
    enclosed: TagCircles


def tags_of(instance: Instance) -> Ints:
    """The sensors whose readings are all ranges to anchors."""
    (starts, far, rows), count = instance.incidence, instance.sensors
    starts = starts[: count + 1]
    unfit = (far[: starts[-1]] < count) | ~instance.readings.ranged[rows[: starts[-1]]]
    counts, others = np.diff(starts), np.diff(np.append(0, np.cumsum(unfit))[starts])
    return np.flatnonzero((counts > 0) & (counts <= budgets.MOST_RANGES_OF_TAG) & (others == 0))


def tag_parts(job: Job) -> list[TagPart | Findings]:
    """A part for the tags, if there are many, and findings for those whose ranges contradict."""
    whole, options = job.instance, job.options
    if options.method != "tight" or options.joint or options.estimate_only or whole.frame:
        return []
    if whole.earth and whole.exact:
        return []  # No place on the map is sure to fit such ranges on the ground.
    if len(tags := tags_of(whole)) < budgets.MANY_TAGS:
        return []
    among_anchors = np.flatnonzero(np.minimum(*whole.pairs.T) >= whole.sensors)
    alone = len(tags) == len(whole.reachable)
    if job.independent and alone and len(among_anchors):
        tags = tags[1:]  # The other routes check those ranges, and need a sensor.
    if not (job.independent or (alone and len(tags) >= budgets.MANY_COUPLED_TAGS)):
        return []
    shells = anchor_shells(whole, tags)
    found = enclose_tags(shells)
    empty = found.circles.radii < 0
    places, held = moved_inside(TagLimits.of(shells, whole), _candidates(found))
    # A tag whose place is hard to find is left to the other routes, if it can be.
    kept = ~empty & ((held.any(axis=1) & np.isfinite(found.circles.radii)) | (not job.independent))
    parts: list[TagPart | Findings] = []
    if kept.any():
        start = _part(whole, tags[kept], among_anchors[: 0 if job.independent else None])
        if whole.exact and job.independent:
            layout, best = start.instance.homes, np.where(held, places[:, :, -1], -np.inf).argmax(axis=1)
            layout[: kept.sum()] = places[np.arange(len(tags)), best][kept]
            pinned = np.append(found.circles.radii[kept], start.instance.anchor_errors) <= job.tolerance
            start = Findings(start.subset, layout, np.where(pinned[:, None], layout, np.nan), fits=True)
        parts.append(TagPart(start, found.take(kept)))
    if empty.any():
        start = _part(whole, tags[empty], among_anchors[:0])
        shells = anchor_shells(start.instance, np.arange(empty.sum()))
        ranges = shells.ranges[_clashing(shells) if job.stated else shells.ranges >= 0]
        parts.append(replace(start, fits=False, conflict=tuple(ranges.tolist()), minimal=True))
    return parts


def tag_route(job: Job, part: TagPart, fit: Fit | None) -> Findings:
    instance, found = part.start.instance, replace(part.start, fit=fit)
    if not found.fits:
        found = _with_layout(job, Findings.from_fit(found.subset, fit), part.enclosed)
    if found.conflict is not None:
        return found
    circles = anchor_circles(instance).best(renumbered(part.enclosed.circles, np.arange(instance.sensors)))
    witnesses = _witnesses(job, found, part.enclosed) if found.fits else None
    return replace(found, circles=circles, witnesses=witnesses)


def with_tag_circles(job: Job, instance: Instance, circles: Circles) -> Circles:
    """The closed form, for the tags on another route."""
    loose = circles.radii[: instance.sensors] > job.tolerance
    if job.options.method != "tight" or not loose.any() or not len(tags := tags_of(instance)):
        return circles
    tags = tags[loose[tags]]
    placed = renumbered(enclose_tags(anchor_shells(instance, tags)).circles, tags) if len(tags) else None
    # An empty region is for that route to name.
    return circles.best(placed.take(placed.radii >= 0)) if placed else circles


def _part(whole: Instance, tags: Ints, more: Ints) -> Findings:
    ranges = np.union1d(whole.around(tags)[2], more)
    return Findings.from_fit(whole.take(ranges, np.unique(whole.pairs[ranges])), None)


def _candidates(found: TagCircles) -> Floats:
    return np.concatenate([found.far, found.circles.centers[:, None]], axis=1)


def _clashing(shells: Shells) -> Bools:
    """Of rings that leave no place, those that are still needed for that after dropping each in turn."""
    needed = shells.ranges >= 0
    for ring in range(needed.shape[1]):
        rows = np.flatnonzero(needed[:, ring])
        others = needed[rows] & (np.arange(needed.shape[1]) != ring)
        needed[rows, ring] = enclose_tags(shells.take(rows).only(others)).circles.radii >= 0
    return needed


def _with_layout(job: Job, found: Findings, enclosed: TagCircles) -> Findings:
    """Move each estimate into its region. If outliers count at anchors, spend none that need not be spent."""
    instance, tags = found.instance, np.arange(found.instance.sensors)
    shells, layout, needy = anchor_shells(instance, tags), instance.homes, tags[:0]
    trials = [(shells, enclosed)]
    if instance.outliers and instance.at_anchors:
        strict = shells.assuming(shells.ranges >= 0)
        trials.append((strict, enclose_tags(strict)))
        needy = np.flatnonzero(trials[1][1].circles.radii < 0)
    layout[tags] = goals = found.estimates[tags]
    for each, circles in trials:
        rooms = TagLimits.of(each, instance)
        rows = np.flatnonzero(~rooms.hold(goals[:, None])[:, 0])
        rooms = rooms.take(rows)
        places, held = nearest_places(rooms, goals[rows], *moved_inside(rooms, _candidates(circles)[rows]))
        layout[rows[held]] = places[held]
    if fits(instance, layout):
        return replace(found, estimates=layout, fits=True)
    if len(needy) <= (allowed := instance.allowances[instance.sensors :].sum()):
        return fitting_layout(job, found)
    warning = (
        f"{len(needy)} sensors each need an outlier, but their anchors allow {allowed} in all: "
        "the circles count outliers at sensors alone, as --outliers-at sensors does"
    )
    return replace(found, fits=False, warnings=(warning,))


def _witnesses(job: Job, placed: Findings, found: TagCircles) -> Witnesses:
    """Floors and alternatives, from layouts in which one tag moves and all else stays."""
    instance, layout = placed.instance, placed.estimates
    tags, anchors = np.arange(instance.sensors), layout[instance.sensors :]
    shells = anchor_shells(replace(instance, anchors=anchors, anchor_errors=np.zeros(len(anchors))), tags)
    if not job.independent:
        shells = shells.assuming(_unspared(instance, layout, shells))
        if shells.sure.any() or instance.anchor_errors.max() > 1e-9:
            found = enclose_tags(shells)
    rooms = TagLimits.of(shells, instance)
    places, held = moved_inside(rooms, found.far)
    moves = np.where(held[:, :, None], places - layout[tags, None], 0)
    floors, lost = enclosing_radii(moves, found.weights), ~held.all(axis=1)
    floors[lost] = np.maximum(floors[lost], enclosing_radii(moves[lost]))
    floors *= 1 - instance.earth.frame.distortion if instance.earth else 1
    apart = np.maximum(
        APART * node_errors(instance)[tags],
        clear_distances(job.tolerances, placed.subset) if instance.exact else LEAST_APART,
    )
    others = other_places(rooms, layout[tags], places, held, apart)
    movers = np.flatnonzero(others.any(axis=1))
    alternatives, layouts = {tag: places[tag, others[tag]] for tag in movers.tolist()}, []
    if instance.sensors <= budgets.SMALL_NETWORK:
        layouts.append(layout)
        for tag in movers[np.argsort(-norms(moves[movers]).max(axis=1))][: MOST_LAYOUTS - 1]:
            layouts.append(layout.copy())
            layouts[-1][tag] = alternatives[tag][0]
    return Witnesses(np.append(floors, np.zeros(len(anchors))), alternatives, tuple(layouts))


def _unspared(instance: Instance, layout: Floats, shells: Shells) -> Bools:
    """The rings that must hold, as other nodes have spent too much of their anchors' allowances."""
    broken, real = failed(instance, layout), shells.ranges >= 0
    left = instance.allowances - np.bincount(instance.pairs[broken].ravel(), minlength=instance.nodes)
    anchors = instance.pairs.max(axis=1)[shells.ranges]
    same = (anchors[:, :, None] == anchors[:, None]) & real[:, None]
    own = (same & broken[shells.ranges][:, None]).sum(axis=2)
    short = left[anchors] + own < np.minimum(same.sum(axis=2), shells.spare[:, None])
    return np.asarray(real & short & ~broken[shells.ranges])
