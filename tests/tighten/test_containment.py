"""No true position may fall outside its circle, least of all when the errors sit at their very limits."""

import numpy as np
import pytest
from networks import instance_of, measured, scattered

import snl
from snl.parallel import Pool
from snl.proof.circles import anchor_circles, path_circles
from snl.proof.polytopes import normals_of
from snl.tighten.cases import split_cases
from snl.tighten.linear.programs import LinearStep
from snl.tighten.local_frames import grow_bodies
from snl.tighten.marching import confine
from snl.tighten.outliers.counting import bound_by_counting
from snl.tighten.polytopes import regions_within
from snl.tighten.shrink import tighten
from snl.tighten.steps import Context, ring_step, sweep_step
from snl.tighten.tactics import NodeScales


def awkward(seed):
    """A small network and its options: sparse, often degenerate, with every assumption met exactly."""
    rng = np.random.default_rng(seed)
    dimension, sensors, anchors = 2 + (seed % 4 == 3), rng.integers(2, 7), rng.integers(2, 6)
    points = rng.random((sensors + anchors, dimension))
    if seed % 5 == 0:
        points = np.round(points * 3) / 3
    pairs = np.column_stack(np.triu_indices(len(points), 1))
    pairs = np.vstack([pairs[rng.random(len(pairs)) < 0.75], [(0, sensors)]])
    options = {"error": rng.choice([0, 1e-7, 1e-3, 0.03])}
    offsets = options["error"] * rng.choice([-1, 1], len(pairs))
    if rng.random() < 0.25:
        options["nlos"] = rng.choice([0.1, np.inf])
        offsets += 0.1 * (offsets > 0)
    if rng.random() < 0.3:
        options["outliers"], spent = 1, np.zeros(len(points), dtype=bool)
        for index in rng.permutation(len(pairs)):
            if not spent[pairs[index]].any():
                spent[pairs[index]] = True
                offsets[index] += rng.uniform(-0.3, 1)
    if rng.random() < 0.3:
        options["region"] = np.column_stack([points[:sensors].min(0), points[:sensors].max(0)]).ravel()
    distances = measured(points[:sensors], points[sensors:], pairs, offsets).distances
    doubt, shifts = 0.02 * (rng.random() < 0.3), rng.normal(size=(anchors, dimension))
    stated = points[sensors:] + doubt * shifts / np.linalg.norm(shifts, axis=1)[:, None]
    network = snl.Network(
        stated, pairs, distances, truth=points[:sensors], anchor_errors=np.full(anchors, doubt)
    )
    instance, truth = instance_of(network, **options)
    truth[sensors:] += (points[sensors:] - stated) * instance.measured.sum() / distances.sum()
    return instance, truth


def started(instance):
    regions = regions_within(instance, path_circles(instance, anchor_circles(instance)))
    bound_by_counting(regions, Pool(1))
    movable = np.isfinite(regions.radii) & (regions.radii > 1e-9)
    return Context(regions, movable, Pool(1)), np.flatnonzero(movable)


def assert_holds(regions, truth):
    """Every claim of `Regions` is true of this layout."""
    known = np.isfinite(regions.radii)
    errors = truth - regions.centers
    assert np.all(np.linalg.norm(errors, axis=1) <= regions.radii)
    assert np.all((normals_of(regions.shapes) @ errors[:, :, None])[known, :, 0] <= regions.offsets[known])
    for node, balls in regions.covers.items():
        assert np.any(np.linalg.norm(balls[:, :-1] - truth[node], axis=1) <= balls[:, -1])
    instance = regions.instance
    vectors = truth[instance.pairs[:, 0]] - truth[instance.pairs[:, 1]]
    lengths = np.linalg.norm(vectors, axis=1)
    fits = (instance.lower <= lengths) & (lengths <= instance.upper)
    assert fits[regions.holds].all()
    assert not fits[regions.fails].any()
    assert np.all((regions.axes * vectors).sum(axis=1) >= regions.chords)
    aimed = np.isfinite(regions.apertures)
    directions = vectors[aimed] / lengths[aimed, None]
    assert np.all(np.linalg.norm(directions - regions.directions[aimed], axis=1) <= regions.apertures[aimed])


@pytest.mark.parametrize("seed", range(20))
def test_every_step_keeps_the_true_layout(seed):
    instance, truth = awkward(seed)
    context, nodes = started(instance)
    assert_holds(context.regions, truth)
    steps = [
        sweep_step,
        ring_step,
        ring_step,
        sweep_step,
        LinearStep(4, core=2, steps=10),
        sweep_step,
        LinearStep(20, core=20, steps=10, rounded=True),
        LinearStep(20, core=20, steps=10),
    ]
    for step in steps if len(nodes) else []:
        step(context, nodes, 1.0)
        assert_holds(context.regions, truth)
    if len(nodes):
        split_cases(context, nodes, np.zeros(instance.nodes), NodeScales.of(instance), 0.1)
        assert_holds(context.regions, truth)


@pytest.mark.parametrize(("dimension", "sensors", "radio_range"), [(2, 50, 0.35), (3, 14, 0.9)])
def test_bodies_place_sensors_without_propagation_from_the_anchors(dimension, sensors, radio_range):
    network = scattered(3, sensors, "corners", radio_range, dimension, error=1e-4, at_limits=True)
    instance, truth = instance_of(network, error=1e-4)
    context, _ = started(instance)
    before = np.median(context.regions.radii[:sensors])
    grow_bodies(context, context.movable, "full")
    assert_holds(context.regions, truth)
    assert np.median(context.regions.radii[:sensors]) < before / 20


def test_a_large_network_at_its_limits_closes_in_on_the_truth():
    instance, truth = instance_of(scattered(0, 500, 75, 0.14, error=1e-3, at_limits=True), error=1e-3)
    circles, _ = tighten(instance, path_circles(instance, anchor_circles(instance)), Pool(1))
    assert np.all(np.linalg.norm(circles.centers - truth, axis=1) <= circles.radii)
    assert np.median(circles.radii) < 1e-4


def test_marching_confines_sensors_far_from_every_anchor():
    instance, truth = instance_of(scattered(0, 200, "corners", 0.17, error=1e-4, at_limits=True), error=1e-4)
    context, nodes = started(instance)
    before = np.median(context.regions.radii[nodes])
    confine(context.regions, nodes, context.pool)
    assert_holds(context.regions, truth)
    assert np.median(context.regions.radii[nodes]) < before / 20


@pytest.mark.parametrize(
    "keys",
    [
        {"sensors": 20, "anchors": 12, "radio_range": 0.45, "noise": 1e-3},
        {"sensors": 12, "anchors": "corners", "radio_range": 0.7, "noise": 5e-3},
        {"sensors": 12, "anchors": 12, "radio_range": 0.9, "noise": 1e-3, "dimension": 3},
    ],
)
def test_locate_holds_sensors_whose_errors_are_at_their_limits(keys):
    network = snl.generate(noise_kind="limits", seed=1, **keys)
    result = snl.locate(network, error=keys["noise"], workers=1)
    assert np.all(np.linalg.norm(result.centers - network.truth, axis=1) <= result.radii)
    assert np.median(result.radii) < keys["noise"]
