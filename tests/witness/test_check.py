import numpy as np
import pytest
from networks import instance_of, measured, star

from snl.witness import fits

CORNERS = [(0, 0), (4, 0), (0, 3), (4, 3)]


def test_a_range_may_reach_its_limit_but_not_pass_it():
    instance, layout = instance_of(star((5, 0), [(0, 0)]), error=0.5)
    for limit, outwards in ((instance.upper[0], np.inf), (instance.lower[0], 0)):
        layout[0, 0] = limit
        assert fits(instance, layout)
        layout[0, 0] = np.nextafter(limit, outwards)
        assert not fits(instance, layout)


@pytest.mark.parametrize(("outliers", "expected"), [(0, False), (1, False), (2, True)])
def test_outliers_are_counted_at_sensors(outliers, expected):
    network = measured([(1, 1)], CORNERS, [(0, 1), (0, 2), (0, 3), (0, 4)], np.array([1, 1, 0, 0]))
    assert fits(*instance_of(network, error=0.1, outliers=outliers)) is expected


def test_outliers_are_counted_at_anchors_too():
    network = measured([(1, 1), (2, 1)], [(0, 0)], [(0, 2), (1, 2)], 1.0)
    assert not fits(*instance_of(network, error=0.1, outliers=1))


def test_the_region_and_the_anchors_bind():
    network = measured([(1, 2)], [(0, 0), (4, 0)], [(0, 1), (0, 2)], anchor_errors=0.04)
    assert not fits(*instance_of(network, error=0.1, region="0,4,-9,1.9"))
    instance, layout = instance_of(network, error=0.1)
    assert fits(instance, layout + np.array([0.009, 0]))
    assert not fits(instance, layout + np.array([0.011, 0]))


def test_only_sensors_that_are_cut_off_may_lack_a_place():
    instance, layout = instance_of(measured([(1, 1), (2, 2), (3, 2)], [(0, 0)], [(0, 3), (1, 2)]), error=0.1)
    layout[1:3] = np.nan
    assert fits(instance, layout)
    layout[0] = np.nan
    assert not fits(instance, layout)
