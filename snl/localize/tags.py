"""The stages for tags, which range only to anchors. Their circles have a closed form, and are the smallest.

A few tags go through the general stages with everything else. Many get a batch that skips those.
"""

from dataclasses import replace

import numpy as np

from snl import budgets
from snl.localize.batches import Batch, Run
from snl.localize.exact import clear_distances
from snl.localize.layouts import fitting_layout, pull_in
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.circles import anchor_circles
from snl.proof.tags import Shells, anchor_shells, renumbered
from snl.tighten.tags import TagCircles, enclose_tags
from snl.witness.check import failed, fits, node_errors
from snl.witness.floors import APART, LEAST_APART, enclosing_radii
from snl.witness.search import MOST_LAYOUTS
from snl.witness.tags import TagLimits, moved_inside, nearest_places, other_places


def tags_of(instance: Instance) -> Ints:
    """The sensors whose readings are all ranges to anchors."""
    (starts, far, rows), count = instance.incidence, instance.sensors
    starts = starts[: count + 1]
    unfit = (far[: starts[-1]] < count) | ~instance.readings.ranged[rows[: starts[-1]]]
    counts, others = np.diff(starts), np.diff(np.append(0, np.cumsum(unfit))[starts])
    return np.flatnonzero((counts > 0) & (counts <= budgets.MOST_RANGES_OF_TAG) & (others == 0))


def tag_batches(run: Run) -> list[Batch]:
    """A surveyed batch of tags, if there are many, and another of those whose ranges contradict."""
    whole, options = run.instance, run.options
    if options.method != "tight" or options.joint or options.estimate_only or whole.frame:
        return []
    if whole.earth and whole.exact:
        return []  # No place on the map is sure to fit such ranges on the ground.
    if len(tags := tags_of(whole)) < budgets.MANY_TAGS:
        return []
    among_anchors = np.flatnonzero(np.minimum(*whole.pairs.T) >= whole.sensors)
    alone = len(tags) == len(whole.reachable)
    if run.firm and alone and len(among_anchors):
        tags = tags[1:]  # The general stages check those ranges, and need a sensor.
    if not (run.firm or (alone and len(tags) >= budgets.MANY_COUPLED_TAGS)):
        return []
    shells = anchor_shells(whole, tags)
    found = enclose_tags(shells)
    empty = found.circles.radii < 0
    places, held = moved_inside(TagLimits.of(shells, whole), _candidates(found))
    # A tag whose place is hard to find is left to the general stages, if it can be.
    kept = ~empty & ((held.any(axis=1) & np.isfinite(found.circles.radii)) | (not run.firm))
    batches = []
    if kept.any():
        batches.append(batch := _batch(whole, tags[kept], among_anchors[: 0 if run.firm else None]))
        batch.enclose_tags = found.take(kept)
        if whole.exact and run.firm:
            best = np.where(held, places[:, :, -1], -np.inf).argmax(axis=1)
            batch.estimates, batch.fits = batch.instance.homes, True
            batch.estimates[: kept.sum()] = places[np.arange(len(tags)), best][kept]
            pinned = np.append(found.circles.radii[kept], batch.instance.anchor_errors) <= run.tolerance
            batch.sdp_estimates[pinned] = batch.estimates[pinned]
    if empty.any():
        batches.append(batch := _batch(whole, tags[empty], among_anchors[:0]))
        shells = anchor_shells(batch.instance, np.arange(empty.sum()))
        ranges = shells.ranges[_clashing(shells) if run.stated else shells.ranges >= 0]
        batch.conflict, batch.named, batch.fits = tuple(ranges.tolist()), True, False
    return batches


def _batch(whole: Instance, tags: Ints, more: Ints) -> Batch:
    ranges = np.union1d(whole.around(tags)[2], more)
    return Batch.fresh(whole.take(ranges, np.unique(whole.pairs[ranges])))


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


def few_circles(run: Run, batch: Batch) -> None:
    """The closed form for the tags of a general batch."""
    assert batch.circles
    loose = batch.circles.radii[: batch.instance.sensors] > run.tolerance
    if run.options.method != "tight" or not loose.any():
        return
    tags = tags_of(batch.instance)
    if len(tags := tags[loose[tags]]):
        placed = renumbered(enclose_tags(anchor_shells(batch.instance, tags)).circles, tags)
        # An empty region is for the general stages to name.
        batch.circles = batch.circles.best(placed.take(placed.radii >= 0))


