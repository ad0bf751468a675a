"""The one ordered list of stages. Each runs on every batch before the next begins."""

from collections.abc import Callable, Sequence

import numpy as np

from snl.localize import exact, layouts, proving
from snl.localize.batches import Batch, Run, batches_of, gathered
from snl.proof.circles import Contradiction
from snl.witness.check import fits

Stage = Callable[[Run, Sequence[Batch]], None]


def _each(stage: Callable[[Run, Batch], None]) -> Stage:
    def on_all(run: Run, batches: Sequence[Batch]) -> None:
        for batch in batches:
            try:
                stage(run, batch)
            except Contradiction as proof:
                if batch.fits and fits(batch.instance, batch.estimates):
                    raise RuntimeError(
                        "a layout fits ranges that were proven contradictory: please report it"
                    ) from proof
                batch.conflict, batch.fits, batch.reduced, batch.problems = proof.ranges, False, None, ()

    return on_all


ESTIMATING = (
    _each(exact.rigid_bodies),
    _each(exact.rigid_layouts),
    layouts.robust_fit,
    _each(layouts.fitting_layout),
)
PROVING = tuple(
    map(
        _each,
        (
            proving.first_circles,
            proving.relaxed_circles,
            layouts.early_witnesses,
            proving.tight_circles,
            layouts.witnesses,
            proving.last_solves,
            layouts.pull_in,
        ),
    )
)


def run_stages(run: Run) -> Batch:
    """All that the stages find. Where no circles can be promised, the estimates are the robust fit's."""
    batches = batches_of(run)
    for stage in ESTIMATING:
        stage(run, batches)
    for stage in PROVING:
        if _promising(run, batches):
            stage(run, batches)
    if not _promising(run, batches):
        layouts.robust_fit(run, batches)
        for batch in batches:
            batch.circles, batch.floors, batch.alternatives, batch.layouts = None, None, {}, []
            batch.conflict = batch.conflict if run.stated and not run.options.estimate_only else None
    elif all(batch.reduced for batch in batches) and not np.isfinite(run.instance.sigmas).any():
        run.fit = None  # It only led to a layout: exact ranges have no noise to report.
    return gathered(run.instance, batches)


def _promising(run: Run, batches: Sequence[Batch]) -> bool:
    """Ranges with no stated error are taken as exact if a layout fits, or all that could be checked agree."""
    believed = (run.stated or batch.fits or (batch.reduced and batch.reduced.redundant) for batch in batches)
    return (
        not run.options.estimate_only and all(believed) and all(batch.conflict is None for batch in batches)
    )
