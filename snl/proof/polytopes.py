"""Polytopes with a fixed fan of normals, stretched by a *shape matrix* to suit each region."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.rounding import THINNEST, orthonormal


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
    """A regular 24-gon, or a subdivided icosahedron. Both are symmetric in each coordinate plane."""
    if dimension == 2:
        angles = np.arange(12) * np.pi / 12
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
    close = directions @ directions.T > (0.94 if dimension == 2 else 0.8)
    cones = np.array(list(combinations(range(len(directions)), dimension)))
    cones = cones[close[cones, np.roll(cones, 1, axis=1)].all(axis=1)]
    return Fan(directions, cones, np.linalg.inv(directions[cones]))


def shapes_along(axes: Floats, widths: Floats) -> Floats:
    """Shapes from hinted rows and widths. Their columns are orthogonal, and from THINNEST to 1 long."""
    return np.swapaxes(orthonormal(axes), 1, 2) * np.fmin(np.fmax(widths, THINNEST), 1)[:, None, :]


def normals_of(shapes: Floats) -> Floats:
    """The fan's normals for these shapes, whose columns are orthogonal: direction·F⁻¹."""
    inverses = np.swapaxes(shapes / (shapes**2).sum(axis=-2, keepdims=True), -1, -2)
    return fan(shapes.shape[-1]).directions @ inverses


def corners_of(shapes: Floats, offsets: Floats) -> Floats:
    """One point for each cone, where its normals' planes meet. Their convex hull holds the polytope.

    A direction in a cone is a positive sum of its normals, so no point of the polytope goes further that
    way than the cone's corner.
    """
    spokes = fan(shapes.shape[-1])
    return np.einsum("cij,pcj->pci", spokes.inverses, offsets[:, spokes.cones]) @ shapes.transpose(0, 2, 1)
