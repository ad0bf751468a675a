"""How a tab's solve stands, in the words of the toolbar and the notice above the map."""

from typing import Any

from snl.errors import plural
from snl.model.declaration import as_text

from ..jobs import Job
from .glossary import in_page_words
from .tabs import Shown, Tab, Tabs


def status(tabs: Tabs, tab: Tab) -> tuple[dict[str, Any], Shown | None]:
    """With it comes the result: `stale` if it is of earlier settings, `settled` if no other follows."""
    with tab.lock:
        job, serial, request = tab.job, tab.serial, tab.request
        # The state is read first: once it says that the job has ended, the outputs are complete.
        active, text, shown = job.active, _activity(tabs, job), tab.shown
    _, done, total = job.outputs.get("progress", ("", 0, 0))
    implied = {"outliers": 0} | (request.options if request else {})
    stale = shown is None or shown.serial != serial
    limits = ("error", "rel_error", "nlos", "outliers")
    return {
        "active": active,
        "cancelled": job.state == "cancelled",
        "text": text,
        "fraction": done / total if done and total else None,
        "problem": "" if active else in_page_words(job.message),
        "notice": "" if active else " ".join(_notices(job, shown, stale)),
        "refused": {number: in_page_words(text) for number, text in job.outputs.get("refused", {}).items()},
        "stale": stale,
        "settled": bool(shown and not stale and (shown.step is None or shown.stopped)),
        "implied": {name: as_text(implied.get(name, "not stated")) for name in limits}
        | {"reach": as_text(request.keys["radio_range"]) if request and request.keys else "as measured"},
    }, shown


def _notices(job: Job, shown: Shown | None, stale: bool) -> list[str]:
    notices = [in_page_words(job.outputs["ask"])] if "ask" in job.outputs else []
    if shown is None:
        return notices
    if stale:
        notices.append(
            f"The pale map is an earlier result, of {shown.request.title}, and not of these settings."
        )
    elif shown.stopped:
        notices.append("The command does not stop here, so it gives another result.")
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
