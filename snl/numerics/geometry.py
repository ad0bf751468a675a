"""Axes, flats, rigid motions and smallest balls."""

from functools import cache
from itertools import combinations, product

import numpy as np

from snl.numerics.arrays import Floats, Ints, norms


def axes_through(spokes: Floats) -> Floats:
    """Orthonormal columns that put the first spoke on +x, the second at y > 0, and so on (Gram-Schmidt)."""
    axes, triangle = np.linalg.qr(np.swapaxes(spokes, -1, -2))
    return axes * np.where(np.diagonal(triangle, axis1=-2, axis2=-1) < 0, -1, 1)[..., None, :]


def enclosing_weights(points: Floats, steps: int = 60) -> Floats:
    """Weights on each set's points (set × point × axis) that nearly maximise their variance.

    The greatest variance is the squared radius of the smallest enclosing ball, whose centre is their
    mean: this is that problem's dual, by pairwise Frank-Wolfe steps.
    """
    sets, squares = np.arange(len(points)), np.einsum("pci,pci->pc", points, points)
    weights = np.zeros(squares.shape)
    start = norms(points - points.mean(axis=1, keepdims=True)).argmax(axis=1)
    weights[sets, start], centers = 1, points[sets, start]
    for _ in range(steps):
        distances = squares - 2 * (points @ centers[:, :, None])[:, :, 0]
        far, near = distances.argmax(axis=1), np.where(weights > 0, distances, np.inf).argmin(axis=1)
        arm, gain = points[sets, far] - points[sets, near], distances[sets, far] - distances[sets, near]
        length = np.einsum("pi,pi->p", arm, arm)
        step = np.minimum(gain / (2 * length + 1e-300), weights[sets, near]) * (gain > 1e-4 * length)
        if not step.any():
            break
        weights[sets, far] += step
        weights[sets, near] -= step
        centers += step[:, None] * arm
    return weights


def middles(points: Floats) -> Floats:
    """Nearly the centre of each set's smallest ball."""
    return np.einsum("pc,pci->pi", enclosing_weights(points, 24), points)


def spread_out(points: Floats, count: int) -> Ints:
    """Some of the points, each as far as can be from the flat through the earlier ones, or else from them."""
    chosen = [int(norms(points - points.mean(axis=0)).argmax())]
    rest = points - points[chosen[0]]
    nearest = norms(rest)
    for step in range(1, min(count, len(points))):
        score = norms(rest) if step <= points.shape[1] else nearest.copy()
        score[chosen] = -1
        chosen.append(int(score.argmax()))
        axis = rest[chosen[-1]] / (norms(rest[chosen[-1]]) or 1.0)
        rest = rest - np.outer(rest @ axis, axis)
        nearest = np.minimum(nearest, norms(points - points[chosen[-1]]))
    return np.array(chosen)


def is_flat(points: Floats) -> bool:
    """Whether the points lie in a line, or in space in a plane, to within a billionth of their extent."""
    sizes = np.linalg.svd(points - points[0], compute_uv=False)
    return len(sizes) < points.shape[1] or not sizes[-1] > 1e-9 * sizes[0]


def rigid_motions(points: Floats) -> Floats:
    """Columns for the translations, then for the infinitesimal rotations about the points' mean."""
    points = points - points.mean(axis=0)
    count, dimension = points.shape
    motions = [np.tile(axis, (count, 1)) for axis in np.eye(dimension)]
    for first, second in combinations(range(dimension), 2):
        motions.append(np.zeros_like(points))
        motions[-1][:, first], motions[-1][:, second] = -points[:, second], points[:, first]
    return np.stack([motion.ravel() for motion in motions], axis=1)


def flat_through(points: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The points' mean, and as rows the directions in which they have no extent: at least the thinnest."""
    center = points.mean(axis=0)
    offsets = points - center
    axes = np.linalg.svd(offsets, full_matrices=len(points) < len(center))[2][::-1]
    extents = np.abs(offsets @ axes.T).max(axis=0)
    return center, axes[: max(1, int((extents <= tolerance).sum()))]


@cache
def compass(dimension: int) -> Floats:
    """Unit vectors spread over half of all directions, the axes first."""
    steps = [step for step in product((1, 0, -1), repeat=dimension) if step > (0,) * dimension]
    vectors = np.array(sorted(steps, key=np.count_nonzero), dtype=float)
    return vectors / norms(vectors)[:, None]
