import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import EllipseCollection

import snl
from snl.model.result import STATUSES, RangeResidual, Result
from snl.plot import style
from snl.plot.extent import view_limits

ODD = ("$x^$", "<b>&\\bad", "東\x07")


def made(sensors=3, dimension=2, truth=True, ids=None):
    """A result written by hand: sensor i has radius i + 1, and the first three differ in status."""
    rng = np.random.default_rng(0)
    places = 10 * rng.random((sensors, dimension))
    network = snl.Network(
        np.eye(dimension),
        [(i, sensors) for i in range(sensors)],
        np.ones(sensors),
        truth=places if truth else None,
        sensor_ids=ids or [f"s{i}" for i in range(sensors)],
    )
    return Result(
        network=network,
        assumptions={},
        statuses=tuple(STATUSES[i % 3] for i in range(sensors)),
        estimates=places + 0.1,
        sdp_estimates=places + 0.2,
        centers=places + 0.3,
        radii=np.arange(1.0, sensors + 1),
        floors=np.full(sensors, np.nan),
        covariances=np.full((sensors, dimension, dimension), np.nan),
        alternatives=(np.empty((0, dimension)),) * sensors,
    )


def outlines(figure):
    """Points on each drawn ellipse, taken from the screen back to the network's coordinates."""
    figure.draw_without_rendering()
    axes, angles = figure.axes[2], np.linspace(0, 2 * np.pi, 13)
    for collection in axes.collections:
        assert isinstance(collection, EllipseCollection)
        offsets = collection.get_offset_transform().transform(collection.get_offsets())
        for matrix, offset in zip(collection.get_transforms(), offsets, strict=True):
            unit = np.column_stack([np.cos(angles), np.sin(angles)]) @ matrix[:2, :2].T
            yield axes.transData.inverted().transform(collection.get_transform().transform(unit) + offset)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_circles_and_ellipses_are_to_scale():
    result = made()
    result.covariances[0] = covariance = np.array([[2, 1], [1, 1]])
    figure = result.plot()
    *circles, ellipse = outlines(figure)
    for points, center, radius in zip(circles, result.centers, result.radii, strict=True):
        assert np.linalg.norm(points - center, axis=1) == pytest.approx(radius)
    offsets = ellipse - result.estimates[0]
    assert np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=1) == pytest.approx(-2 * np.log(0.05))
    assert "95% ellipse (statistical, not proven)" in legend(figure)
    assert [axes.get_title("left").split()[0] for axes in figure.axes] == ["Range", "True", "Proven"]


def test_titles_stay_on_the_page_and_a_proven_radius_is_rounded_up():
    result = replace(made(), radii=np.array([1, 2, 3.341]))
    figure = replace(result, network=replace(result.network, unit="m")).plot()
    figure.draw_without_rendering()
    upper, lower, _ = (axes.get_tightbbox() for axes in figure.axes)
    assert lower.y1 <= upper.y0 < upper.y1 <= figure.bbox.y1
    assert "bounded: 1, largest radius 3.35 m" in legend(figure)


def test_spheres_are_to_scale():
    result = made(1, dimension=3)
    figure = result.plot()
    figure.draw_without_rendering()
    points = np.transpose(figure.axes[2].lines[0].get_data_3d())
    assert np.linalg.norm(points[np.isfinite(points[:, 0])] - result.centers[0], axis=1) == pytest.approx(1)
    sides = np.ptp([figure.axes[2].get_xlim(), figure.axes[2].get_ylim(), figure.axes[2].get_zlim()], axis=1)
    assert np.ptp(figure.axes[2].get_box_aspect() / sides) < 1e-12


def test_a_tiny_circle_has_a_marker_and_statuses_differ_in_shape_and_colour():
    result = replace(made(), radii=np.full(3, 1e-12))
    marked = {line.get_label().split(":")[0]: line.get_xydata() for line in result.plot().axes[2].lines}
    assert np.array_equal([marked[status][0] for status in result.statuses], result.estimates)
    looks = [style.STATUS[status] for status in STATUSES]
    assert len({look.marker for look in looks}) == len({look.color for look in looks}) == len(STATUSES)


@pytest.mark.parametrize(("error", "words"), [(0.06, "may miss"), (0.01, "contradict"), (0.15, None)])
def test_pictures_carry_what_speaks_against_the_circles(error, words):
    examples = Path(__file__).parents[2] / "examples"
    result = snl.locate(snl.load(examples / "anchors.csv", examples / "standing.log"), error=error, workers=1)
    figure = result.plot()
    for title in (figure.get_suptitle(), snl.map_figure(result).layout.title.text):
        assert words in title if words else not title
    assert ("conflict: 4" in legend(figure)) == (error == 0.01)


def test_a_picture_of_nothing_has_limits():
    nothing = np.full((1, 2), np.nan)
    assert np.isfinite(view_limits(replace(made(1), radii=np.full(1, np.nan)), nothing)).all()


def test_a_result_with_no_truth_and_no_positions_is_drawn():
    nothing = np.full((3, 2), np.nan)
    result = replace(made(truth=False), statuses=("unbounded",) * 3, radii=np.full(3, np.inf))
    figure = replace(result, estimates=nothing, sdp_estimates=nothing, centers=nothing).plot()
    assert list(outlines(figure)) == []
    assert legend(figure) == ["unbounded: 3, not drawn", "anchor"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_files_are_written_and_ids_stay_text(tmp_path, suffix, start):
    result = replace(made(ids=ODD), suspect_ranges=(RangeResidual(ODD[0], "a1", 1.0),))
    figure = result.plot(tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)
    assert [text.get_text().strip() for text in figure.axes[2].texts][:3] == [*ODD[:2], "東?"]
    assert "suspect range" in legend(figure)
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


def test_the_html_page_needs_no_other_file(tmp_path):
    made(ids=["</script><i>", "b", "c"]).plot(tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert not re.search(r"<script[^>]*\bsrc=", page)
    assert "</script><i>" not in page
    assert '"showSendToCloud": false' in page


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(snl.InputError, match=r"\.png"):
        made().plot(tmp_path / "plot.doc")
    assert not list(tmp_path.iterdir())
