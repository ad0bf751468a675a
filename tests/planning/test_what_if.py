import math
from dataclasses import replace

import numpy as np
import pytest

import snl
from snl.planning.what_if import Change, apply_changes, radio_range_of, ruler_of

CHANGES = [
    Change("place", "a1", at=(0.3, 0.2)),
    Change("place", "new", at=(0.5, 0.6)),
    Change("remove", "a2"),
    Change("survey", "s2"),
    Change("measure", "s1", "a3"),
]


def unsolved(network, **assumptions):
    """A result at the true positions: a what-if needs no solve of its own."""
    nothing = np.full(len(network.truth), np.nan)
    limits = {"error": None, "rel_error": 0, "nlos": 0} | assumptions
    points = [network.truth] * 3
    return snl.Result(network, limits, ("estimated",) * len(nothing), *points, nothing, nothing, nothing, ())


def errors_of(network):
    places = np.vstack([network.truth, network.anchors])
    return network.distances - np.linalg.norm(np.subtract(*places[network.pairs.T]), axis=1)


def named_pairs(network):
    return {frozenset(network.ids[node] for node in pair) for pair in network.pairs}


@pytest.mark.parametrize("seed", range(3))
def test_the_ranges_are_those_of_a_site_built_so(seed):
    keys = {"sensors": 40, "radio_range": 0.4, "noise": 0.01, "seed": seed}
    network = snl.generate(anchors=[[0, 0], [1, 0], [1, 1]], **keys)
    built = snl.generate(anchors=[[0.3, 0.2], [1, 0], [1, 1], [0.5, 0.6]], **keys)
    moves = [CHANGES[0], Change("place", "a4", at=(0.5, 0.6))]
    changed = apply_changes(unsolved(network, error=0.01), network.truth, moves, 0.4).network
    assert named_pairs(changed) == named_pairs(built)
    assert 0.005 < np.abs(errors_of(changed)).max() <= 0.01 + 1e-15
    assert radio_range_of(built, built.truth) == pytest.approx(0.4, rel=0.05)


def test_every_change_keeps_the_layout_inside_its_circles_and_is_called_simulated():
    network = snl.generate(sensors=6, anchors="corners", radio_range=0.7, noise=0.01)
    made = apply_changes(unsolved(network, error=0.01), network.truth, CHANGES, 0.7)
    assert made.network.anchor_ids == ("s2", "a1", "a3", "a4", "new")
    assert frozenset(("s1", "a3")) in named_pairs(made.network)
    result = made.labelled(snl.locate(made.network, error=0.01, method="paper", workers=1))
    assert np.isfinite(result.radii).all()
    assert result.outside == ()
    assert any("simulated" in warning for warning in result.warnings)
    assert "simulated" in snl.map_figure(snl.load_result(result.to_dict())).layout.title.text


def test_a_small_move_keeps_each_error_and_true_positions_go_if_they_were_not_used():
    network = snl.generate(sensors=8, anchors="corners", radio_range=2, noise=0.01)
    nudge = [Change("place", "a1", at=(0.001, 0))]
    changed = apply_changes(unsolved(network), network.truth, nudge, math.inf).network
    assert sorted(errors_of(changed)) == pytest.approx(sorted(errors_of(network)), abs=1e-12)
    assert np.isnan(apply_changes(unsolved(network), network.truth + 0.1, nudge, 2).network.truth).all()


def test_leaving_out_a_range_simulates_nothing():
    network = snl.generate(sensors=3, anchors="corners", radio_range=2)
    made = apply_changes(unsolved(network), network.truth + 0.1, [Change("omit", "a1", "s1")], 2)
    assert named_pairs(network) - named_pairs(made.network) == {frozenset(("a1", "s1"))}
    assert (made.simulated, made.network.notices) == (0, ())
    assert np.array_equal(made.network.truth, network.truth)


def test_new_ranges_have_limits_and_offsets_as_the_measured_ones_do():
    network = snl.generate(sensors=3, anchors="corners", radio_range=2)
    limits = network.distances[:, None] + [-0.1, 0.2]
    network = replace(network, distances=network.distances + 1, offsets=0.5, range_limits=limits)
    changed = apply_changes(unsolved(network, error=0), network.truth, CHANGES[1:2], 2).network
    assert errors_of(changed)[-3:] == pytest.approx(0.5)
    true = changed.distances - errors_of(changed)
    assert changed.range_limits[:, 0] == pytest.approx(true - 0.1)


def test_a_network_in_its_own_frame_takes_no_anchor():
    network = snl.generate(sensors=3, anchors=0, radio_range=2)
    assert (
        "no anchor"
        in apply_changes(unsolved(network, frame=network.ids), network.truth, CHANGES[1:2], 2).refused[0]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (Change("place", "s1", at=(0, 0)), "no anchor 's1'"),
        (Change("place", "a1", at=(0, 0, 0)), "2 coordinates"),
        (Change("place", "a1", at=(math.nan, 0)), "2 coordinates"),
        (Change("place", "new", at=(0, 0, 0)), "2 coordinates"),
        (Change("place", "new", at=(0, 0), degrees=True), "degrees"),
        (Change("omit", "s1", "s9"), "no node 's9'"),
        (Change("survey", "s3"), "nothing says where"),
    ],
)
def test_a_mistake_is_named_and_costs_no_other_change(change, cause):
    network = snl.generate(sensors=3, anchors="corners", radio_range=2)
    case = apply_changes(unsolved(network), network.truth * [[1], [1], [np.nan]], [change, CHANGES[2]], 2)
    assert list(case.refused) == [0] and cause in case.refused[0]
    assert (case.network.anchor_ids, case.simulated) == (("a1", "a3", "a4"), 0)


@pytest.mark.parametrize(("factor", "wanted"), [(0.01, 0.005), (0.3048, 0.1524), (1.1, 0.5)])
def test_a_place_follows_a_change_of_unit_and_no_other_change(factor, wanted):
    network = snl.generate(sensors=3, anchors="corners", radio_range=2)
    change = Change("place", "new", at=(0.5, 0.5), ruler=ruler_of(network))
    network = replace(network, anchors=factor * network.anchors)
    assert apply_changes(unsolved(network), network.truth, [change], 2).network.anchors[-1] == pytest.approx(
        wanted
    )
