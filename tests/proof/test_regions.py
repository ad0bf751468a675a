"""Polytopes, the store of regions, cuts and cases, on layouts that lie on the very faces."""

from fractions import Fraction

import numpy as np
import pytest
from claims import above, at_most, dots, encircled, in_regions, in_spaces, pinched, turned, vectors
from rational import exact, reaching, root, spoilt, square

from snl.proof.cases import Cases
from snl.proof.circles import Contradiction, PartialCircles
from snl.proof.cutting import cut_polytopes, cuts_of
from snl.proof.polytopes import corners_of, fan, normals_of, shapes_along
from snl.proof.regions import DirectionCones, HalfSpaces, Polytopes
from snl.proof.rounding import MARGIN, THINNEST
from snl.tighten.linear.simplex import best_duals
from snl.tighten.polytopes import cut

pytestmark = [
    pytest.mark.parametrize("dimension", [2, 3]),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]
NODES = np.arange(6)


def through(regions, points, normals):
    """Half-spaces whose planes pass through the nodes."""
    return regions._spaces(
        NODES, normals, above(dots(normals, (exact(points) - exact(regions.centers))[:, None]))
    )


def test_any_hint_gives_frames_that_their_normals_invert(dimension):
    rng = np.random.default_rng(0)
    widths = np.array([[1, 1e-9, 0.3][:dimension]])
    for axes, hinted in zip(spoilt(rng, turned(rng, 1, dimension)), spoilt(rng, widths), strict=True):
        frame = shapes_along(axes, hinted)[0]
        lengths = np.linalg.norm(frame, axis=0)
        assert np.all((lengths > 0.999 * THINNEST) & (lengths < 1.001))
        error = exact(normals_of(frame)) @ exact(frame) - exact(fan(dimension).directions)
        assert np.abs(error).max() < MARGIN / 100


def test_corners_are_where_their_faces_meet(dimension):
    regions, _ = pinched(dimension, 0.1)
    frame, offsets, cones = regions.shapes[:1], regions.offsets[:1], fan(dimension).cones
    heights = dots(normals_of(frame)[0][cones], corners_of(frame, offsets)[0][:, None])
    assert np.abs(heights - exact(offsets[0][cones])).max() < MARGIN / 100 * regions.radii[0]


def test_a_first_polytope_holds_its_whole_circle(dimension):
    regions, _ = encircled(dimension, 0.1)
    faces = regions.faces(NODES)
    for normal, limit, radius in zip(faces.normals, faces.limits, regions.radii[faces.nodes], strict=True):
        assert square(normal) * Fraction(radius) ** 2 <= Fraction(limit) ** 2


def test_extents_reach_a_node_on_a_corner(dimension):
    for regions, points in (pinched(dimension, 0.1), encircled(dimension, 0.1)):
        arms = exact(points) - exact(regions.centers)
        directions = np.hstack([normals_of(regions.shapes), arms.astype(float)[:, None]])
        (low, high), along = regions.extents(NODES, directions), dots(directions, arms[:, None])
        assert at_most(along, high) and at_most(-along, -low)


def test_half_spaces_keep_their_points_when_the_origin_moves(dimension):
    regions, points = pinched(dimension, 0.1)
    assert in_spaces(regions.faces(NODES).about(np.random.default_rng(1).normal(size=points.shape)), points)


def test_a_smaller_circle_keeps_the_faces_true(dimension):
    regions, points = pinched(dimension, 0.1)
    centers = points + 1e-3 * np.random.default_rng(1).normal(size=points.shape)
    regions.adopt(PartialCircles(NODES, centers, reaching(points, centers)))
    assert in_regions(regions, points) and regions.radii.max() < 0.01


def test_a_polytope_shrunk_to_a_point_is_encircled_about_any_middle(dimension):
    (start, points), rng = encircled(dimension, 0.1), np.random.default_rng(0)
    offsets = through(start, points, normals_of(start.shapes)).limits.reshape(6, -1)
    for middles in spoilt(rng, points - start.centers):
        regions = start.copy()
        regions.adopt(Polytopes(NODES, start.centers, start.shapes, offsets), middles)
        assert in_regions(regions, points)
    with pytest.raises(ValueError, match="moved"):
        regions.adopt(Polytopes(NODES, start.centers + 1, start.shapes, offsets), middles)


