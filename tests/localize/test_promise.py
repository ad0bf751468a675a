"""The promise, on seeded networks. No containment test here has any slack."""

import os
from dataclasses import replace

import numpy as np
import pytest
from networks import measured, scattered
from scipy.stats import special_ortho_group

import snl
from snl import budgets
from snl.conic import clarabel_adapter, solvers
from snl.parallel import Pool

EXACT = [
    (40, 3, 0.24, 2),
    (60, "corners", 0.22, 2),
    (30, 1, 0.3, 2),
    (150, 12, 0.125, 2),
    (30, 5, 0.45, 3),
    (60, "corners", 0.42, 3),
]


def check(result):
    network, bounded = result.network, np.isfinite(result.radii)
    assert bounded.tolist() == [status != "unbounded" for status in result.statuses]
    for places in (network.truth, result.estimates, *result.layouts):
        assert np.all(np.linalg.norm(places - result.centers, axis=1)[bounded] <= result.radii[bounded])
    for sensor, places in enumerate(result.alternatives):
        assert np.all(np.linalg.norm(places - result.centers[sensor], axis=1) <= result.radii[sensor])
        assert (len(places) > 0) == (result.statuses[sensor] == "ambiguous")
    assert not np.any(result.floors > result.radii)


def misfit(network, places):
    points = np.vstack([places, network.anchors])
    return np.abs(np.linalg.norm(np.subtract(*points[network.pairs.T]), axis=1) - network.distances)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("recipe", EXACT)
def test_exact_circles_hold_the_truth_and_every_other_layout(seed, recipe):
    network = scattered(seed, *recipe)
    result = snl.locate(network, method="paper" if seed else "tight", workers=1)
    check(result)
    for layout in (result.estimates, *result.layouts):
        assert not np.any(misfit(network, layout) > 1e-9)


@pytest.mark.parametrize("options", [{"error": 0.01}, {"rel_error": 0.03}, {"error": 0.002, "nlos": 0.05}])
@pytest.mark.parametrize("method", ["paper", "tight"])
def test_circles_hold_with_errors_at_their_limits(method, options):
    exact = scattered(3, 12, 4, 0.5)
    side = np.random.default_rng(0).choice([-1, 1], len(exact.pairs))
    readings = exact.distances + side * options.get("error", 0) + (side > 0) * options.get("nlos", 0)
    readings = readings / (1 - side * options.get("rel_error", 0))
    network = snl.Network(exact.anchors, exact.pairs, readings, truth=exact.truth)
    check(snl.locate(network, method=method, workers=1, **options))


@pytest.mark.parametrize("height", [1e-3, 1e-6, 1e-9, 1e-13])
def test_nearly_flat_anchors_never_lose_the_truth(height):
    pairs = [(0, 2), (0, 3), (0, 4), (1, 0), (1, 2), (1, 3)]
    for side in (1, -1):
        network = measured([(1, 2 * side), (3, side)], [(0, 0), (4, 0), (9, height)], pairs)
        check(snl.locate(network, method="paper"))


def test_a_lattice_full_of_lines_and_repeated_points():
    points = np.indices((6, 6)).reshape(2, -1).T.astype(float)
    points = np.vstack([points[1:-1], points[7], points[[0, -1]]])
    pairs = [
        (i, j) for j in range(len(points)) for i in range(j) if np.linalg.norm(points[i] - points[j]) <= 2
    ]
    result = snl.locate(measured(points[:-2], points[-2:], pairs), method="paper")
    check(result)
    assert result.radii == pytest.approx(np.abs(points[:-2] @ [1, -1]) / np.sqrt(2), abs=1e-4)


def moved(network, change, unit=1.0):
    return snl.Network(
        change(network.anchors), network.pairs, unit * network.distances, truth=change(network.truth)
    )


@pytest.mark.parametrize(
    ("recipe", "error"), [(EXACT[0], 0), (EXACT[1], 0), (EXACT[4], 0), ((8, 3, 0.6, 2), 0.01)]
)
def test_results_do_not_depend_on_how_the_network_is_written(recipe, error):
    network = scattered(1, *recipe, error=error)
    sensors = len(network.sensor_ids)
    base = snl.locate(network, method="paper", error=error or None)
    turn = special_ortho_group.rvs(network.dimension, random_state=0)

    def same(other, change=lambda x: x, unit=1.0, order=slice(None)):
        result = snl.locate(other, method="paper", error=unit * error or None)
        check(result)
        assert result.radii == pytest.approx(unit * base.radii[order], abs=2e-4 * unit)
        assert result.centers == pytest.approx(
            change(base.centers)[order], abs=2e-3 * unit, rel=0, nan_ok=True
        )
        assert np.array_equal(
            np.array(result.statuses) == "pinned", (np.array(base.statuses) == "pinned")[order]
        )

    for change, unit in ((lambda x: x @ turn, 1), (lambda x: x + 1e7, 1), (lambda x: 1000 * x, 1000)):
        same(moved(network, change, unit), change, unit)

    order = np.random.default_rng(0).permutation(sensors)
    labels = np.concatenate([np.argsort(order), np.arange(sensors, len(network.ids))])
    pairs = labels[network.pairs][::-1, ::-1]
    same(
        snl.Network(network.anchors, pairs, network.distances[::-1], truth=network.truth[order]), order=order
    )

    blind = snl.Network(network.anchors, network.pairs, network.distances, sensor_ids=network.sensor_ids)
    result = snl.locate(blind, method="paper", error=error or None)
    for name in ("estimates", "centers", "radii"):
        assert np.array_equal(getattr(result, name), getattr(base, name), equal_nan=True)


