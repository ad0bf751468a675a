import numpy as np
import pytest
from networks import measured, star

import snl

ANCHORS = [(0, 0), (4, 0), (0, 3)]
PAIRS = [(0, 1), (0, 2), (0, 3)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": -1}, "--error"),
        ({"error": float("nan")}, "--error"),
        ({"rel_error": "much"}, "--rel-error"),
        ({"outliers": 1.5}, "whole number"),
        ({"outliers": 1, "method": "paper"}, "--outliers needs"),
        ({"method": "tigt"}, "did you mean 'tight'"),
        ({"region": "0,1,2"}, "x0,x1,y0,y1"),
        ({"region": (1, 0, 0, 1)}, "empty"),
        ({"frame": "s1,a1,a2"}, "without anchors"),
        ({"time_limit": -1}, "--time-limit"),
        ({"solver": "clarable"}, "did you mean 'clarabel'"),
        ({"solver": "scipy"}, "semidefinite"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(snl.InputError, match=message):
        snl.locate(star((1, 2), ANCHORS), **options)


def test_mosek_without_a_licence_says_what_to_do(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    with pytest.raises(snl.InputError, match=r"^--solver mosek needs .* licence .*Clarabel[^\n]*$"):
        snl.locate(star((1, 2), ANCHORS), solver="mosek")


def test_a_network_needs_ranges_and_anchors():
    with pytest.raises(snl.InputError, match="no ranges"):
        snl.locate(snl.Network(ANCHORS, [], [], sensor_ids=["s"]))
    with pytest.raises(snl.InputError, match=r"no anchors.*--frame"):
        snl.locate(snl.Network(np.empty((0, 2)), [(0, 1)], [1]))


def test_a_range_s_own_error_overrides_the_option():
    network = measured([(3, 4)], [(0, 0)], [(0, 1)], range_errors=[0.5])
    for options in ({}, {"error": 0.01, "rel_error": 0.5}):
        assert snl.locate(network, **options).radii[0] == pytest.approx(5.5)


def test_ranges_without_their_own_error_need_the_option():
    network = measured([(1, 2)], ANCHORS, PAIRS, range_errors=[0.1, np.nan, 0.1])
    with pytest.raises(snl.InputError, match="1 of 3 ranges"):
        snl.locate(network)


@pytest.mark.parametrize("method", ["paper", "tight"])
def test_an_uncertain_anchor_widens_the_circle(method):
    exact = star((1, 2), ANCHORS)
    stated = np.add(ANCHORS, [(0.1, 0), (0, 0.1), (-0.1, 0)])
    network = snl.Network(stated, PAIRS, exact.distances, truth=exact.truth, anchor_errors=0.1)
    result = snl.locate(network, method=method)
    assert not result.outside and 0.1 <= result.radii[0] < 1


def test_estimate_only_gives_no_circles():
    result = snl.locate(star((1, 2), ANCHORS), estimate_only=True)
    assert result.statuses == ("estimated",) and np.isnan(result.radii).all()
    assert result.rmsd < 1e-12


def test_a_stated_sigma_gives_a_covariance_on_exact_ranges():
    network = measured(
        [(0, 0)], [(2, 0), (0, 2), (-2, 0), (0, -2)], [(0, 1), (0, 2), (0, 3), (0, 4)], sigmas=0.1
    )
    assert snl.locate(network).covariances[0] == pytest.approx(0.005 * np.eye(2), abs=1e-6)
