"""What the server keeps for each open tab. A tab is known by a random token that only its page has."""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import snl
from snl.model.track import Track

from .. import limits
from ..jobs import Job, Queue
from .request import Incomplete, Request, Upload, parse
from .solve import solve

if TYPE_CHECKING:
    from snl.plot.floor import FloorPlan

FORGOTTEN = "The server no longer holds this result. Press “Solve again”."


@dataclass(frozen=True)
class Shown:
    """What a tab has on its map, from the request numbered `serial`. `advice` follows later.

    `step` counts the results on the way, and is None for the last. A what-if has the result `before` it.
    """

    request: Request
    serial: int
    step: int | None
    result: Any
    advice: Any
    before: snl.Result | None
    size: int

    @classmethod
    def of(cls, request: Request, serial: int, job: Job, before: snl.Result | None = None) -> "Shown | None":
        """The best that the job has so far."""
        outputs = job.outputs
        step, result = (None, outputs["result"]) if "result" in outputs else outputs.get("interim", (0, None))
        # Some bad input is noticed only after the estimates, and must not cost the last result either.
        if result is None or (step is not None and job.state == "refused"):
            return None
        before, size = outputs.get("before", before), sum(job.sizes.values())
        return cls(request, serial, step, result, outputs.get("advice"), before, size)

    @property
    def network(self) -> snl.Network:
        return self.result.log.network if self.tracked else self.result.network

    @property
    def tracked(self) -> bool:
        """Whether `result` is a track, and not a result of `locate`."""
        return isinstance(self.result, Track)

    @property
    def revision(self) -> str:
        return f"{self.serial}-{self.step}"


@dataclass(frozen=True)
class Underlay:
    """A floor plan, and the flags that place it so."""

    placed: "FloorPlan"
    flags: tuple[str, ...]


@dataclass
class Tab:
    """`serial` numbers a page's requests, which may reach the server out of order.

    `kept` holds earlier jobs on the same network and options, for what-ifs to start from or go back to.
    """

    files: dict[str, Upload] = field(default_factory=dict)
    plan: Underlay | None = None
    serial: int = -1
    job: Job | None = None
    request: Request | None = None
    before: snl.Result | None = None
    earlier: Shown | None = None
    kept: list[tuple[Request, Job]] = field(default_factory=list)
    lock: threading.RLock = field(default_factory=threading.RLock)

    @property
    def shown(self) -> Shown | None:
        """The best that the newest job has so far; until it has anything, the result before."""
        with self.lock:
            if self.job is None or self.request is None:
                return self.earlier
            return Shown.of(self.request, self.serial, self.job, self.before) or self.earlier

    def required(self) -> Shown:
        if (shown := self.shown) is None:
            raise snl.InputError(FORGOTTEN)
        return shown

    @property
    def size(self) -> int:
        held = sum(len(file.data) for file in self.files.values())
        held += sum(sum(job.sizes.values()) for job in {self.job, *(job for _, job in self.kept)} if job)
        held += len(self.plan.placed.data) if self.plan else 0
        if self.earlier:
            held += self.earlier.size + sum(len(file.data) for file in self.earlier.request.files)
        return held

    def recall(self, request: Request) -> tuple[Job | None, snl.Result | None]:
        """A job that answers the request already, and the result before its changes. Forgets all others."""
        kept = [(asked, job) for asked, job in self.kept if asked.unchanged == request.unchanged]
        self.kept = kept[:1] + kept[1:][-limits.KEPT_JOBS :]
        same = (
            job for asked, job in kept if asked.solves_as(request) and (job.active or job.state == "done")
        )
        befores = (job.outputs.get("before" if asked.changes else "result") for asked, job in kept)
        return next(same, None), next(filter(None, befores), None) if request.changes else None


class Tabs:
    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        self._tabs: OrderedDict[str, Tab] = OrderedDict()
        self._lock = threading.Lock()
        # Every page opens on the same built-in scenario, so it is solved once, before anyone asks.
        self._opening_request = parse("")
        self._opening = queue.submit(Job(solve, self._opening_request, patience=math.inf))

    def __getitem__(self, token: Any) -> Tab:
        """The tab, new and empty if the server has not seen the token or has forgotten it."""
        if not isinstance(token, str) or not 16 <= len(token) <= 64:
            return Tab()
        with self._lock:
            tab = self._tabs.setdefault(token, Tab())
            self._tabs.move_to_end(token)
            held = sum(each.size for each in self._tabs.values())
            while len(self._tabs) > limits.TABS or (held > limits.KEPT_BYTES and len(self._tabs) > 1):
                _, oldest = self._tabs.popitem(last=False)
                held -= oldest.size
                self.cancel(oldest)
            return tab

    def opening(self, patience: float) -> Shown | None:
        """What the opening page shows, as soon as there is anything."""
        job = self._opening
        job.wait(patience, lambda: bool({"interim", "result"} & job.outputs.keys()))
        return Shown.of(self._opening_request, 0, job)

    def submit(self, tab: Tab, serial: int, query: Any, changes: Any = None, again: bool = False) -> None:
        """Start a request in place of the tab's older one. `again` asks for a new solve in any case."""
        with tab.lock:
            if serial <= tab.serial:
                return
            tab.earlier, tab.serial, tab.request = tab.shown, serial, None
            try:
                request = parse(query, [tab.files[slot] for slot in sorted(tab.files)], changes)
            except snl.InputError as error:
                self.cancel(tab)
                tab.job = Job(solve)
                if isinstance(error, Incomplete) and not again:
                    tab.job.record("ask", str(error), 0)
                    tab.job.end("done")
                tab.job.end("refused", str(error))
                return
            request = replace(request, lacks_nodes=bool(request.files) and "nodes" not in tab.files)
            job, tab.before = tab.recall(request)
            if request == self._opening_request and self._opening.state != "failed":
                job = self._opening
            elif again:
                job = None
            if job is not tab.job:
                self.cancel(tab)
            tab.request, tab.job = request, job or self.queue.submit(Job(solve, request, tab.before))
            if all(tab.job is not other for _, other in tab.kept):
                tab.kept.append((request, tab.job))

    def cancel(self, tab: Tab) -> None:
        with tab.lock:
            if tab.job is self._opening and tab.job.active:
                # Others may be waiting for it: this tab only stops listening.
                tab.earlier, tab.job = tab.shown, Job(solve)
            if tab.job:
                tab.job.cancel()

    def forget(self, token: str) -> None:
        with self._lock:
            tab = self._tabs.pop(token, None)
        if tab:
            self.cancel(tab)
