from dataclasses import replace

import numpy as np
import pytest
from networks import instance_of, scattered

from snl.witness import fits
from snl.witness.check import excess, outliers_of
from snl.witness.outliers import pushed_with_outliers
from snl.witness.patch import cut_patch


@pytest.mark.parametrize(("dimension", "outliers"), [(2, 1), (2, 2), (3, 1)])
def test_pushes_fit_strictly_and_spend_outliers_far_from_the_sensor(dimension, outliers):
    network = scattered(0, 24, "corners", 0.4 * dimension, dimension, error=1e-3)
    distances = network.distances.copy()
    distances[5] += 0.2
    instance, truth = instance_of(replace(network, distances=distances), error=1e-3, outliers=outliers)
    patch = cut_patch(instance, truth, np.arange(20), outliers_of(instance, truth))
    found = pushed_with_outliers(patch, np.array([3, 4]))
    assert len(found) >= 4
    for local in found:
        layout = truth.copy()
        layout[patch.free] = local[:20]
        assert fits(instance, layout)
        assert np.count_nonzero(excess(instance, layout)) > 3 * outliers
