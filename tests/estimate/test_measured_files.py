"""Other people's ranges. The limits on rmsd are GTSAM's better figure, from benchmarks/estimates.py."""

import pytest

import snl


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("measured/bern", 0.629),
        ("measured/torgau-clear", 0.243),
        ("measured/torgau-blocked", 0.611),
        ("measured/michigan", 0.266),
        ("sfsdp/d2n01s500a100.mat", 7.76e-3),
        ("sfsdp/d3n01s1000a8.mat", 1.58e-2),
    ],
)
def test_estimates_are_no_worse_than_gtsam(fitted, data, name, limit):
    found = fitted(snl.load(data / name))
    assert found.rmsd < limit
    assert not found.warnings


@pytest.mark.parametrize("name", ["hoepke", "ghilani", "wolf-3d"])
def test_surveys_agree_with_their_published_adjustments(fitted, data, name):
    found = fitted(snl.load(data / "measured" / f"survey-{name}"))
    assert found.errors.max() < 0.001
    assert not len(found.fit.suspects)


def test_the_blocked_link_between_anchors_is_the_first_suspect(fitted, data):
    found = fitted(snl.load(data / "measured" / "torgau-clear"))
    assert found.fit.residuals[found.fit.suspects[0]] * found.scale == pytest.approx(5.8, abs=0.1)
