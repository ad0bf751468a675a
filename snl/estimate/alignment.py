"""Rigid motions that take a layout in its own frame to the anchors, or to `--frame`."""

from itertools import combinations

import numpy as np

from snl.estimate.problem import FitProblem
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, norms
from snl.numerics.geometry import axes_through

TRIALS = 60


def alignments(problem: FitProblem, layout: Floats, *, trusting: bool = False) -> list[Floats]:
    """The layout moved onto the anchors, some wrong unless `trusting`; and its mirror image, if that fits."""
    instance = problem.instance
    if instance.frame:
        return [in_frame(instance, layout)]
    known = ~np.isnan(layout[instance.sensors :, 0])
    source, target = layout[instance.sensors :][known], instance.anchors[known]
    count, dimension = source.shape
    if count <= 8:
        subsets = np.array(list(combinations(range(count), min(count, dimension + 1))))
    else:
        subsets = np.random.default_rng(0).integers(count, size=(TRIALS, dimension + 1))
    weights = np.zeros((len(subsets) + 1, count))
    weights[np.arange(len(subsets))[:, None], subsets] = weights[-1] = 1
    moved, scores = [], []
    for hand in (1, -1):
        # Rousseeuw's least median of squares finds the anchors to trust.
        turns, shifts = procrustes(source, target, weights, hand)
        misses = norms(source @ turns + shifts - target)
        medians = np.sort(misses, axis=1)[:, min((count + dimension) // 2, count - 1)]
        trusted = misses[medians.argmin()] <= 4 * medians.min() + 0.3 * problem.unit
        trusted |= trusting
        turns, shifts = procrustes(source, target, 1.0 * trusted[None], hand)
        moved.append(layout @ turns[0] + shifts[0])
        scores.append(
            np.log1p((norms(source @ turns[0] + shifts[0] - target) / (0.3 * problem.unit)) ** 2).mean()
        )
    order = np.argsort(np.round(scores, 9), kind="stable")
    return [moved[index] for index in order if scores[index] <= 2 * min(scores) + 0.3]


def procrustes(source: Floats, target: Floats, weights: Floats, hand: int) -> tuple[Floats, Floats]:
    """For each row of weights, the best motion with this determinant (Kabsch)."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    here, there = weights[:, None] @ source, weights[:, None] @ target
    left, _, right = np.linalg.svd(((source - here) * weights[:, :, None]).swapaxes(1, 2) @ (target - there))
    left[:, :, -1] *= hand * np.sign(np.linalg.det(left @ right))[:, None]
    turns = left @ right
    return turns, there - here @ turns


def in_frame(instance: Instance, layout: Floats) -> Floats:
    """The layout with the frame's nodes on their axes. Those that no range reaches are passed over."""
    if not instance.frame:
        return layout
    origin, *others = instance.frame
    layout = layout - layout[origin]
    spokes = np.array(
        [layout[node] if node >= 0 else axis for node, axis in zip(others, np.eye(len(others)), strict=True)]
    )
    return layout @ axes_through(spokes)


def best_plane(points: Floats) -> tuple[Floats, Floats, Floats]:
    """The points' centre, the normal of their best line or plane, and their spreads, the least last.

    The normal points up: its last coordinate that is not zero is positive.
    """
    center = points.mean(axis=0)
    padded = np.vstack([points - center, np.zeros((len(center), len(center)))])
    _, spreads, axes = np.linalg.svd(padded, full_matrices=False)
    normal = axes[-1] * np.sign(axes[-1][np.abs(axes[-1]) > 1e-6][-1])
    return center, normal, spreads / np.sqrt(len(points))
