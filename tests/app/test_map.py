import re
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

import snl
from snl.model.result import RangeResidual
from snl.plot import style


def result_for(network, **changes):
    """A made-up result at the true positions: drawing needs no solve."""
    count, dimension = network.truth.shape
    plain = snl.Result(
        network=network,
        assumptions={},
        statuses=("bounded",) * count,
        estimates=network.truth,
        sdp_estimates=network.truth,
        centers=network.truth + 0.001,
        radii=np.linspace(0.002, 0.02, count),
        floors=np.zeros(count),
        covariances=np.full((count, dimension, dimension), np.nan),
        alternatives=(np.empty((0, dimension)),) * count,
    )
    return replace(plain, **changes)


def paths(figure, layer):
    """The unbroken runs of points in a layer."""
    runs = []
    for trace in figure.data:
        if trace.meta == layer:
            points = np.column_stack([trace[axis] for axis in "xyz" if axis in trace])
            runs += [run[:-1] for run in np.split(points, np.flatnonzero(np.isnan(points[:, 0])) + 1)[:-1]]
    return runs


@pytest.mark.parametrize(("dimension", "sections"), [(2, 1), (3, 3)])
def test_circles_are_to_scale_on_equal_axes(dimension, sections):
    result = result_for(snl.generate(sensors=1, dimension=dimension), radii=np.array([0.25]))
    figure = snl.map_figure(result)
    outlines = paths(figure, "circles")
    assert len(outlines) == sections
    assert np.linalg.norm(np.vstack(outlines) - result.centers, axis=1) == pytest.approx(0.25)
    if dimension == 2:
        assert figure.layout.yaxis.scaleanchor == "x"
    else:
        scene = figure.layout.scene
        assert (
            np.ptp([np.ptp(scene[f"{axis}axis"].range) / scene.aspectratio[axis] for axis in "xyz"]) < 1e-12
        )


def test_the_ellipse_is_the_95_percent_contour_and_is_called_statistical():
    covariance = np.array([[4.0, 1.5], [1.5, 1.0]])
    result = result_for(snl.generate(sensors=1), covariances=covariance[None])
    figure = snl.map_figure(result, layers=["ellipses"])
    offsets = paths(figure, "ellipses")[0] - result.estimates
    assert np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=1) == pytest.approx(-2 * np.log(0.05))
    assert "statistical" in figure.data[0].name


@pytest.mark.parametrize(("limits", "dash"), [("stated", "solid"), ("learned", "dash"), ("sigma", "dashdot")])
def test_the_kinds_of_radius_differ_in_name_and_stroke(limits, dash):
    network = replace(snl.generate(sensors=1), unit="m")
    likely = {"likely_radii": np.array([0.1]), "covariances": np.eye(2)[None]}
    result = result_for(network, assumptions={"limits": limits}, **likely)
    figure = snl.map_figure(result, layers=["circles", "likely"])
    proven, statistical = figure.data
    assert (proven.line.dash, limits in proven.name) == (dash, True)
    assert (statistical.line.dash, "statistical" in statistical.name) == ("dot", True)
    assert np.linalg.norm(paths(figure, "likely")[0] - result.estimates, axis=1) == pytest.approx(0.1)
    assert figure.layout.xaxis.ticksuffix == " m"
    legend = " ".join(text.get_text() for text in result.plot().legends[0].get_texts())
    assert proven.name in legend
    assert f"{statistical.name}: median 0.1 m" in legend


def test_a_sensor_that_is_not_fixed_is_never_a_plain_marker():
    unproven = {"statuses": ("estimated",) * 2, "radii": np.full(2, np.nan)}
    result = result_for(snl.generate(sensors=2), likely_radii=np.array([np.inf, 0.1]), **unproven)
    drawn = {trace.name: list(trace.customdata) for trace in snl.map_figure(result, layers=["sensors"]).data}
    assert drawn == {"not fixed by its ranges": [0], "estimated": [1]}
    marked = {line.get_label().split(":")[0]: line.get_xydata() for line in result.plot().axes[2].lines}
    assert np.array_equal([marked[name][0] for name in drawn], result.estimates)


