import json

import numpy as np
import pytest
from networks import measured, scattered, star

import snl
from snl.plot.captions import ceiling

TRIANGLE = [(0, 0), (4, 0), (0, 3)]


def located(network, **options):
    return snl.locate(network, workers=1, **options)


def taken(network, suggestion):
    """The network after this measurement, made without error."""
    ids, points = list(network.ids), np.vstack([network.truth, network.anchors])
    a, count = ids.index(suggestion.a), len(network.sensor_ids)
    if suggestion.kind == "range":
        b = ids.index(suggestion.b)
        assert {a, b} not in [set(pair) for pair in network.pairs.tolist()]
        distances = np.append(network.distances, np.linalg.norm(points[a] - points[b]))
        return snl.Network(network.anchors, [*network.pairs, (a, b)], distances, truth=network.truth)
    order = [*range(a), *range(a + 1, len(ids)), a]
    pairs, points = np.argsort(order)[network.pairs], points[order]
    return snl.Network(points[count - 1 :], pairs, network.distances, truth=points[: count - 1])


def wing(joints):
    """s1 and s2 are fixed; the rigid triangle s3, s4, s5 is tied to some of them."""
    sensors = [(3, 2), (2, 3), (5, 3), (4, 5), (5.5, 4.5)]
    pairs = [(sensor, anchor) for sensor in (0, 1) for anchor in (5, 6, 7)] + [(0, 1), (2, 3), (2, 4), (3, 4)]
    return measured(sensors, TRIANGLE, pairs + [(joint, sensor) for joint in joints for sensor in (2, 3, 4)])


def causes(advice):
    return {entry.id: (entry.kind, entry.nodes) for entry in advice.loose}


@pytest.mark.parametrize("options", [{}, {"error": 0.001, "estimate_only": True}])
@pytest.mark.parametrize(("joints", "cause"), [([0], ("hinge", ("s1",))), ([0, 1], ("flip", ("s1", "s2")))])
def test_a_group_is_told_what_it_turns_on(joints, cause, options):
    advice = snl.advise(wing(joints), workers=1, **options)
    assert {name: causes(advice)[name] for name in ("s3", "s4", "s5")} == dict.fromkeys(
        ("s3", "s4", "s5"), cause
    )
    assert all(node in advice.about("s3").text for node in cause[1])
    assert set(advice.suggestions[0].helps) == {"s3", "s4", "s5"}
    assert options or advice.about("s1") is None


def test_one_range_stops_a_flip_and_the_forecast_is_right():
    result = located(wing([0, 1]))
    suggestions = snl.advise(result).suggestions
    assert sorted(suggestion.kind for suggestion in suggestions) == ["anchor", "range"]
    for suggestion in suggestions:
        assert set(located(taken(result.network, suggestion)).statuses) == {"pinned"}
        assert suggestion.gain == pytest.approx(result.radii.sum(), rel=0.15)


def test_the_new_range_goes_off_the_line_of_the_flip():
    network = measured([(1, 2)], [(0, 0), (4, 0), (2, 0), (-1, 1), (30, 30)], [(0, 1), (0, 2)])
    (entry,) = snl.advise(network, error=0.01, workers=1).loose
    assert (entry.kind, entry.nodes) == ("few_ranges", ("a1", "a2"))
    assert (entry.best.kind, entry.best.a, entry.best.b) == ("range", "s1", "a4")


def test_flat_anchors_are_named_unless_the_region_settles_it():
    network = star((2, 2, 1), [(0, 0, 3), (6, 0, 3), (0, 5, 3), (6, 5, 3)])
    (entry,) = snl.advise(network, workers=1).loose
    assert (entry.kind, len(entry.nodes), entry.best.kind) == ("flip", 4, "anchor")
    assert "plane" in entry.text
    assert not snl.advise(network, error=0.01, region="0,6,0,5,0,2.9", workers=1).loose


def test_a_linkage_is_not_braced():
    """Three legs hold a triangle, but one of them has a knee."""
    sensors = [(2, 2), (4, 2.5), (3, 4), (4.5, 5)]
    pairs = [(0, 1), (1, 2), (2, 0), (0, 4), (1, 5), (2, 3), (3, 6)]
    advice = snl.advise(measured(sensors, [(0, 0), (6, 0), (3, 7)], pairs), workers=1)
    assert [causes(advice)[name][0] for name in ("s1", "s2", "s3", "s4")] == ["flex"] * 3 + ["few_ranges"]


def test_sensors_cut_off_come_first():
    pairs = [(0, 4), (0, 5), (0, 6), (1, 2), (2, 3)]
    advice = snl.advise(measured([(1, 1), (5, 5), (6, 5), (6, 6)], TRIANGLE, pairs), workers=1)
    assert causes(advice) == dict.fromkeys(("s2", "s3", "s4"), ("cut_off", ()))
    assert advice.about("s2").radius is None
    assert (advice.suggestions[0].kind, advice.suggestions[0].a) == ("anchor", "s3")


