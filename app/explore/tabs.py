"""What the server keeps for each open tab. A tab is known by a random token that only its page has."""

import hashlib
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
from .state import State

if TYPE_CHECKING:
    from snl.plot.floor import FloorPlan

STOPPED = (
    "the solve was stopped early, before all checks of the limits: "
    "any circles hold only if the readings keep to those, and could be smaller"
)
# A state names at most this many files: nodes, ranges and a floor plan.
NAMED_FILES = 3


@dataclass(frozen=True)
class Shown:
    """What a tab has on its map, from the request numbered `serial`. `advice` follows later.

    `step` counts the results on the way, and is None for the last; it is `stopped` if no other will follow.
    A what-if has the result `before` it, and the changes that it `refused`.
    """

    request: Request
    serial: int
    step: int | None
    result: Any
    advice: Any
    before: snl.Result | None
    size: int
    refused: dict[int, str] = field(default_factory=dict)
    stopped: bool = False

    @classmethod
    def of(cls, request: Request, serial: int, job: Job, before: snl.Result | None = None) -> "Shown | None":
        """The best that the job has so far."""
        outputs = job.outputs
        step, result = (None, outputs["result"]) if "result" in outputs else outputs.get("interim", (0, None))
        # Some bad input is noticed only after the estimates, and must not cost the last result either.
        if result is None or (step is not None and job.state == "refused"):
            return None
        before, size = outputs.get("before", before), sum(job.sizes.values())
        return cls(
            request, serial, step, result, outputs.get("advice"), before, size, outputs.get("refused", {})
        )

    def cut_short(self) -> "Shown":
        """A result on the way that is the last says so, wherever it is saved or drawn."""
        if self.step is None or self.stopped:
            return self
        result = replace(self.result, warnings=(*self.result.warnings, STOPPED))
        return replace(self, result=result, stopped=True)

    @property
    def network(self) -> snl.Network:
        return self.result.log.network if self.tracked else self.result.network

    @property
    def tracked(self) -> bool:
        """Whether `result` is a track, and not a result of `locate`."""
        return isinstance(self.result, Track)

    @property
    def revision(self) -> str:
        return f"{self.serial}-{self.step}-{self.stopped}"


@dataclass(frozen=True)
class Underlay:
    """A floor plan, and the flags that place it so. `key` stands for its picture and its points."""

    placed: "FloorPlan"
    flags: tuple[str, ...]
    key: str


@dataclass
class Tab:
    """`serial` numbers a page's requests, which may reach the server out of order.

    `files` has uploads by their ids, and `plan` is the floor plan that was placed last.
    `kept` holds earlier jobs on the same network and options, for what-ifs to start from or go back to.
    """

    files: dict[str, bytes] = field(default_factory=dict)
    plan: Underlay | None = None
    serial: int = -1
    job: Job = field(default_factory=lambda: Job(solve))
    request: Request | None = None
    before: snl.Result | None = None
    earlier: Shown | None = None
    kept: list[tuple[Request, Job]] = field(default_factory=list)
    lock: threading.RLock = field(default_factory=threading.RLock)

    @property
    def shown(self) -> Shown | None:
        """The best that the newest job has so far; until it has anything, the result before."""
        with self.lock:
            ended = not self.job.active
            newest = self.request and Shown.of(self.request, self.serial, self.job, self.before)
            shown = newest or self.earlier
            return shown.cut_short() if shown and ended and shown.serial == self.serial else shown

    def keep(self, file: Upload) -> str:
        """Hold an upload and give its id, which is the same whenever it is sent."""
        name = hashlib.sha256(file.data).hexdigest()
        with self.lock:
            others = [each for each in self.files.items() if each[0] != name]
            self.files = dict([*others[-2 * NAMED_FILES :], (name, file.data)])
        return name

    @property
    def size(self) -> int:
        held = sum(map(len, self.files.values()))
        held += sum(sum(job.sizes.values()) for job in {self.job, *(job for _, job in self.kept)})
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
            raise snl.InputError("the request arrived damaged: reload the page")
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

    def submit(self, tab: Tab, state: State) -> None:
        """Start or stop the solve that the state asks for, unless a later state has overtaken it."""
        with tab.lock:
            if state.serial > tab.serial:
                named = [file.data for file in (*state.files, state.picture) if file]
                tab.files = {name: data for name, data in tab.files.items() if data in named}
                self._start(tab, state)
            if state.stopped and state.serial == tab.serial:
                self.cancel(tab)

    def _start(self, tab: Tab, state: State) -> None:
        tab.earlier, tab.serial, tab.request = tab.shown, state.serial, None
        try:
            request = parse(state.query, state.files, state.changes)
        except snl.InputError as error:
            self.cancel(tab)
            tab.job = Job(solve)
            if isinstance(error, Incomplete) and not state.again:
                tab.job.record("ask", str(error), 0)
                tab.job.end("done")
            tab.job.end("refused", str(error))
            return
        job, tab.before = tab.recall(request)
        if request == self._opening_request and self._opening.state != "failed":
            job = self._opening
        elif state.again:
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
            tab.job.cancel()

    def forget(self, token: str) -> None:
        with self._lock:
            tab = self._tabs.pop(token, None)
        if tab:
            self.cancel(tab)
