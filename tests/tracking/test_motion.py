"""The banded smoother against the dense model."""

import numpy as np
import pytest

from snl.tracking.estimate.motion import Chain, MotionPrior


@pytest.mark.parametrize("size", [2, 3])
def test_the_chain_is_the_dense_normal_matrix(size):
    rng, steps = np.random.default_rng(0), np.array([1, 0.01, 3, 0, 0.5, 2])
    motion, count = MotionPrior(steps, rng.uniform(0.5, 2, 6), 1e-3), 7
    roots = rng.normal(size=(count, size, size))
    blocks, dense = roots @ roots.mT, np.zeros((2 * count, 2 * count))
    for i, (step, agility) in enumerate(zip(steps, motion.agility, strict=True)):
        if step:
            surprise = np.array([[-1, -step, 1, 0], [0, -1, 0, 1]])
            noise = agility * np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]]) + np.diag([1e-3, 0])
            dense[2 * i : 2 * i + 4, 2 * i : 2 * i + 4] += surprise.T @ np.linalg.solve(noise, surprise)
    dense, states = np.kron(dense, np.eye(size)), rng.normal(size=(count, 2, size))
    energies, gradient = motion.strain(states)
    assert gradient.ravel() == pytest.approx(dense @ states.ravel())
    assert energies.sum() == pytest.approx(states.ravel() @ dense @ states.ravel())
    places = [slice(2 * size * i, 2 * size * i + size) for i in range(count)]
    for place, block in zip(places, blocks, strict=True):
        dense[place, place] += block
    chain, inverse = Chain(motion, blocks), np.linalg.inv(dense)
    assert chain.solve(states).ravel() == pytest.approx(inverse @ states.ravel(), abs=1e-3)
    states = [slice(2 * size * i, 2 * size * (i + 1)) for i in range(count)]
    assert chain.covariances() == pytest.approx(np.array([inverse[s, s] for s in states]), rel=1e-3, abs=1e-3)
