"""Small clusters of sensors that may flip together, although no few nodes hold them."""

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import Circles
from snl.witness.separators import Group

SIZES = (2, 3, 4, 6, 9)
# A flip is worth a trial if it changes the ranges that leave the cluster by less than this share of `apart`.
MISFIT = 0.6


def folding_groups(
    instance: Instance, layout: Floats, sensors: Ints, apart: Floats, circles: Circles
) -> list[Group]:
    """Clusters round these sensors whose mirror image, over the nodes that they range to, nearly fits."""
    degrees, trials = np.diff(instance.graph.indptr), dict[bytes, tuple[float, Group]]()
    movable = np.isin(np.arange(instance.nodes), sensors)
    for seed in sensors[np.argsort(degrees[sensors], kind="stable")[: budgets.FOLD_SEEDS]]:
        near = np.unique(instance.around(np.array([seed]))[1])
        near = near[movable[near]]
        # A fold takes along the near neighbours that are held least.
        near = np.append(
            seed, near[np.argsort(degrees[near] * norms(layout[near] - layout[seed]), kind="stable")]
        )
        for members in (np.sort(near[:size]) for size in SIZES if size <= len(near)):
            if members.tobytes() not in trials:
                trials[members.tobytes()] = _trial(instance, layout, members, apart, circles)
    best = sorted(trials.values(), key=lambda trial: trial[0])[: budgets.FOLDS]
    return [group for misfit, group in best if misfit < MISFIT]


def _trial(
    instance: Instance, layout: Floats, members: Ints, apart: Floats, circles: Circles
) -> tuple[float, Group]:
    near, far, _ = instance.around(members)
    leaving = ~(far[:, None] == members).any(axis=1)
    near, far = near[leaving], far[leaving]
    group = Group(members, np.unique(far))
    if len(group.joints) <= instance.dimension:
        return np.inf, group
    center = layout[group.joints].mean(axis=0)
    normal = np.linalg.svd(layout[group.joints] - center, full_matrices=False)[2][-1]
    image = layout[members] - 2 * np.outer((layout[members] - center) @ normal, normal)
    allowed = (norms(image - circles.centers[members]) <= circles.radii[members] + apart[members]).all()
    if not (allowed and (norms(image - layout[members]) > apart[members]).any()):
        return np.inf, group
    changes = np.sort(np.abs(norms(image[near] - layout[far]) - norms(layout[members[near]] - layout[far])))
    kept = changes[: max(len(changes) - instance.outliers * len(members), 1)]
    return float(np.sqrt(np.mean(kept**2)) / apart[members].mean()), group
