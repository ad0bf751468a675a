import pytest
from networks import instance_of, scattered, star

import snl
from snl.estimate import anchor_warnings


def geometry_warnings(sensor, anchors, **options):
    network = star(sensor, anchors)
    return anchor_warnings(instance_of(network, **options)[0], None, network.ids)


def with_anchors(network, anchors):
    return snl.Network(anchors, network.pairs, network.distances, truth=network.truth)


@pytest.mark.parametrize(
    ("anchors", "words"),
    [
        ([[0, 0], [4, 0], [9, 0]], "a1, a2 and a3 are in a line, so"),
        ([[0, 0], [4, 4.05], [9, 9]], "a1, a2 and a3 are nearly in a line"),
        ([[0, 0], [4, 1]], "a1 and a2 are in a line"),
        ([[0, 0]], "only the anchor a1"),
        ([[0, 0, 3], [9, 0, 3], [0, 9, 3], [9, 9, 3]], "a1, a2, a3 and a4 are in a plane"),
        ([[0, 0, 3], [9, 0, 3.1], [0, 9, 3], [9, 9, 2.9]], "nearly in a plane"),
        ([[0, 0, 0], [1, 1, 1], [5, 5, 5]], "in a line, so the layout can turn"),
        ([[x, 0] for x in range(20)], "a8 and 12 more are in a line"),
    ],
)
def test_flat_anchors_are_named(anchors, words):
    (warning,) = geometry_warnings([1, 2, 1][: len(anchors[0])], anchors)
    assert words in warning


def test_spread_anchors_draw_no_warning():
    assert geometry_warnings([1, 2], [[0, 0], [4, 0], [0, 3]]) == []


def test_the_advice_notices_a_region_that_settles_the_side():
    line = [[0, 0], [4, 0], [9, 0]]
    assert "only --region tells" in geometry_warnings([1, 2], line, region=[0, 9, 0, 5])[0]
    assert "choose the side" in geometry_warnings([1, 2], line, region=[0, 9, -5, 5])[0]


@pytest.mark.parametrize("slip", [0.1, 100])
@pytest.mark.parametrize("arguments", [(8, 5, 2), (14, "corners", 0.9), (12, 6, 2, 3), (85, 20, 0.3)])
def test_a_mistyped_anchor_is_named_and_survived(fitted, arguments, slip):
    network = scattered(0, *arguments, error=0.005)
    anchors = network.anchors.copy()
    anchors[1, 0] += slip
    found = fitted(with_anchors(network, anchors))
    assert sum("the ranges of anchor a2 are off" in warning for warning in found.warnings) == 1
    assert list(found.fit.misplaced) == [arguments[0] + 1]
    assert found.rmsd < 0.015
    assert len(found.fit.suspects)
    assert (network.pairs[found.fit.suspects, 1] == arguments[0] + 1).all()


@pytest.mark.parametrize("anchors", [4, 7])
@pytest.mark.parametrize("seed", range(2))
def test_swapped_anchors_are_named_and_survived(fitted, anchors, seed):
    network = scattered(seed, 10, anchors, 2, error=0.005)
    found = fitted(with_anchors(network, network.anchors[[2, 1, 0, *range(3, anchors)]]))
    assert any("a1 and a3" in warning and "swapped" in warning for warning in found.warnings)
    assert found.rmsd < 0.03


def test_an_anchor_whose_ranges_agree_on_nothing_is_named(fitted, misread):
    exact = scattered(0, 12, 6, 2, error=0.002)
    network = misread(exact, lambda d, rng: (exact.pairs[:, 1] == 14) * rng.uniform(0.1, 2, len(d)))
    found = fitted(network)
    (warning,) = found.warnings
    assert "anchor a3 are off" in warning
    assert found.rmsd < 0.003