def test_poor_geometry_wants_a_range_across_it():
    network = measured(
        [(20, 0)], [(0, -1), (0, 1), (-5, 0), (40, 1), (20, 15)], [(0, k) for k in range(1, 5)]
    )
    result = located(network, error=0.001)
    (entry,) = snl.advise(result).loose
    assert (entry.kind, entry.best.b) == ("geometry", "a5")
    after = located(taken(network, entry.best), error=0.001).radii[0]
    assert entry.best.gain == pytest.approx(result.radii[0] - after, rel=0.2)


def test_the_papers_bulge_is_called_a_gap():
    advice = snl.advise(star((6, 5), TRIANGLE), error=1e-3, outliers=1, workers=1)
    assert advice.loose[0].kind == "outliers"
    advice = snl.advise(star((1, 1), TRIANGLE), error=1e-4, method="paper", workers=1)
    assert advice.loose[0].kind == "gap"


@pytest.mark.parametrize(("seed", "error"), [*((seed, 0) for seed in range(8)), (0, 0.002), (1, 0.002)])
def test_taking_the_top_advice_shrinks_the_circles(seed, error):
    network = scattered(seed, 10, 4, 0.45, error=error) if error else scattered(seed, 30, 4, 0.28)
    options = {"error": error} if error else {"method": "paper"}
    before = located(network, **options)
    advice = snl.advise(before)
    after = located(taken(network, advice.suggestions[0]), **options)
    # No radius in the unit square need be above its diagonal.
    assert np.minimum(after.radii, 1.5).sum() < 0.99 * np.minimum(before.radii, 1.5).sum()
    assert len({(s.kind, frozenset((s.a, s.b))) for s in advice.suggestions}) == len(advice.suggestions)
    assert {entry.id for entry in advice.loose} >= {
        name for name, status in zip(before.ids, before.statuses, strict=True) if status == "ambiguous"
    }


def test_pinned_sensors_need_nothing():
    advice = snl.advise(star((1, 2), TRIANGLE), workers=1)
    assert advice.to_dict() == {"format": 1, "loose": [], "suggestions": [], "warnings": []}


def test_a_stored_result_gives_the_same_strict_json_without_solving(tmp_path, monkeypatch):
    result = located(wing([0]), error=0.01, nlos=np.inf, region="-inf,inf,0,inf", estimate_only=True)
    result.save(tmp_path / "result.json")
    monkeypatch.setattr("snl.localize.locate", None)
    document = snl.advise(result).to_dict()
    assert json.loads(json.dumps(document, allow_nan=False)) == document
    assert snl.advise(snl.load_result(tmp_path / "result.json")).to_dict() == document


def test_a_frame_keeps_its_ids():
    points = np.array([(0, 0), (4, 0), (1, 3), (3, 2), (2, -2)], dtype=float)
    pairs = np.array([(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4)])
    distances = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    network = snl.Network(np.empty((0, 2)), pairs, distances, sensor_ids="ABCDE")
    entry = snl.advise(network, error=0.001, frame="A,B,C", workers=1).loose[0]
    assert (entry.id, entry.kind, set(entry.nodes)) == ("E", "few_ranges", {"A", "B"})
    assert entry.best.b in "CD"


def test_a_contradiction_is_to_be_mended_first():
    network = snl.Network([(0, 0), (40, 0)], [(0, 1), (0, 2)], [3, 5])
    assert "s1 to a1" in snl.advise(network, error=0.1, workers=1).warnings[-1]


def test_bad_calls_are_refused():
    with pytest.raises(snl.InputError, match="Network or a Result"):
        snl.advise("nodes.csv")
    with pytest.raises(snl.InputError, match="give error to locate"):
        snl.advise(located(star((1, 2), TRIANGLE)), error=0.1)


def test_advice_names_an_offset_and_says_from_what_to_what():
    rng, corners = np.random.default_rng(0), [(0, 0), (9, 0), (0, 7), (9, 7)]
    pairs = [(s, 8 + a) for s in range(8) for a in range(4)]
    network = measured(rng.uniform(1, 6, (8, 2)), corners, pairs, 0.5 + rng.normal(0, 0.01, 32), unit="m")
    result = snl.locate(network, error=0.6, workers=1)
    advice = snl.advise(result)
    assert {sensor.kind for sensor in advice.loose} == {"offset"}
    assert any("+0.5 on every reading" in text for text in advice.warnings)
    best = advice.suggestions[0]
    assert f"from {ceiling(result.radii[result.ids.index(best.helps[0])])} m to" in best.text
