import numpy as np
import pytest
from networks import instance_of, measured, scattered

from snl.conic.sets import Solver
from snl.numerics.arrays import lengths, norms
from snl.parallel import Pool
from snl.proof.circles import Circles, anchor_circles, path_circles
from snl.proof.facts import writable
from snl.proof.trilateration import Distances, ReferenceRanges, simplex
from snl.tighten.rigid.bodies import Bodies
from snl.tighten.rigid.contraction import contract, contract_worst_case
from snl.tighten.rigid.nearly_exact import nearly_exact_circles
from snl.tighten.rigid.trilateration import RadiusLimits, place
from snl.tighten.sdp.reduction import split


def directions(rng, *shape):
    vectors = rng.normal(size=shape)
    return vectors / norms(vectors)[..., None]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("error", [1e-12, 1e-6, 1e-2])
def test_trilateration_holds_with_every_error_at_its_limit(dimension, error):
    rng, count, each = np.random.default_rng(0), 3000, dimension + 2
    targets = np.repeat(np.arange(count), each)
    truth, references = rng.normal(size=(count, dimension)), rng.normal(size=(count * each, dimension))
    references[:, -1] *= np.logspace(-9, 0, count)[targets]  # from flat to well spread
    readings = norms(truth[targets] - references) + 0.999 * error * rng.choice([-1, 1], len(targets))
    seen = references + 0.999 * error * directions(rng, *references.shape)
    lower = np.maximum(readings - error, 0)
    found, _ = place(
        ReferenceRanges(np.arange(count), targets, seen, np.full(len(seen), error), lower, readings + error)
    )
    centers, radii = found.centers, found.radii
    placed = np.isfinite(radii)
    assert np.all(norms(centers - truth)[placed] <= radii[placed])
    assert np.median(radii[-100:]) < 30 * error


def test_a_simplex_is_placed_in_its_frame_unless_it_is_flat():
    points = np.array([(0, 0, 0), (2.0, 0, 0), (-1, 3, 0), (1, -1, 0.5)])
    distances, rng = norms(points[:, None] - points), np.random.default_rng(0)
    for _ in range(100):
        readings = distances + 0.999e-4 * rng.choice([-1, 1], (4, 4))
        body = simplex(Distances(np.arange(4), readings - 1e-4, readings + 1e-4), np.arange(4))
        assert np.all(norms(body.centers - points) <= body.radii) and body.radii.max() < 0.01
    line = np.array([[0, 1, 3], [1, 0, 2], [3, 2, 0.0]])
    assert simplex(Distances(np.arange(3), line, line), np.arange(3)) is None


@pytest.mark.parametrize(("contraction", "error"), [(contract, 1e-10), (contract_worst_case, 1e-5)])
@pytest.mark.parametrize("floating", [False, True])
def test_contraction_shrinks_circles_and_keeps_the_truth(contraction, error, floating):
    instance, truth = instance_of(scattered(0, 60, 5, 0.35, error=error, at_limits=True), error=error)
    free, start = np.arange(instance.nodes if floating else instance.sensors), max(200 * error, 1e-6)
    known = Circles(truth.copy(), anchor_circles(instance).radii)
    writable(known.centers)[free] += 0.999 * start * directions(np.random.default_rng(0), len(free), 2)
    writable(known.radii)[free] = start
    assert contraction(instance, known, free, floating)
    assert known.radii.max() < start / 2
    if floating:
        pairs = np.transpose(np.triu_indices(instance.nodes, 1))
        assert np.all(
            np.abs(lengths(truth, pairs) - lengths(known.centers, pairs)) <= known.radii[pairs].sum(axis=1)
        )
    else:
        assert np.all(norms(known.centers - truth) <= known.radii)


@pytest.mark.parametrize("contraction", [contract, contract_worst_case])
def test_contraction_refuses_a_framework_that_can_move(contraction):
    # The second sensor is in line with its two anchors, so it can move a little at no first-order cost.
    pairs = [(0, 2), (0, 3), (0, 4), (1, 2), (1, 3)]
    instance, truth = instance_of(measured([(1, 2), (2, 0)], [(0, 0), (4, 0), (0, 3)], pairs), error=1e-10)
    known = Circles(truth.copy(), np.array([1e-6, 1e-6, 0, 0, 0]))
    contraction(instance, known, np.arange(2), False)
    assert known.radii[1] == 1e-6


def test_a_floating_body_leaves_few_unknowns_and_keeps_the_truth():
    instance, truth = instance_of(scattered(5, 500, "corners", 0.09))
    reachable, bodies = instance.reachable, Bodies(instance, RadiusLimits(5e-8, 1e-6, contract))
    bodies.find(reachable)
    assert max(len(body.nodes) for body in bodies.floating.values()) > 400
    circles = path_circles(instance, bodies.ground)
    (part,) = split(instance, circles, reachable, bodies.floating.values())
    assert len(part.owners) <= 11
    unknowns = (truth - circles.centers)[part.owners] / circles.radii[part.owners, None]
    substitution = part.substitution
    assert np.all(norms(substitution.positions(unknowns) - truth[substitution.nodes]) <= substitution.slack)
    assert substitution.slack.max() < 1e-8


def test_six_decimals_give_circles_within_100_errors():
    instance, truth = instance_of(scattered(1, 500, "corners", 0.09, error=1e-6, at_limits=True), error=1e-6)
    start = path_circles(instance, anchor_circles(instance))
    circles = nearly_exact_circles(instance, start, Pool(), Solver(), "full")
    assert np.all(norms(circles.centers - truth) <= circles.radii)
    assert np.median(circles.radii) * np.sqrt(2) <= 100e-6
