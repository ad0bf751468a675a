"""Devices' offsets: learned by `locate`, stated, and found by `calibrate`."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from networks import measured, scattered

import snl
from snl.cli import main

ROOM = [[0, 0], [9, 0], [9, 7], [0, 7]]
DELAYS = np.array([0.31, 0.12, 0.47, 0.2])


def delayed(network, offsets, sigma):
    noise = np.random.default_rng(0).normal(0, sigma, len(network.pairs))
    return replace(network, distances=network.distances + offsets[network.pairs].sum(axis=1) + noise)


def surveyed(points, pairs):
    exact = measured(np.empty((0, 2)), points, pairs)
    return snl.Network(points, pairs, exact.distances, sensor_ids=[])


def test_each_device_gets_its_offset_but_not_one_with_two_ranges():
    dense = scattered(0, 10, "corners", 2)
    pairs = [*(dense.pairs + 1).tolist(), (0, 11), (0, 14)]
    offsets = np.random.default_rng(1).normal(0.02, 0.01, 15)
    network = delayed(measured([[0.2, 0.7], *dense.truth], dense.anchors, pairs), offsets, 0.001)
    result = snl.locate(network, workers=1)
    assert set(result.noise["offsets"]) == set(network.ids[1:])
    found = [result.noise["offset"] / 2 + result.noise["offsets"][name] for name in network.ids[1:]]
    np.testing.assert_allclose(found, offsets[1:], atol=0.002)
    assert result.noise["sigma"] == pytest.approx(0.001, rel=0.3)
    assert result.errors[1:].max() < 0.003
    assert result.errors[0] < result.likely_radii[0]


def test_one_offset_for_all_is_reported_and_stated_offsets_serve_the_circles():
    network = delayed(scattered(1, 6, "corners", 2), np.full(10, 0.05), 0.001)
    noise = snl.locate(network, workers=1).noise
    assert noise["offset"] == pytest.approx(0.1, abs=0.002)
    assert not noise["offsets"]
    assert "offsets of up to 0.1," in snl.locate(network, error=0.004, workers=1).warnings[0]
    result = snl.locate(replace(network, offsets=0.05), error=0.004, workers=1)
    assert not result.outside
    assert result.noise["offsets"]["s1"] == 0.05


def test_calibration_ignores_blocked_ranges_but_its_limits_hold_them():
    rng = np.random.default_rng(2)
    exact, offsets = surveyed(rng.random((10, 2)) * 20, list(combinations(range(10), 2))), rng.random(10)
    network = delayed(exact, offsets, 0.02)
    network = replace(network, distances=network.distances + 2 * (np.arange(45) % 15 == 3))
    found = snl.calibrate(network)
    np.testing.assert_allclose(list(found.offsets.values()), offsets, atol=0.025)
    assert found.sigma == pytest.approx(0.02, rel=0.35)
    errors = network.distances - found.network.offsets[network.pairs].sum(axis=1) - exact.distances
    assert -0.15 < -found.error < errors.min()
    assert errors.max() < found.error + found.nlos < 2.5


def test_one_tag_among_anchors_shows_only_sums():
    offsets = np.append(0.1, DELAYS)
    found = snl.calibrate(delayed(measured([[3, 2]], ROOM, [(0, 1), (0, 2), (0, 3), (0, 4)]), offsets, 0))
    np.testing.assert_allclose(found.network.offsets[0] + found.network.offsets[1:], 0.1 + DELAYS)
    assert "only the sums" in found.warnings[0]
    assert found.sigma is found.error is None


def test_calibration_needs_surveyed_ranges():
    with pytest.raises(snl.InputError, match="surveyed"):
        snl.calibrate(snl.Network(ROOM, [[0, 1], [0, 2], [0, 3], [0, 4]], [5, 5, 5, 5]))


def test_the_command_writes_nodes_that_load_with_their_offsets(tmp_path, capsys):
    delayed(surveyed(ROOM, list(combinations(range(4), 2))), DELAYS, 0).save(tmp_path / "site")
    nodes, ranges, out = (
        tmp_path / "site" / "nodes.csv",
        tmp_path / "site" / "ranges.csv",
        tmp_path / "new.csv",
    )
    assert main(["calibrate", str(nodes), str(ranges), "--out", str(out), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert list(document) == ["format", "offsets", "sigma", "error", "nlos", "warnings"]
    np.testing.assert_allclose(list(document["offsets"].values()), DELAYS)
    np.testing.assert_allclose(snl.load(out, ranges).offsets, DELAYS)
    assert main(["calibrate", str(nodes), str(ranges), "--out", str(nodes)]) == 2
