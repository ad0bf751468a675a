"""What the server keeps for each open tab. A tab is known by a random token that only its page has."""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

import snl

from .. import limits
from ..jobs import Job, Queue
from .request import Request, Upload, parse
from .solve import solve


@dataclass(frozen=True)
class Shown:
    """What a tab has on its map. `revision` changes with the result, and `advice` follows later."""

    request: Request
    revision: str
    result: snl.Result
    advice: Any
    size: int


@dataclass
class Tab:
    """`serial` numbers a page's requests, which may reach the server out of order."""

    files: dict[str, Upload] = field(default_factory=dict)
    serial: int = -1
    job: Job | None = None
    request: Request | None = None
    earlier: Shown | None = None
    lock: threading.RLock = field(default_factory=threading.RLock)

    @property
    def shown(self) -> Shown | None:
        """The best that the newest job has so far; until it has anything, the result before."""
        with self.lock:
            if self.job is None or self.request is None:
                return self.earlier
            outputs = self.job.outputs
            # Some bad input is noticed only after the estimates, and must not cost the last result either.
            for stage in ("result",) if self.job.state == "refused" else ("result", "estimates"):
                if stage in outputs:
                    size = sum(self.job.sizes.values())
                    return Shown(
                        self.request, f"{self.serial}-{stage}", outputs[stage], outputs.get("advice"), size
                    )
            return self.earlier

    @property
    def size(self) -> int:
        held = sum(len(file.data) for file in self.files.values())
        held += sum(self.job.sizes.values()) if self.job else 0
        if self.earlier:
            held += self.earlier.size + sum(len(file.data) for file in self.earlier.request.files)
        return held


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

    def submit(self, tab: Tab, serial: int, query: Any) -> None:
        """Start a request in place of the tab's older one."""
        with tab.lock:
            if serial <= tab.serial:
                return
            self.cancel(tab)
            tab.earlier, tab.serial, tab.request = tab.shown, serial, None
            try:
                tab.request = parse(query, [tab.files[slot] for slot in sorted(tab.files)])
            except snl.InputError as error:
                tab.job = Job(solve)
                tab.job.end("refused", str(error))
                return
            if tab.request == self._opening_request and self._opening.state != "failed":
                tab.job = self._opening
            else:
                tab.job = self.queue.submit(Job(solve, tab.request))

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