def tag_layout(run: Run, batch: Batch) -> None:
    """Move each estimate into its region. If outliers count at anchors, spend none that need not be spent."""
    assert batch.enclose_tags
    if batch.fits:
        return
    instance, tags = batch.instance, np.arange(batch.instance.sensors)
    shells, layout, needy = anchor_shells(instance, tags), instance.homes, tags[:0]
    trials = [(shells, batch.enclose_tags)]
    if instance.outliers and instance.at_anchors:
        strict = shells.assuming(shells.ranges >= 0)
        trials.append((strict, enclose_tags(strict)))
        needy = np.flatnonzero(trials[1][1].circles.radii < 0)
    layout[tags] = goals = batch.estimates[tags]
    for each, found in trials:
        rooms = TagLimits.of(each, instance)
        rows = np.flatnonzero(~rooms.hold(goals[:, None])[:, 0])
        rooms = rooms.take(rows)
        places, held = nearest_places(rooms, goals[rows], *moved_inside(rooms, _candidates(found)[rows]))
        layout[rows[held]] = places[held]
    if fits(instance, layout):
        batch.estimates, batch.fits = layout, True
    elif len(needy) > (allowed := instance.allowances[instance.sensors :].sum()):
        batch.fits = False
        run.warnings.append(
            f"{len(needy)} sensors each need an outlier, but their anchors allow {allowed} in all: "
            "the circles count outliers at sensors alone, as --outliers-at sensors does"
        )
    else:
        fitting_layout(run, batch)


def tag_circles(run: Run, batch: Batch) -> None:
    assert batch.enclose_tags
    tags = np.arange(batch.instance.sensors)
    batch.circles = anchor_circles(batch.instance).best(renumbered(batch.enclose_tags.circles, tags))
    if batch.fits:
        _witnesses(run, batch, batch.enclose_tags)
    pull_in(run, batch)


def _witnesses(run: Run, batch: Batch, found: TagCircles) -> None:
    """Floors and alternatives, from layouts in which one tag moves and all else stays."""
    instance, layout = batch.instance, batch.estimates
    tags, anchors = np.arange(instance.sensors), layout[instance.sensors :]
    shells = anchor_shells(replace(instance, anchors=anchors, anchor_errors=np.zeros(len(anchors))), tags)
    if not run.firm:
        shells = shells.assuming(_unspared(instance, layout, shells))
        if shells.sure.any() or instance.anchor_errors.max() > 1e-9:
            found = enclose_tags(shells)
    rooms = TagLimits.of(shells, instance)
    places, held = moved_inside(rooms, found.far)
    moves = np.where(held[:, :, None], places - layout[tags, None], 0)
    floors, lost = enclosing_radii(moves, found.weights), ~held.all(axis=1)
    floors[lost] = np.maximum(floors[lost], enclosing_radii(moves[lost]))
    floors *= 1 - instance.earth.frame.distortion if instance.earth else 1
    batch.floors = np.append(floors, np.zeros(len(anchors)))
    apart = np.maximum(
        APART * node_errors(instance)[tags], clear_distances(run, batch) if instance.exact else LEAST_APART
    )
    others = other_places(rooms, layout[tags], places, held, apart)
    movers = np.flatnonzero(others.any(axis=1))
    batch.alternatives = {tag: places[tag, others[tag]] for tag in movers.tolist()}
    if instance.sensors <= budgets.SMALL_NETWORK:
        batch.layouts = [layout]
        for tag in movers[np.argsort(-norms(moves[movers]).max(axis=1))][: MOST_LAYOUTS - 1]:
            batch.layouts.append(layout.copy())
            batch.layouts[-1][tag] = batch.alternatives[tag][0]


def _unspared(instance: Instance, layout: Floats, shells: Shells) -> Bools:
    """The rings that must hold, as other nodes have spent too much of their anchors' allowances."""
    broken, real = failed(instance, layout), shells.ranges >= 0
    left = instance.allowances - np.bincount(instance.pairs[broken].ravel(), minlength=instance.nodes)
    anchors = instance.pairs.max(axis=1)[shells.ranges]
    same = (anchors[:, :, None] == anchors[:, None]) & real[:, None]
    own = (same & broken[shells.ranges][:, None]).sum(axis=2)
    short = left[anchors] + own < np.minimum(same.sum(axis=2), shells.spare[:, None])
    return np.asarray(real & short & ~broken[shells.ranges])
