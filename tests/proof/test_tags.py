"""The closed form for tags, against exact fractions, wrong hints and a dense search."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from snl.proof.tags import Boundary, Shells
from snl.tighten.tags import enclose_tags

LAYOUTS = {
    "square": [[0, 0], [1, 0], [1, 1], [0, 1]],
    "line": [[0, 0], [0.5, 0], [1, 0]],
    "coincident": [[0, 0], [0, 0], [1, 0], [1, 0]],
    "one": [[0.25, 0.5]],
    "ceiling": [[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
    "axis": [[0, 0, 0], [0.5, 0.5, 0], [1, 1, 0]],
    "axis and more": [[0, 0, 0], [0.5, 0, 0], [1, 0, 0], [1, 0, 0], [0, 1, 0.25]],
    "one in space": [[0, 0, 0]],
}


def shells_of(anchors, lower, upper, spare=0, box=(-np.inf, np.inf)):
    anchors, shape = np.array(anchors, dtype=float), np.shape(lower)
    centers = np.broadcast_to(anchors, (*shape, anchors.shape[-1]))
    boxes = (np.broadcast_to(side, centers[:, 0].shape).astype(float) for side in box)
    none = np.zeros(shape, dtype=bool)
    return Shells(centers, np.maximum(lower, 0), upper, none, none - 1, np.full(shape[0], spare), *boxes)


def square(a, b):
    return sum((Fraction(x) - Fraction(y)) ** 2 for x, y in zip(a, b, strict=True))


def roots(value):
    """The nearest floats on either side of a fraction's square root."""
    low = high = float(value) ** 0.5
    while Fraction(low) ** 2 > value:
        low = np.nextafter(low, 0)
    while Fraction(high) ** 2 < value:
        high = np.nextafter(high, np.inf)
    return low, high


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("width", [0, 1e-15, 1e-9, 0.01])
def test_a_point_on_its_limits_to_the_last_bit_is_inside_whatever_the_hint(name, width):
    rng, anchors = np.random.default_rng(1), np.array(LAYOUTS[name], dtype=float)
    count, dimension = 24, anchors.shape[1]
    points = rng.uniform(-0.5, 1.5, (count, dimension))
    # On the anchors' line or plane, where surfaces touch; just off it; and at an anchor.
    points[:8] = rng.dirichlet(np.ones(len(anchors)), 8) @ anchors
    points[4:8] += rng.normal(0, 1e-8, (4, dimension))
    points[8] = anchors[0]
    limits = np.array([[roots(square(point, anchor)) for anchor in anchors] for point in points])
    side = rng.random(limits.shape[:2]) < 0.5
    walls = np.where(rng.random(points.shape) < 0.2, points, [[[-np.inf]], [[np.inf]]])
    shells = shells_of(anchors, limits[..., 0] - width * side, limits[..., 1] + width * ~side, box=walls)
    found, outline = enclose_tags(shells).circles, Boundary(shells)
    assert np.isfinite(found.radii).all()
    hints = [
        points,
        points + rng.normal(0, 1, points.shape),
        0 * points + anchors[0],
        points * np.nan,
        points * 1e200,
    ]
    for circles in [found, *(outline.circles(np.arange(count), hint)[0] for hint in hints)]:
        for point, center, radius in zip(points, circles.centers, circles.radii, strict=True):
            assert radius >= 0
            assert square(point, center) <= Fraction(radius) ** 2


def dense(shells, row, steps):
    """The points of a grid that meet the limits."""
    axes = [np.linspace(-1.6, 2.6, steps)] * shells.centers.shape[2]
    axes = [
        np.unique(a.clip(*s))
        for a, *s in zip(axes, shells.box_lower[row], shells.box_upper[row], strict=True)
    ]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    missed = np.zeros(len(grid), dtype=int)
    for center, low, high in zip(shells.centers[row], shells.lower[row], shells.upper[row], strict=True):
        squares = ((grid - center) ** 2).sum(axis=1)
        missed += (squares < low**2) | (squares > high**2)
    return grid[missed <= shells.spare[row]]


@pytest.mark.parametrize(("name", "spare", "boxed"), list(product(LAYOUTS, (0, 1), (False, True))))
def test_circles_hold_a_dense_search_and_are_no_wider_than_its_grid_explains(name, spare, boxed):
    rng, anchors = np.random.default_rng(2), np.array(LAYOUTS[name], dtype=float)
    dimension = anchors.shape[1]
    steps = 300 if dimension == 2 else 48
    distances = np.linalg.norm(rng.uniform(0.2, 0.7, (2, 1, dimension)) - anchors, axis=2)
    widths = rng.uniform(0.1, 0.25, (2, *distances.shape))
    box = ([0.1, -np.inf, 0][:dimension], [0.9, 0.8, 0.75][:dimension]) if boxed else (-np.inf, np.inf)
    shells = shells_of(anchors, distances - widths[0], distances + widths[1], spare, box)
    circles = enclose_tags(shells).circles
    if spare >= len(anchors):
        assert np.isinf(circles.radii).all()
        return
    for row, (center, radius) in enumerate(zip(circles.centers, circles.radii, strict=True)):
        points = dense(shells, row, steps)
        reach = np.linalg.norm(points - center, axis=1)
        assert reach.max() <= radius
        rim = points[np.argsort(-reach)[:3000]]
        best = minimize(
            lambda c, rim=rim: np.linalg.norm(rim - c, axis=1).max(), center, method="Nelder-Mead"
        )
        assert radius <= best.fun + 2.5 * 4.2 / steps


def test_radii_by_hand():
    # Two discs of radius 5, 6 apart, share a lens whose tips are 8 apart; a ring's circle is its outer one.
    lens = shells_of([[0, 0], [6, 0]], np.zeros((1, 2)), np.full((1, 2), 5.0))
    ring = shells_of([[1, 2, 3]], np.array([[1.0]]), np.array([[2.0]]))
    apart = shells_of([[0, 0], [6, 0]], np.zeros((1, 2)), np.full((1, 2), 2.999999999))
    assert 4 <= enclose_tags(lens).circles.radii[0] < 4.004
    assert 2 <= enclose_tags(ring).circles.radii[0] < 2.004
    assert enclose_tags(apart).circles.radii[0] == -np.inf


def test_a_sure_ring_is_never_an_outlier():
    shells = shells_of([[0, 0], [6, 0]], np.zeros((1, 2)), np.array([[1.0, 2.0]]), spare=1)
    assert enclose_tags(shells).circles.radii[0] == pytest.approx(4.5, rel=2e-3)
    assert enclose_tags(shells.assuming(np.array([[True, False]]))).circles.radii[0] == pytest.approx(
        1, rel=2e-3
    )


def test_choosing_among_many_rings_loses_nothing():
    rng = np.random.default_rng(3)
    anchors, points = rng.random((24, 2)), rng.random((20, 1, 2))
    readings = np.linalg.norm(points - anchors, axis=2) + rng.uniform(-0.01, 0.01, (20, 24))
    shells = shells_of(anchors, readings - 0.01, readings + 0.01, spare=1)
    circles = enclose_tags(shells).circles
    with_all = Boundary(shells).circles(np.arange(20), circles.centers)[0]
    assert (with_all.radii <= circles.radii).all()
    assert (circles.radii <= 1.01 * with_all.radii).all()