def stops_early(run):
    return lambda region, cost, quadratic, solver: run(region, cost, quadratic, replace(solver, iterations=4))


def panics(run):
    def broken(*problem):
        raise BaseException("a panic")

    return broken


def perturbs(run, size=1e-2):
    def noisy(*problem):
        found, rng = run(*problem), np.random.default_rng(0)
        return replace(
            found, y=found.y * (1 - size * rng.random(len(found.y))) + size * rng.normal(size=len(found.y))
        )

    return noisy


def lies(run):
    def wrong(*problem):
        found = run(*problem)
        return replace(found, status="solved", x=found.x[::-1].copy(), y=found.y / 2)

    return wrong


def cries_infeasible(run):
    return lambda *problem: replace(run(*problem), status="infeasible")


def gives_nan(run):
    return lambda *problem: replace(found := run(*problem), y=found.y * np.nan)


@pytest.mark.parametrize("fault", [stops_early, panics, perturbs, lies, cries_infeasible, gives_nan])
@pytest.mark.parametrize(("recipe", "error"), [((25, 3, 0.3), 0), ((8, 3, 0.55), 0.01)])
def test_a_bad_solver_makes_circles_larger_and_never_wrong(monkeypatch, fault, recipe, error):
    network = scattered(2, *recipe, error=error)
    good = snl.locate(network, method="paper", error=error, workers=1)
    monkeypatch.setattr(clarabel_adapter, "run", fault(clarabel_adapter.run))
    bad = snl.locate(network, method="paper", error=error, joint=True, workers=1)
    check(bad)
    assert np.all(bad.radii >= 0.999 * good.radii - 1e-9) and np.any(bad.radii > 1.001 * good.radii + 1e-6)
    assert (
        np.sqrt(np.nanmean(np.sum((bad.joint.centers - network.truth) ** 2, axis=1))) <= bad.joint.rmsd_bound
    )
    check(snl.locate(network, error=error, workers=1))


def test_a_problem_too_large_for_memory_gets_weaker_circles_and_a_warning(monkeypatch):
    monkeypatch.setattr(budgets, "NEIGHBOURHOOD", 5)
    monkeypatch.setattr(solvers, "BYTES_PER_ENTRY", solvers.MEMORY_LIMIT / 5000)
    result = snl.locate(
        scattered(0, 20, 6, 0.5, error=0.01), method="paper", error=0.01, joint=True, workers=1
    )
    check(result)
    assert any("too large for memory" in warning for warning in result.warnings)
    assert np.median(result.radii) < 0.4


@pytest.mark.parametrize("error", [0, 0.005])
@pytest.mark.parametrize("method", ["paper", "tight"])
def test_circles_hold_when_there_is_no_time(method, error):
    result = snl.locate(scattered(0, 40, 4, 0.3, error=error), error=error, method=method, time_limit=0)
    check(result)
    assert any("time limit" in warning for warning in result.warnings)


@pytest.mark.parametrize(("stage", "widened"), [("relaxations", 0), ("circles", 1), ("layouts", 0)])
def test_a_lost_task_costs_only_its_own_sensor(monkeypatch, stage, widened):
    network = measured([(1, 2), (3, -1)], [(0, 0), (4, 0)], [(0, 2), (0, 3), (1, 2), (1, 3)])
    whole = Pool.map

    def lossy(pool, task, shared, items, label):
        answers = whole(pool, task, shared, items, label)
        if label == stage:
            answers[0], pool.lost = None, pool.lost + 1
        return answers

    monkeypatch.setattr(Pool, "map", lossy)
    result = snl.locate(network, method="paper", workers=1)
    check(result)
    assert result.radii == pytest.approx([5**0.5 if widened else 2, 1], abs=1e-5)
    assert any("workers died" in warning for warning in result.warnings)
    assert not any("memory" in warning for warning in result.warnings)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_results_do_not_depend_on_the_number_of_workers():
    network = scattered(0, 25, "corners", 0.45, error=0.005)
    one, two = (snl.locate(network, method="paper", error=0.005, workers=workers) for workers in (1, 2))
    assert one.to_dict() == two.to_dict()


def test_successive_enclosure_pins_a_large_body_that_the_relaxation_leaves_loose():
    result = snl.locate(scattered(8, 500, "corners", 0.09), workers=1)
    check(result)
    assert result.counts["pinned"] > 450
