"""On degenerate networks, every layout that an independent search finds is in the circles, with no slack."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from searching import SHAPES, Stated, layouts_of, lengths, shaped

import snl
from snl import budgets

EPS = 2.0**-52
KINDS = ("exact", "exact, boxed", "measured", "measured, boxed", "outliers", "exact, in a frame")


def case(shape, kind, dimension, seed):
    """A network, options for `locate`, and the same statement for the search."""
    rng = np.random.default_rng([seed, SHAPES.index(shape), KINDS.index(kind), dimension])
    truth, anchors, pairs = shaped(shape, dimension, rng)
    if "frame" in kind:
        truth, anchors = np.vstack([truth, anchors]) - truth[0], anchors[:0]
        truth[: dimension + 1] = np.tril(np.abs(truth[: dimension + 1]), -1)
    true = lengths(np.vstack([truth, anchors]), pairs)
    error = 0.0 if "exact" in kind else float(rng.choice([1e-6, 1e-3, 0.02]))
    # Errors are near their limits, or else leave the readings as degenerate as the truth.
    readings = np.maximum(true + rng.choice([0, 0.95]) * error * rng.choice([-1, 1], len(pairs)), 0)
    low, high = np.full(truth.shape, -np.inf), np.full(truth.shape, np.inf)
    options, heights = {"error": error}, np.full(len(truth), np.nan)
    if "boxed" in kind or (kind == "outliers" and rng.random() < 0.5):
        margins = rng.choice([0, 0.25, np.inf if "boxed" in kind else 1], (2, dimension))
        low[:], high[:] = truth.min(axis=0) - margins[0], truth.max(axis=0) + margins[1]
        options["region"] = np.column_stack([low[0], high[0]]).ravel().tolist()
        known = (rng.random(len(truth)) < 0.5) & (dimension == 3)
        heights[known] = low[known, -1] = high[known, -1] = truth[known, -1]
    if "frame" in kind:
        options["frame"] = [f"s{node + 1}" for node in range(dimension + 1)]
        for node in range(dimension + 1):
            low[node, max(node - 1, 0) :] = high[node, node:] = 0
    stated = Stated(anchors, pairs, readings, readings, low, high, np.zeros(len(truth) + len(anchors), int))
    if kind == "outliers":
        options |= {"outliers": 1, "outliers_at": str(rng.choice(["nodes", "sensors"]))}
        stated.allowances[:] = 1
        stated.allowances[len(truth) :] = 1 if options["outliers_at"] == "nodes" else len(pairs)
        wild = ~stated.excusing(rng.permutation(len(pairs))[: rng.integers(4)])
        readings[wild] = rng.random(wild.sum())
    network = snl.Network(anchors, pairs, readings, truth=truth, heights=heights)
    return network, options, replace(stated, lower=readings - error, upper=readings + error)


def size_of(network):
    """As docs/method/guarantee.md defines it."""
    if not len(network.anchors):
        return np.median(network.distances)
    heard = network.anchors[
        np.unique(network.pairs[network.pairs >= len(network.truth)]) - len(network.truth)
    ]
    return max(2 * np.linalg.norm(heard - heard.mean(axis=0), axis=1).max(), np.median(network.distances))


def checked(network, options, stated, tries):
    """The layouts that the search found, after testing them and the result's own."""
    result, size = snl.locate(network, workers=1, **options), size_of(network)
    assert result.conflict is None
    # No double is exactly on a sphere, so the search may use a quarter of what "exact" allows for rounding.
    rounding = 0.0 if options["error"] else 8 * EPS * size
    found = layouts_of(stated, network.truth, np.random.default_rng(0), tries, rounding)
    circled = np.isfinite(result.radii)
    assert circled.any() or "outliers" in options
    for layout in [network.truth, *found]:
        assert np.all(np.linalg.norm(layout - result.centers, axis=1)[circled] <= result.radii[circled])
    for layout in result.layouts:
        assert np.isnan(layout).any() or stated.met_by(layout, 1e-12)
    assert not np.any(result.floors > result.radii)
    return found


@pytest.mark.parametrize(("shape", "kind"), list(product(SHAPES, KINDS)))
def test_every_layout_found_is_in_the_circles(shape, kind):
    slow = shape == "lattice" and "exact" not in kind
    dimension = 2 if slow else 2 + (SHAPES.index(shape) + KINDS.index(kind)) % 2
    assert checked(*case(shape, kind, dimension, 0), tries=25)


@pytest.mark.parametrize(("shape", "kind"), list(product(SHAPES[:3], KINDS[:-1])))
def test_so_it_is_for_tags_in_closed_form(shape, kind, monkeypatch):
    monkeypatch.setattr(budgets, "MANY_TAGS", 1)
    monkeypatch.setattr(budgets, "MANY_COUPLED_TAGS", 1)
    network, options, stated = case(shape, kind, 3 - SHAPES.index(shape) % 2, 1)
    assert checked(*as_tags(network, stated, options), tries=15)


@pytest.mark.parametrize("shape", SHAPES)
def test_no_layout_is_found_for_the_ranges_that_a_conflict_names(shape):
    assert refuted(*case(shape, KINDS[SHAPES.index(shape) % 4], 2, 2), wrong=3.0)


def refuted(network, options, stated, wrong):
    """Whether lengthening some ranges gives a conflict, after testing those that it names."""
    rng = np.random.default_rng(0)
    more = wrong * (rng.permutation(len(network.pairs)) <= 2 * options.get("outliers", 0))
    conflict = snl.locate(replace(network, distances=network.distances + more), workers=1, **options).conflict
    if conflict is not None:
        named = {(each.a, each.b) for each in conflict.ranges}
        kept = np.array([(network.ids[a], network.ids[b]) in named for a, b in network.pairs])
        lower, upper = (stated.lower + more)[kept], (stated.upper + more)[kept]
        alone = replace(stated, pairs=stated.pairs[kept], lower=lower, upper=upper)
        assert kept.any() and not layouts_of(alone, network.truth, rng, 10, 8 * EPS * size_of(network))
    return conflict is not None


def as_tags(network, stated, options):
    """Without the ranges between sensors."""
    kept = network.pairs[:, 1] >= len(network.truth)
    pairs, readings = network.pairs[kept], network.distances[kept]
    return (
        snl.Network(network.anchors, pairs, readings, truth=network.truth, heights=network.heights),
        options,
        replace(stated, pairs=pairs, lower=stated.lower[kept], upper=stated.upper[kept]),
    )


@pytest.mark.parametrize("error", [0, 0.01])
def test_the_search_finds_a_mirror_image_and_the_very_rim(error):
    anchors, pairs, free = np.array([(0, 0), (1.5, 0)]), np.array([(0, 1), (0, 2)]), np.full((1, 2), np.inf)
    stated = Stated(
        anchors, pairs, *(1.25 + np.outer([-error, error], [1, 1])), -free, free, np.zeros(3, int)
    )
    found = np.vstack(layouts_of(stated, np.array([(0.75, 1)]), np.random.default_rng(0), 40, 8 * EPS))
    rim = np.sqrt((1.25 + error) ** 2 - 0.75**2)
    assert (found[:, 1].min(), found[:, 1].max()) == pytest.approx((-rim, rim), abs=1e-7)


@pytest.mark.filterwarnings("error")
def test_a_frame_whose_own_coordinates_are_most_of_what_is_known():
    assert checked(*case("hinged", "exact, in a frame", 3, 244714), tries=3)
