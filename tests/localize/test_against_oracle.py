import numpy as np
import oracle
import pytest
from networks import scattered

import snl

CASES = [
    (10, 3, 0.45, 2, 0.0),
    (12, 2, 0.42, 2, 0.0),
    (9, 4, 0.65, 3, 0.0),
    (9, 2, 0.8, 3, 0.0),
    (8, 3, 0.55, 2, 0.01),
    (6, 4, 0.8, 3, 0.02),
]


def connected(seed, *recipe, **more):
    """The first network from this seed on whose sensors all reach an anchor."""
    for offset in range(100):
        network = scattered(100 * seed + offset, *recipe, **more)
        if not snl.locate(network, estimate_only=True, error=1).counts["unbounded"]:
            return network
    raise AssertionError("no connected network")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("sensors", "anchors", "radio_range", "dimension", "error"), CASES)
def test_the_paper_method_agrees_with_the_dense_model(seed, sensors, anchors, radio_range, dimension, error):
    network = connected(seed, sensors, anchors, radio_range, dimension, error=error)
    result = snl.locate(network, method="paper", error=error, joint=True, workers=1)
    # With no interior point, the dense model is only good to the square root of the solver's accuracy.
    accuracy = 2e-5 if error else 3e-3
    for sensor in range(sensors):
        center, radius = oracle.circle(network, sensor, error)
        assert result.radii[sensor] == pytest.approx(radius, abs=accuracy)
        assert result.centers[sensor] == pytest.approx(center, abs=10 * accuracy)
    gamma = oracle.enclosing_ellipsoid(network, np.eye(sensors), error)[1]
    assert result.joint.rmsd_bound == pytest.approx(np.sqrt(gamma / sensors), abs=accuracy)
    assert (
        np.sqrt(np.mean(np.sum((result.joint.centers - network.truth) ** 2, axis=1)))
        <= result.joint.rmsd_bound
    )


@pytest.mark.parametrize("error", [0.0, 0.01])
def test_tight_is_never_looser_than_paper(error):
    for seed in range(3):
        network = scattered(seed, 12, 3, 0.45, error=error)
        tight, paper = (snl.locate(network, error=error, method=m, workers=1) for m in ("tight", "paper"))
        assert np.all(tight.radii <= paper.radii)


def test_another_solver_gives_the_same_circles():
    network = connected(0, 6, 3, 0.6, error=0.01)
    ours, theirs = (snl.locate(network, error=0.01, method="paper", solver=s) for s in ("clarabel", "SCS"))
    assert theirs.radii == pytest.approx(ours.radii, rel=1e-3)
    assert not theirs.outside
