"""Polytopes with a fixed fan of normals, stretched to suit each one's shape."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

from snl.arrays import Floats, Ints, norms

# No frame is thinner than this, which bounds how much inverting it can amplify rounding.
THINNEST = 0.01
# Lengths within one node's region are grown by this share of its radius. That is over a hundred times the
# rounding of the few operations, with a frame's condition number, that produce them.
MARGIN = 1e-9


@dataclass(frozen=True)
class Fan:
    """Unit `directions`, and `cones` of ℓ of them that cover all directions. The second half of the
    directions is the opposite of the first, and neighbours in the list are close to each other.
    """

    directions: Floats
    cones: Ints
    inverses: Floats


@cache
def fan(dimension: int) -> Fan:
    """A regular 16-gon, or a subdivided icosahedron. Both are symmetric in each coordinate plane."""
    if dimension == 2:
        angles = np.arange(8) * np.pi / 8
        half = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        golden = (1 + 5**0.5) / 2
        corners = [np.roll([0, a, b * golden], k) for a, b, k in product((-1, 1), (-1, 1), range(3))]
        points = np.array(corners + [a + b for a, b in combinations(corners, 2) if a @ b > 1])
        left = list(points[points @ [1, 0.1, 0.01] > 0] / norms(points[points @ [1, 0.1, 0.01] > 0])[:, None])
        tour = [left.pop()]
        while left:
            tour.append(left.pop(int(np.argmax(np.array(left) @ tour[-1]))))
        half = np.array(tour)
    directions = np.vstack([half, -half])
    close = directions @ directions.T > (0.9 if dimension == 2 else 0.8)
    cones = np.array(list(combinations(range(len(directions)), dimension)))
    cones = cones[close[cones, np.roll(cones, 1, axis=1)].all(axis=1)]
    return Fan(directions, cones, np.linalg.inv(directions[cones]))


def normals_of(frames: Floats) -> Floats:
    """The fan's normals for these frames, whose columns are orthogonal: direction·F⁻¹."""
    inverses = np.swapaxes(frames / (frames**2).sum(axis=-2, keepdims=True), -1, -2)
    return fan(frames.shape[-1]).directions @ inverses


def corners_of(frames: Floats, offsets: Floats) -> Floats:
    """One point for each cone, where its normals' planes meet. Their convex hull holds the polytope.

    A direction in a cone is a positive sum of its normals, so no point of the polytope goes further that
    way than the cone's corner.
    """
    spokes = fan(frames.shape[-1])
    return np.einsum("cij,pcj->pci", spokes.inverses, offsets[:, spokes.cones]) @ frames.transpose(0, 2, 1)


def frames_of(points: Floats) -> Floats:
    """For each set of points, its principal axes scaled by its relative widths along them."""
    centred = points - points.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(centred.transpose(0, 2, 1) @ centred)[1]
    widths = np.ptp(centred @ axes, axis=1) + 1e-300
    return axes * np.maximum(widths / widths.max(axis=1, keepdims=True), THINNEST)[:, None, :]


def middles(points: Floats) -> Floats:
    """Nearly the centre of each set's smallest circle, by pairwise Frank-Wolfe steps on the dual problem."""
    sets, squares = np.arange(len(points)), np.einsum("pci,pci->pc", points, points)
    weights = np.zeros(squares.shape)
    start = norms(points - points.mean(axis=1, keepdims=True)).argmax(axis=1)
    weights[sets, start], centers = 1, points[sets, start]
    for _ in range(24):
        distances = squares - 2 * (points @ centers[:, :, None])[:, :, 0]
        far, near = distances.argmax(axis=1), np.where(weights > 0, distances, np.inf).argmin(axis=1)
        arm, gain = points[sets, far] - points[sets, near], distances[sets, far] - distances[sets, near]
        length = np.einsum("pi,pi->p", arm, arm)
        step = np.where(
            gain > 1e-4 * length, np.minimum(gain / (2 * length + 1e-300), weights[sets, near]), 0
        )
        if not step.any():
            break
        weights[sets, far] += step
        weights[sets, near] -= step
        centers += step[:, None] * arm
    return centers