def test_from_above_a_sphere_is_its_circle():
    result = result_for(snl.generate(sensors=1, dimension=3), radii=np.array([0.25]))
    (outline,) = paths(snl.map_figure(result, top=True), "circles")
    assert np.linalg.norm(outline - result.centers[:, :2], axis=1) == pytest.approx(0.25)


def test_statuses_differ_in_colour_and_shape_and_the_style_sheet_agrees():
    result = result_for(snl.generate(sensors=5), statuses=tuple(style.STATUS))
    markers = [trace.marker for trace in snl.map_figure(result, layers=["sensors"]).data]
    assert len({marker.color for marker in markers}) == len({marker.symbol for marker in markers}) == 5
    sheet = dict(
        re.findall(r"--(\w+): (#\w+);", (files("snl.assets") / "base.css").read_text(encoding="utf-8"))
    )
    colors = {name: look.color for name, look in style.STATUS.items()}
    assert (colors | {"suspect": style.SUSPECT, "ellipse": style.ELLIPSE}).items() <= sheet.items()


def test_names_stay_text_and_suspects_are_marked():
    name = "<b>$x$</b>"
    network = snl.Network([[0, 0]], [[0, 1]], [5], sensor_ids=[name], truth=[[3, 4]])
    figure = snl.map_figure(
        result_for(network, suspect_ranges=(RangeResidual(name, "a1", 1.0),)), selected=name
    )
    assert "$" not in figure.to_json()
    assert "&lt;b&gt;&#36;x&#36;&lt;/b&gt;" in next(
        each.text[0] for each in figure.data if each.meta == "labels"
    )
    assert paths(figure, "suspects")[0].tolist() == [[3, 4], [0, 0]]


def test_three_panels_share_their_axes():
    figure = snl.map_figure(result_for(snl.generate(sensors=20)), panels=True)
    homes = {trace.meta: trace.xaxis for trace in figure.data if trace.visible is None}
    assert [homes[layer] for layer in ("ranges", "truth", "sdp", "circles")] == ["x", "x2", "x2", "x3"]
    assert figure.layout.xaxis3.matches == "x"


def test_a_crowd_shows_its_detail_in_a_small_window():
    result = result_for(snl.generate(sensors=4000, radio_range=0.04))
    whole, part = (snl.map_figure(result, window=box) for box in ([0, 1, 0, 1], [0.4, 0.5, 0.4, 0.5]))
    assert whole.layout.meta["omitted"] == ["circles", "ranges"]
    assert part.layout.meta["omitted"] == []
    positions = np.vstack([result.estimates, result.network.anchors])
    inside = ((positions >= 0.4) & (positions <= 0.5)).all(axis=1)
    assert len(paths(part, "ranges")) == inside[result.network.pairs].any(axis=1).sum()
    assert len(paths(snl.map_figure(result), "circles")) == 4000


def test_sensors_without_a_place_are_left_out():
    nowhere = np.full((3, 2), np.nan)
    lost = {"estimates": nowhere, "sdp_estimates": nowhere, "centers": nowhere, "radii": np.full(3, np.inf)}
    result = result_for(snl.generate(sensors=3), statuses=("unbounded",) * 3, **lost)
    figure = snl.map_figure(result, selected="s1")
    assert not {"sensors", "circles"} & {trace.meta for trace in figure.data}
    assert np.isfinite(figure.layout.xaxis.range).all()


@pytest.mark.parametrize("mistake", [{"layers": ["circle"]}, {"selected": "s99"}, {"window": [0, 1]}])
def test_mistakes_are_refused(mistake):
    with pytest.raises(snl.InputError):
        snl.map_figure(result_for(snl.generate(sensors=3)), **mistake)