def test_walls_hold_a_node_that_leans_on_them(dimension):
    points = encircled(dimension, 3, 20)[1]
    regions, _ = encircled(dimension, 3, 20, box_lower=points, box_upper=points)
    assert in_spaces(regions.walls(np.arange(20)), points)


def test_a_bearing_gives_a_true_chord(dimension):
    regions, points = encircled(dimension, 0.1, 10)
    ranges = np.arange(45)
    arms = vectors(regions, points, ranges)
    directions = arms.astype(float) / regions.instance.lower[:, None]
    # The length is known to one rounding, so a direction is within 4 of them.
    regions.adopt(DirectionCones(ranges, directions, np.full(45, 2.0**-50)))
    assert in_regions(regions, points) and np.all(regions.chords > (1 - 1e-13) * regions.instance.lower)


@pytest.mark.parametrize("reframed", [False, True])
def test_cuts_keep_the_node_whatever_the_multipliers(dimension, reframed):
    (regions, points), rng = pinched(dimension, 0.1), np.random.default_rng(0)
    spaces = through(regions, points, rng.normal(size=(6, 12, dimension)))
    # Axes that are a few roundings from orthogonal, as far as is accepted.
    axes = turned(rng, 6, dimension) + 2.0**-51 * rng.normal(size=(6, dimension, dimension))
    shapes = (axes, np.tile([1, 0.01, 0.01][:dimension], (6, 1))) if reframed else None
    cuts = cuts_of(regions, spaces, np.arange(72).reshape(6, 12), shapes)
    places = exact(points) - exact(cuts.origins)
    bases, best = best_duals(cuts.rows, cuts.limits, cuts.box, fan(dimension).directions)
    along = dots(normals_of(cuts.shapes), places[:, None])
    for duals in spoilt(rng, best):
        for rows in (bases, rng.permuted(bases, axis=1)):
            assert at_most(along, cut_polytopes(cuts, rows, duals).offsets)
    assert np.median(cut_polytopes(cuts, bases, best).offsets - along.astype(float)) < 1e-6


def test_cuts_hold_a_node_on_the_rim_of_its_circle(dimension):
    regions, _ = encircled(dimension, 0.1)
    shapes = turned(np.random.default_rng(0), 6, dimension), np.full((6, dimension), 0.3)
    cuts = cuts_of(regions, regions.faces(NODES), np.arange(6)[:, None] * regions.offsets.shape[1], shapes)
    for normals, reach, radius in zip(normals_of(cuts.shapes), cuts.reach, regions.radii, strict=True):
        assert at_most([root(square(normal) * Fraction(radius) ** 2, up=True) for normal in normals], reach)


def test_only_half_spaces_that_share_no_point_are_a_contradiction(dimension):
    regions, points = encircled(dimension, 0.1)
    normals = np.random.default_rng(0).normal(size=(6, 1, dimension)) * [[1], [-1]]
    touching = through(regions, points, normals)
    cut(regions.copy(), touching)
    with pytest.raises(Contradiction):
        cut(regions, HalfSpaces(touching.nodes, touching.origins, touching.normals, touching.limits - 1e-3))


def test_the_hull_of_cases_holds_the_layout_whichever_side_it_is_on(dimension):
    (regions, points), rng = pinched(dimension, 0.1), np.random.default_rng(0)
    cases = Cases(regions)
    for node in (0, 1):
        for case, side in cases.halve(len(cases.open) - 1, node, rng.normal(size=dimension)):
            try:
                cut(case, side)
            except Contradiction as proof:
                assert not (in_spaces(side, points) and in_regions(case, points))
                cases.close(case, proof)
    assert any(in_regions(case, points) for case in cases.open)
    for normals in spoilt(rng, normals_of(regions.shapes)[:, ::5]):
        assert in_spaces(cases.hull(NODES, normals), points)
    with pytest.raises(Contradiction):
        for case in list(cases.open):
            cases.close(case, Contradiction())
