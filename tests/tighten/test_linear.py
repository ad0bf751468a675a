"""Linear programs over whole networks, far from their few anchors."""

import numpy as np
import pytest
from networks import instance_of, scattered
from scipy import optimize

import snl
from snl.numerics.normal import Normal
from snl.parallel import Pool
from snl.proof.circles import Circles
from snl.tighten.linear.programs import LinearStep
from snl.tighten.linear.tangents import linearise
from snl.tighten.polytopes import regions_within
from snl.tighten.steps import Context, sweep_step

ERROR = 1e-4


def roughly_placed(network, workers=1):
    """Regions of 60 errors, off their centres, and the true layout."""
    instance, truth = instance_of(network, error=ERROR)
    radii = np.append(
        np.full(instance.sensors, 30 * np.median(instance.upper - instance.lower)), instance.anchor_errors
    )
    shifts = np.random.default_rng(0).uniform(-0.5, 0.5, truth.shape) * radii[:, None]
    regions = regions_within(instance, Circles(truth + shifts, radii))
    linearise(regions, np.arange(instance.sensors))
    return Context(regions, np.arange(instance.nodes) < instance.sensors, Pool(workers)), truth


def holds(regions, truth):
    return np.all(np.linalg.norm(regions.centers - truth, axis=1) <= regions.radii)


def test_radii_come_close_to_the_widths_of_the_network_linearised_at_the_truth():
    context, truth = roughly_placed(scattered(0, 50, "corners", 0.35, error=ERROR))
    regions, instance = context.regions, context.regions.instance
    LinearStep(50, 50, 20)(context, np.arange(50), 9)
    lengths, units = instance.readings.linearize(truth)
    rows = Normal(truth, instance.pairs, context.movable).jacobian(units).toarray()
    rows, room = (
        np.vstack([rows, -rows]),
        np.append(instance.upper - lengths, lengths - instance.lower) / ERROR,
    )
    for node in (0, 1, 2):
        costs, widths = np.zeros(100), []
        for angle in np.arange(4) * np.pi / 4:
            costs[2 * node : 2 * node + 2] = np.cos(angle), np.sin(angle)
            widths.append(
                -sum(optimize.linprog(c, rows, room, bounds=(None, None)).fun for c in (costs, -costs))
            )
        assert 0.99 < regions.radii[node] / (max(widths) * ERROR / 2) < 1.3
    assert holds(regions, truth)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_few_nodes_stand_in_for_the_rest_when_work_is_short(dimension):
    network = scattered(1, 60, "corners", 0.3 * (dimension - 1), dimension, error=ERROR, at_limits=True)
    context, truth = roughly_placed(network)
    regions, nodes, start = context.regions, np.arange(5, 60), context.regions.radii[0]
    LinearStep(60, 60, 10)(context, nodes, 0.03 * (dimension - 1) ** 2)
    assert 0 < np.count_nonzero(regions.radii[nodes] < 0.8 * start) < 30
    for _ in range(3):
        sweep_step(context, nodes, 1)
    assert holds(regions, truth) and np.median(regions.radii[nodes]) < start / 3


def test_threads_do_not_change_the_circles():
    radii = []
    for workers in (1, 3):
        context, _ = roughly_placed(scattered(2, 50, "corners", 0.35, error=ERROR), workers)
        LinearStep(30, 15, 4)(context, np.arange(50), 9)
        LinearStep(50, 50, 4)(context, np.arange(50), 9)
        radii.append(context.regions.radii)
    assert np.array_equal(*radii)


def test_interim_circles_are_valid_and_shrink(monkeypatch):
    monkeypatch.setattr("snl.localize.interim.PAUSE", 0)
    monkeypatch.setattr("snl.localize.interim.SHARE", np.inf)
    seen, network = [], scattered(0, 12, "corners", 0.7, error=ERROR)
    snl.locate(network, error=ERROR, workers=1, interim=seen.append)
    totals = [result.radii.sum() for result in seen if np.isfinite(result.radii).all()]
    assert len(set(totals)) > 3 and totals == sorted(totals, reverse=True)
    assert not any(result.outside for result in seen)


@pytest.mark.parametrize("allowance", [0.06, 9])
def test_round_polytopes_hold_with_all_their_faces_or_a_few(allowance):
    context, truth = roughly_placed(scattered(1, 60, "corners", 0.3, error=ERROR, at_limits=True))
    regions, start = context.regions, context.regions.radii[0]
    LinearStep(60, 60, 10, rounded=True)(context, np.arange(60), allowance)
    assert holds(regions, truth) and np.count_nonzero(regions.radii[:60] < start / 3) > 20
