"""How a tab's solve stands, in the words of the toolbar and the notice above the map."""

from typing import Any

import numpy as np

from snl.errors import plural
from snl.model.declaration import as_text

from ..jobs import Job
from .glossary import in_page_words
from .tabs import Shown, Tab, Tabs


def status(tabs: Tabs, tab: Tab) -> dict[str, Any]:
    with tab.lock:
        job, serial, request = tab.job, tab.serial, tab.request
        assert job is not None
        # The state is read first: once it says that the job has ended, the outputs are complete.
        active, text, shown = job.active, _activity(tabs, job), tab.shown
    _, done, total = job.outputs.get("progress", ("", 0, 0))
    implied = request.options if request else {}
    stale = shown is not None and shown.serial != serial
    return {
        "serial": serial,
        "active": active,
        "text": text,
        "fraction": done / total if done and total else None,
        "problem": "" if active else in_page_words(job.message),
        "notice": "" if active else " ".join(_notices(job, shown, stale)),
        "stale": stale,
        "revision": shown and shown.revision,
        "advised": shown.revision if shown and shown.advice is not None else None,
        "implied": {name: as_text(implied.get(name, "not stated")) for name in ("error", "rel_error", "nlos")}
        | {"reach": as_text(request.keys["radio_range"]) if request and request.keys else "as measured"},
    }


def _notices(job: Job, shown: Shown | None, stale: bool) -> list[str]:
    notices = [in_page_words(job.outputs["ask"])] if "ask" in job.outputs else []
    if shown is None:
        return notices
    if stale:
        notices.append(
            f"The pale map is an earlier result, of {shown.request.title}, and not of these settings."
        )
    elif shown.step is not None and np.isfinite(shown.result.radii).any():
        notices.append("Stopped early: these circles hold, but could be smaller.")
    elif shown.step is not None:
        notices.append("Stopped before any circle was proven: these are first estimates.")
    elif not len(shown.result.radii):
        anchors = plural(len(shown.network.anchors), "anchor")
        notices.append(f"The site has {anchors}. Now add the file of ranges, or plan it under “Coverage”.")
    return notices


def _activity(tabs: Tabs, job: Job) -> str:
    if job.state == "queued":
        ahead = tabs.queue.ahead_of(job)
        return "Waiting for a free core" + (f", behind {ahead} more" if ahead else "")
    if job.state == "running":
        stage, done, total = job.outputs.get("progress", ("starting", 0, 0))
        counted = f" {done:,}/{total:,}" if total else ""
        return f"{stage[:1].upper()}{stage[1:]}{counted} · {job.seconds:.0f} s"
    if job.state == "done":
        result = job.outputs.get("result")
        return f"Solved in {job.seconds:.1f} s" if result and len(result.radii) else ""
    return "Stopped" if job.state == "cancelled" else "Not solved"
