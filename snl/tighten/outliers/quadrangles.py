"""With outliers: which quadrangles to ask for limits that every range obeys, failing or not."""

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, norms
from snl.parallel.deadline import in_time
from snl.proof.outliers.quadrangles import QuadrangleHints, widened_instance

# Ranges tested at a time, which the cache holds.
CHUNK = 150


def without_outliers(instance: Instance, layout: Floats) -> Instance | None:
    """An instance with wider limits that all hold; None unless most of them are narrow enough to help."""
    count, starts = len(instance.pairs), instance.incidence[0]
    if (
        instance.dimension != 2
        or not in_time()
        or count * np.diff(starts).max() ** 0.5 > budgets.QUADRANGLE_WORK
    ):
        return None
    common = instance.graph[instance.pairs[:, 0]].multiply(instance.graph[instance.pairs[:, 1]]).tocoo()
    # Neighbours near the middle are ranged to most of the others.
    order = np.lexsort(
        (norms(layout[instance.pairs[common.row]].mean(axis=1) - layout[common.col]), common.row)
    )
    rows = common.row[order]
    ranks, most = np.arange(len(rows)) - np.searchsorted(rows, rows), budgets.CORNERS + 4 * instance.outliers
    others = np.repeat(instance.pairs[:, :1], min(most, 3 * budgets.CORNERS), axis=1)
    kept = ranks < others.shape[1]
    others[rows[kept], ranks[kept]] = common.col[order[kept]]

    lengths = np.maximum(instance.measured, np.median(instance.measured)) + 1e-100
    widths = np.clip(instance.upper - instance.lower, 1e-14 * lengths, lengths)
    # Steps are fine near the limits. Farther out they must stay short, as folded quadrangles would fit.
    steps = np.hstack(
        [np.outer(widths, np.geomspace(0.2, 24, 17)), np.outer(lengths, np.linspace(0, 1.2, 9)[1:] ** 2)]
    )
    chunks = np.array_split(np.arange(count), 1 + count // CHUNK)
    trials = [QuadrangleHints(rows, others[rows], steps[rows]) for rows in chunks]
    # A range with few common neighbours, as at a corner, leans on the sure limits round its lonelier end.
    lonely = np.flatnonzero(np.bincount(rows, minlength=count) < 4 + 4 * instance.outliers)
    ends = np.diff(starts)[instance.pairs].argmin(axis=1)
    trials += [
        QuadrangleHints(rows, others[rows], steps[rows], ends[rows])
        for rows in np.array_split(lonely, len(chunks))
    ]
    sure = widened_instance(instance, (trial for trial in trials if in_time()))
    return sure if np.mean(sure.upper - sure.lower <= 10 * widths) > 0.5 else None
