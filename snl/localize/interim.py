"""Results on the way, for callers who show circles as they shrink."""

import time
from collections.abc import Callable

from snl.localize.findings import Findings
from snl.localize.routes import Interim

# Seconds between two results, and the most of all time that making and showing them may take.
PAUSE, SHARE = 0.3, 0.2


def now_and_then(show: Callable[[Findings], None]) -> Interim:
    due = 0.0

    def interim(gather: Callable[[], Findings]) -> None:
        nonlocal due
        if (began := time.monotonic()) >= due and ((found := gather()).circles or found.fit):
            show(found)
            # The first circles are shown however soon they follow the estimates.
            due = time.monotonic() + max(PAUSE, (time.monotonic() - began) / SHARE) if found.circles else 0.0

    return interim
