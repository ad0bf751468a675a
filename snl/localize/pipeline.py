"""The one ordered list of stages. Each runs on every batch before the next begins."""

from collections.abc import Callable, Sequence

import numpy as np

from snl.localize import exact, failing, layouts, proving, tags
from snl.localize.batches import Batch, Run, batches_of, gathered
from snl.localize.conflicts import name_conflict, set_apart
from snl.localize.islands import misfit_islands
from snl.proof.circles import Contradiction
from snl.witness.check import fits

Stage = Callable[[Run, Sequence[Batch]], None]


def _each(stage: Callable[[Run, Batch], None], surveyed: bool = False) -> Stage:
    def on_all(run: Run, batches: Sequence[Batch]) -> None:
        for batch in (batch for batch in batches if (batch.enclose_tags is not None) == surveyed):
            try:
                stage(run, batch)
            except Contradiction as proof:
                if batch.fits and fits(batch.instance, batch.estimates):
                    raise RuntimeError(
                        "a layout fits ranges that were proven contradictory: please report it"
                    ) from proof
                batch.conflict, batch.fits = proof.ranges, False
                batch.forget()

    return on_all


ESTIMATING = (
    _each(exact.rigid_bodies),
    _each(exact.rigid_layouts),
    layouts.robust_fit,
    _each(tags.tag_layout, surveyed=True),
    _each(layouts.fitting_layout),
    layouts.refit,
)
PROVING = (
    _each(tags.tag_circles, surveyed=True),
    _each(proving.first_circles),
    _each(tags.few_circles),
    _each(proving.relaxed_circles),
    _each(layouts.early_witnesses),
    _each(exact.rigid_regions),
    _each(failing.sure_circles),
    _each(proving.tight_circles),
    layouts.refit,
    _each(layouts.witnesses),
    _each(proving.last_solves),
    _each(layouts.pull_in),
)


def run_stages(run: Run) -> Batch:
    """All that the stages find. Where no circles can be promised, the estimates are the robust fit's."""
    placed = tags.tag_batches(run)
    placed += batches_of(run, placed)
    run.batches += placed
    _estimate(run, placed)
    islands = misfit_islands(run)
    run.batches += islands
    placed = _go_on(run, placed, ())
    for done, stage in enumerate(PROVING, 1):
        if _promising(run):
            run.publish(None)
            stage(run, [batch for batch in placed if batch.conflict is None])
            placed = _go_on(run, placed, PROVING[:done])
    if not _promising(run):
        for batch in placed:
            batch.forget()
    if any(batch.fits is False for batch in placed):
        layouts.robust_fit(run, placed)
    elif (
        all(batch.fits and (batch.reduced or (batch.enclose_tags and run.rigid)) for batch in placed)
        and not np.isfinite(run.instance.sigmas).any()
    ):
        run.fit = None  # It only led to a layout: exact ranges have no noise to report.
    for batch in run.batches:
        if batch.conflict is not None and run.stated and not run.options.estimate_only:
            name_conflict(run, batch)
        else:
            batch.conflict = None
    return gathered(run.instance, run.batches)


def _estimate(run: Run, batches: Sequence[Batch]) -> None:
    for stage in ESTIMATING:
        stage(run, batches)


def _go_on(run: Run, batches: list[Batch], done: Sequence[Stage]) -> list[Batch]:
    """The batches, after each with a conflict has given up its other parts, and those have caught up."""
    going = list(batches)
    for batch in batches:
        if batch.conflict is None or not run.stated or run.options.estimate_only:
            continue
        name_conflict(run, batch)
        if others := set_apart(run, batch):
            run.batches += others
            _estimate(run, others)
            others = _go_on(run, others, ())
            for count, stage in enumerate(done, 1):
                stage(run, [other for other in others if other.conflict is None])
                others = _go_on(run, others, done[:count])
            going += others
    return going


def _promising(run: Run) -> bool:
    """Ranges with no stated error are taken as exact if a layout fits, or all that could be checked agree.

    Where anchors contradict their own ranges to each other, no part can be trusted.
    """

    def believed(batch: Batch) -> bool:
        if batch.conflict is None:
            return bool(run.stated or batch.fits or (batch.reduced and batch.reduced.redundant))
        ends = batch.instance.pairs[list(batch.conflict)]
        return run.stated and bool(not len(ends) or ends.min() < batch.instance.sensors)

    return not run.options.estimate_only and all(map(believed, run.batches))
