import tomllib
from decimal import Decimal, localcontext
from itertools import combinations

import numpy as np
import pytest

import snl
from snl.scenario import CHOICES, built_in


def points(network):
    return np.vstack([network.truth, network.anchors])


def excesses(network):
    """Each reading, and how much longer it is than the true distance, in 60 digits."""
    places = [[Decimal(value) for value in point] for point in points(network).tolist()]
    with localcontext(prec=60):
        for (a, b), reading in zip(network.pairs, map(Decimal, network.distances.tolist()), strict=True):
            yield (
                reading,
                reading - sum((p - q) ** 2 for p, q in zip(places[a], places[b], strict=True)).sqrt(),
            )


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("layout", CHOICES["layout"])
def test_ranges_are_the_pairs_within_reach_that_hold_a_sensor(layout, dimension):
    network = snl.generate(sensors=40, anchors=7, radio_range=7, size=20, layout=layout, dimension=dimension)
    places = points(network)
    assert places.shape == (47, dimension)
    assert 0 <= places.min() <= places.max() <= 20
    apart = {(a, b): np.linalg.norm(places[a] - places[b]) for a, b in combinations(range(47), 2) if a < 40}
    expected = {pair: distance for pair, distance in apart.items() if distance <= 7}
    assert list(map(tuple, network.pairs)) == list(expected)
    assert network.distances == pytest.approx(list(expected.values()), rel=1e-15)


def test_layouts_have_their_shapes():
    x, y = snl.generate(layout="c-shape", sensors=500).truth.T
    assert not ((x > 0.3) & (y > 0.3) & (y < 0.7)).any()
    assert snl.generate(layout="corridor").truth[:, 1].max() <= 0.15
    grid = snl.generate(layout="grid", sensors=4, jitter=0).truth
    assert grid.tolist() == [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]]
    assert snl.generate(layout="clusters", clusters=1, sensors=500).truth.std(axis=0).max() < 0.22


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"anchors": "corners", "size": 2}, [[0, 0], [0, 2], [2, 0], [2, 2]]),
        ({"anchors": "grid", "size": 2}, [[x, y] for x in range(3) for y in range(3)]),
        ({"anchors": 5, "anchor_layout": "grid", "size": 2}, [[0, 0], [0, 2], [1, 1], [2, 0], [2, 2]]),
        ({"anchors": 4, "anchor_layout": "perimeter"}, [[0, 0], [1, 0], [1, 1], [0, 1]]),
        ({"anchors": [[5, -1], [0, 0.5]]}, [[5, -1], [0, 0.5]]),
        *(({"anchors": 0, "anchor_layout": kind}, []) for kind in CHOICES["anchor_layout"]),
    ],
)
def test_anchors_stand_where_they_are_told(keys, expected):
    assert snl.generate(**keys).anchors.tolist() == expected


def test_the_seed_alone_places_the_sensors():
    first = snl.generate(seed=3, noise=0.01)
    assert np.array_equal(first.distances, snl.generate(seed=3, noise=0.01).distances)
    assert np.array_equal(first.truth, snl.generate(seed=3, anchors=20, radio_range=0.5).truth)
    assert not np.array_equal(first.truth, snl.generate(seed=4).truth)


@pytest.mark.parametrize("kind", ["bounded", "limits", "blocked"])
@pytest.mark.parametrize(("noise", "relative"), [(1e-12, 0), (0.003, 0), (0.4, 0), (0, 0.5), (0.01, 0.02)])
def test_noise_obeys_the_options_that_the_scenario_states(kind, noise, relative):
    scenario = snl.load_scenario(sensors=40, noise=noise, rel_noise=relative, noise_kind=kind)
    error, share, nlos = (Decimal(scenario.options.get(name, 0)) for name in ("error", "rel_error", "nlos"))
    reached = []
    for reading, excess in excesses(snl.generate(**scenario.keys)):
        limit = error + share * reading
        assert -limit <= excess <= limit + nlos
        reached += [abs(excess) / limit] * bool(reading)
    assert max(reached) > 0.9
    assert kind != "limits" or min(reached) > 0.99


def test_gaussian_noise_has_its_sigma_and_no_limit():
    scenario = snl.load_scenario(sensors=200, noise=0.002, noise_kind="gaussian")
    network = snl.generate(**scenario.keys)
    assert np.std([float(excess) for _, excess in excesses(network)]) == pytest.approx(0.002, rel=0.05)
    assert set(network.sigmas) == {0.002}
    assert scenario.options == {}


def test_built_in_scenarios_match_the_paper():
    keys = {name: scenario.keys for name, scenario in snl.list_scenarios().items()}
    found = {
        tuple(k[name] for name in ("sensors", "anchors", "dimension", "radio_range")) for k in keys.values()
    }
    assert (500, "corners", 2, 0.09) in found
    assert {(1000, 100, 2, reach) for reach in (0.05, 0.06, 0.07, 0.08, 0.09)} <= found
    assert {(500, 50, 3, reach) for reach in (0.18, 0.20, 0.22, 0.24)} <= found
    assert all(tomllib.loads(path.read_text())["description"] for path in built_in().values())


def test_keywords_override_a_file_and_its_options_override_the_noise(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        "format = 1\n[scenario]\nsensors = 5\nnoise = 0.1\nrel_noise = 0.2\n[locate]\nerror = 0.3\n"
    )
    assert len(snl.generate(path, sensors=7).sensor_ids) == 7
    assert snl.load_scenario(path).options == {"error": 0.3, "rel_error": 0.2}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio_rnage": 1}, "did you mean 'radio_range'"),
        ({"scenario": "figur2"}, "did you mean 'figure2'"),
        ({"scenario": "absent.toml"}, "no such file"),
        ({"layout": "coridor"}, "did you mean 'corridor'"),
        ({"error": 0.1}, "an option of locate"),
        ({"sensors": 2.5}, "whole number"),
        ({"sensors": True}, "whole number"),
        ({"sensors": 10**9}, "whole number from 1 to"),
        ({"sensors": 10**5, "radio_range": 1}, "the limit is"),
        ({"seed": -1}, "seed"),
        ({"dimension": 4}, "dimension"),
        ({"noise": float("nan")}, "noise"),
        ({"size": 10**400}, "size"),
        ({"anchors": [[0, 0], [1]]}, "listed anchors"),
        ({"anchors": [[0, 0, 0]]}, "to match dimension"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(snl.InputError, match=message):
        snl.generate(**keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"[scenario", "not valid TOML"),
        (b"\xff\xfe", "not valid TOML"),
        (b"", r"needs a \[scenario\]"),
        (b"sensors = 3", "belongs under"),
        (b"scenario = 3", "must be a table"),
        (b"format = 2\n[scenario]", "reads format 1, not 2"),
        (b"[scenario]\n[locate]\neror = 1", "did you mean 'error'"),
        (b"[scenario]\n[locate]\nscheduler = 'x'", "unknown locate option"),
        (b"[scenario]\n[sweep]", "snl sweep"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, text, message):
    (tmp_path / "bad.toml").write_bytes(text)
    with pytest.raises(snl.InputError, match=f"bad.toml: .*{message}"):
        snl.generate(tmp_path / "bad.toml")
