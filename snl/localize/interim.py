"""Results on the way, for callers who show circles as they shrink."""

import time
from collections.abc import Callable
from dataclasses import replace

from snl.localize.batches import Batch, Run, gathered
from snl.model.result import Result

# Seconds between two results, and the most of all time that making and showing them may take.
PAUSE, SHARE = 0.3, 0.2


def publisher(
    run: Run, finish: Callable[[Batch], Result], interim: Callable[[Result], None]
) -> Callable[[Batch | None], None]:
    """A `Run.publish` that hands `interim` a result now and then, for as long as nothing contradicts."""
    due = 0.0

    def publish(_: Batch | None) -> None:
        nonlocal due
        began = time.monotonic()
        if began < due or any(batch.conflict is not None for batch in run.batches):
            return
        found = gathered(run.instance, run.batches)
        if found.circles or run.fit:
            # That no layout fits stated limits is a warning at once, since a caller may stop here.
            interim(finish(found if run.stated else replace(found, fits=found.fits or None)))
            # The first circles are news, however soon they follow the estimates.
            due = time.monotonic() + max(PAUSE, (time.monotonic() - began) / SHARE) if found.circles else 0.0

    return publish
