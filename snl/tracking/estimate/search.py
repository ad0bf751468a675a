"""Where a track's fit starts: the best path through each round's candidates, by Viterbi's recursion."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter, median_filter

from snl.estimate.alignment import best_plane
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.circles import PartialCircles
from snl.tracking.estimate.candidates import SUBSETS, candidates, rounds_of
from snl.tracking.estimate.fixes import Fixes
from snl.tracking.estimate.noise import ReadingNoise

# A round also tries the best places of the rounds that are so far away, so that a path can sit out a burst.
BORROWED = (-6, -1, 1, 6)
# A move of so many usual ones, or beyond the stated speed, is a leap, and costs this much more from there on.
LEAP, STEEPER = 4, 5
# A rival path is ruled out if it costs this much more: odds of about twenty to one.
DECISIVE = 3.0
# Tags are more often among their anchors than far outside. This settles only what the readings leave open.
AMONG = 0.5
# Successive rounds err together, so each counts this much.
WORTH = 0.5


@dataclass(frozen=True)
class Path:
    """For each fix: a place, how far off that may be, and how far off a rival is that fits as well, or 0.

    `agility` is a first guess at how much the velocity's variance grows in a second.
    """

    places: Floats
    doubts: Floats
    rivals: Floats
    agility: Floats


def best_path(fixes: Fixes, noise: ReadingNoise, circles: PartialCircles | None = None) -> Path:
    """Places outside proven `circles` are ruled out."""
    rounds = rounds_of(fixes)
    keys, (rows, counts) = rounds.keys, rounds.table(fixes)
    tags, times, each = fixes.tags[keys], fixes.times[keys], np.arange(len(keys))
    ends = np.searchsorted(tags, tags), np.searchsorted(tags, tags, "right") - 1
    readings = fixes.readings.take(rows.ravel())
    sizes = noise.sizes(readings.values, fixes.sigmas[rows.ravel()])
    sigma, real = float(np.median(sizes[0])), np.arange(rows.shape[1]) < counts

    def costs_of(places: Floats) -> Floats:
        vectors = places.swapaxes(0, 1)[:, :, None] - fixes.anchors[fixes.heard[rows]]
        predicted = readings.predict_vectors(vectors.reshape(len(vectors), rows.size, -1))
        costs = noise.costs(sizes, readings.values - noise.offset - predicted)
        return WORTH * np.einsum("jik,ik->ij", costs.reshape(-1, *rows.shape), real)

    places = candidates(fixes, rounds, noise.offset)
    costs = costs_of(places)
    best = places[each[:, None], (costs.argmin(axis=1)[:, None] + [0, SUBSETS]) % (2 * SUBSETS)]
    borrowed = np.hstack([best[np.clip(each + shift, *ends)] for shift in BORROWED])
    places, costs = np.hstack([places, borrowed]), np.hstack([costs, costs_of(borrowed)])
    if circles is not None:
        outside = norms(places - circles.centers[keys, None]) - np.abs(circles.radii[keys, None])
        costs += 3 * np.log1p((np.maximum(outside, 0) / sigma) ** 2)
    # Of two mirror images the upper one wins, as in `locate`.
    center, normal, _ = best_plane(fixes.anchors)
    outside = norms(places - places.clip(fixes.anchors.min(axis=0), fixes.anchors.max(axis=0)))
    prior = AMONG * np.log1p(10 * outside / fixes.unit) - 1e-5 * np.sign((places - center) @ normal)

    joined, waits = np.diff(tags) == 0, np.maximum(np.diff(times), 1e-100)
    period = float(np.median(waits[joined])) if joined.any() else 1.0
    usual = sigma + _usual_moves(norms(best[1:, :1] - best[:-1]).min(axis=1), joined)
    moves = _move_costs(places, usual * np.maximum(waits / period, 1), fixes.speed * waits + usual)
    moves *= joined[:, None, None]
    chosen, totals = _through(np.stack([costs + prior, costs], axis=1), moves).swapaxes(0, 1)
    path = places[each, chosen.argmin(axis=1)]
    rivals = (norms(places - path[:, None]) * (totals < totals.min(axis=1)[:, None] + DECISIVE)).max(axis=1)
    # Nearer than a leap, a rival is only the same place as other readings give it.
    leaps = LEAP * np.append(usual, usual[-1:] if len(usual) else sigma)
    rivals *= rivals > leaps

    before, after, shares = _between(fixes, keys, ends)
    strides, ahead = path[after] - path[before], np.clip(each + 5, *ends)
    pace = np.quantile(norms(path[ahead] - path) / np.maximum(times[ahead] - times, period), 0.75)
    pace = np.minimum(pace, fixes.speed) + 0.1 * sigma / period
    # A tag's velocity takes about ten rounds to change, but only about two in a dash.
    dashes = maximum_filter(_sustained(np.append(norms(np.diff(path, axis=0)) / waits * joined, 0)), 3)
    agility = np.where(dashes > LEAP * (pace + sigma / period), dashes**2 / 2, pace**2 / 10)[before] / period
    doubts = np.minimum(norms(strides), leaps[before]) / 4
    return Path(
        path[before] + shares[:, None] * strides, doubts, np.maximum(rivals[before], rivals[after]), agility
    )


def _sustained(moves: Floats) -> Floats:
    """A burst of wild readings makes two jumps, out and back, but a tag that dashes off makes more."""
    return np.asarray(median_filter(moves, 5, mode="constant"))


def _usual_moves(moves: Floats, joined: Bools) -> Floats:
    """The lower quartile of the whole log's moves between rounds, or half of those nearby if that is more."""
    if not joined.any():
        return np.zeros(len(moves))
    return np.maximum(_sustained(moves * joined) / 2, np.quantile(moves[joined], 0.25))


def _move_costs(places: Floats, usual: Floats, reaches: Floats) -> Floats:
    """From each place to each of the next round: the length over the `usual`, and more if that is a leap."""
    moves = np.sqrt(sum((axis[1:, None] - axis[:-1, :, None]) ** 2 for axis in np.moveaxis(places, 2, 0)))
    moves += STEEPER * np.maximum(moves - np.minimum(LEAP * usual, reaches)[:, None, None], 0)
    return np.asarray(moves / usual[:, None, None])


def _between(fixes: Fixes, keys: Ints, ends: tuple[Ints, Ints]) -> tuple[Ints, Ints, Floats]:
    """For each fix, its tag's rounds before and after it, and how far it is from one to the other."""
    own = np.searchsorted(fixes.tags[keys], fixes.tags)
    after = np.minimum(np.searchsorted(keys, np.arange(len(own))), ends[1][own])
    before, times = np.maximum(after - 1, own), fixes.times[keys]
    spans = np.where(after > before, times[after] - times[before], np.inf)
    return before, after, np.clip((fixes.times - times[before]) / spans, 0, 1)


def _through(costs: Floats, moves: Floats) -> Floats:
    """The cost of the cheapest path through each place, for several tables: round × table × place."""
    totals = costs.copy()
    for step, tables in ((1, moves), (-1, moves[::-1].swapaxes(1, 2))):
        sums = [np.zeros(costs.shape[1:])]
        for own, table in zip(costs[::step], tables, strict=False):
            sums.append(((sums[-1] + own)[:, :, None] + table).min(axis=1))
        totals += np.array(sums)[::step]
    return totals
