"""Shape matrices that suit each region, and the half-spaces that are worth a cut."""

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, blocks, norms
from snl.numerics.geometry import middles
from snl.proof.circles import Circles
from snl.proof.cutting import Cuts, cut_polytopes, cuts_of
from snl.proof.polytopes import corners_of, fan, normals_of, shapes_along
from snl.proof.regions import HalfSpaces, Polytopes, Regions
from snl.tighten.linear.simplex import best_duals

# Nodes cut at a time, to stay in the cache.
CHUNK = 256
# A node is not cut unless some half-space goes this deep, as a share of its radius.
SHALLOW = 1e-3


def regions_within(instance: Instance, circles: Circles) -> Regions:
    """Shapes start along the principal axes of the ranges, so that they turn with the network."""
    centers, (near, far, _) = circles.centers, instance.around(np.arange(instance.nodes))
    arms = (centers.take(far, axis=0) - centers.take(near, axis=0)) * np.isfinite(
        circles.radii[far] + circles.radii[near]
    )[:, None]
    scatter = np.tile(centers.T @ centers * 1e-6 / instance.nodes, (instance.nodes, 1, 1))
    for i, j in np.ndindex(scatter.shape[1:]):
        scatter[:, i, j] += np.bincount(near, arms[:, i] * arms[:, j], instance.nodes)
    return Regions.within(instance, circles, np.linalg.eigh(scatter)[1].transpose(0, 2, 1))


def principal_axes(points: Floats) -> tuple[Floats, Floats]:
    """For each set of points, its principal axes as rows, and its relative widths along them."""
    centred = points - points.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(centred.transpose(0, 2, 1) @ centred)[1]
    widths = np.ptp(centred @ axes, axis=1) + 1e-300
    return axes.transpose(0, 2, 1), widths / widths.max(axis=1, keepdims=True)


def normals_around(points: Floats) -> Floats:
    return normals_of(shapes_along(*principal_axes(points)))


def cut(regions: Regions, spaces: HalfSpaces) -> None:
    """Intersect the regions with the deepest of these half-spaces. Raises if nothing is left of one."""
    spaces = HalfSpaces.join([spaces.about(regions.centers), regions.walls(np.unique(spaces.nodes))])
    low, high = (side[:, 0] for side in regions.extents(spaces.nodes, spaces.normals[:, None]))
    size = norms(spaces.normals) * regions.radii[spaces.nodes]
    if regions.instance.exact:
        # Where two spheres touch, the region is a sliver. A cut that barely thins it may halve its length.
        size = np.minimum(size, 100 * np.abs(high - low))
    depth = (high - spaces.limits) / (size + 1e-100)
    order = np.flatnonzero((depth > 1e-4) & np.isin(spaces.nodes, spaces.nodes[depth > SHALLOW]))
    order = order[np.argsort(spaces.nodes[order] - np.minimum(depth[order], 4) / 8, kind="stable")]
    _, starts, counts = np.unique(spaces.nodes[order], return_index=True, return_counts=True)
    by_count = np.argsort(counts, kind="stable")
    for start in range(0, len(starts), CHUNK):
        chunk = by_count[start : start + CHUNK]
        ranks = np.minimum(np.arange(min(counts[chunk].max(), budgets.MOST_ROWS)), counts[chunk, None] - 1)
        slots = order[starts[chunk, None] + ranks]
        polytopes = _solved(cuts_of(regions, spaces, slots))
        corners = corners_of(polytopes.shapes, polytopes.offsets)
        axes, widths = principal_axes(corners)
        stretch = np.linalg.svd(
            np.linalg.solve(polytopes.shapes, shapes_along(axes, widths)), compute_uv=False
        )
        skewed = stretch[:, 0] > 1.7 * stretch[:, -1]
        if skewed.any():
            polytopes = polytopes.updated(
                skewed, _solved(cuts_of(regions, spaces, slots[skewed], (axes[skewed], widths[skewed])))
            )
            corners = corners_of(polytopes.shapes, polytopes.offsets)
        regions.adopt(polytopes, middles(corners))


def cut_round(regions: Regions, spaces: HalfSpaces, axes: Floats) -> None:
    """As `cut`, for half-spaces that are, node by node, the faces of round polytopes along these axes."""
    slots = np.arange(len(spaces.nodes)).reshape(len(axes), -1)
    former = regions.faces(spaces.nodes[slots[:, 0]])
    for chunk in blocks(np.arange(len(axes)), CHUNK):
        polytopes = _solved(
            cuts_of(regions, spaces, slots[chunk], (axes[chunk], np.ones_like(axes[chunk, 0])))
        )
        regions.adopt(polytopes, middles(corners_of(polytopes.shapes, polytopes.offsets)))
    cut(regions, former)


def _solved(cuts: Cuts) -> Polytopes:
    return cut_polytopes(
        cuts, *best_duals(cuts.rows, cuts.limits, cuts.box, fan(cuts.box.shape[1]).directions)
    )
