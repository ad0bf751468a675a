"""The task behind Explore. It runs in a worker process."""

import io
import time
from typing import Any

import snl

from ..jobs import Report
from ..limits import RANGES
from .request import Request, Upload, check_size

SAMPLE = 1_000


def solve(report: Report, request: Request) -> None:
    """Report estimates, then the result with its circles, then advice."""
    last = 0.0

    def progress(stage: str, done: int = 0, total: int = 0) -> None:
        nonlocal last
        if not done or done == total or time.monotonic() - last > 0.1:
            last = time.monotonic()
            report("progress", (stage, done, total))

    progress("reading the files" if request.files else "making the network")
    network = _network(request)
    check_size(len(network.ids), len(network.pairs))
    if not request.options.get("estimate_only"):
        progress("estimating positions")
        quick: dict[str, Any] = request.options | {"estimate_only": True, "joint": False}
        report("estimates", snl.locate(network, **quick, workers=1))
        progress("proving circles")
    result = snl.locate(network, **request.options, workers=1, progress=progress)
    report("result", result)
    progress("working out advice")
    report("advice", snl.advise(result))


def _network(request: Request) -> snl.Network:
    if request.files:
        return snl.load(*map(_in_memory, request.files), **request.reading)
    sensors = request.keys["sensors"]
    if sensors > SAMPLE:
        # Ranges grow as the square of the sensors, so a sample refuses a huge network before it is made.
        sample: dict[str, Any] = request.keys | {"sensors": SAMPLE}
        pairs = snl.generate(**sample).pairs
        expected = (pairs < SAMPLE).all(axis=1).sum() * (sensors / SAMPLE) ** 2
        if expected > 4 * RANGES:
            check_size(ranges=round(expected, -5), about="about ")
    return snl.generate(**request.keys)


def _in_memory(upload: Upload) -> io.BytesIO:
    file = io.BytesIO(upload.data)
    file.name = upload.name
    return file
