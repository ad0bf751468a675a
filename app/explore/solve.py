"""The task behind Explore. It runs in a worker process."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

import snl
from snl.errors import plural
from snl.io.loading import load_nodes
from snl.model.log import Log
from snl.numerics.arrays import Floats
from snl.planning.what_if import ChangedNetwork, apply_changes, radio_range_of

from ..jobs import Report
from ..limits import RANGES
from .request import Incomplete, Request, check_size

SAMPLE = 1_000


def solve(report: Report, request: Request, before: snl.Result | None = None) -> None:
    """Report numbered results on the way as "interim", then the "result", then "advice".

    A what-if starts from the result `before` its changes, and reports that if it has to find it.
    It also reports which changes it "refused", and why.
    """
    last, steps = 0.0, count()

    def progress(stage: str, done: int = 0, total: int = 0) -> None:
        nonlocal last
        if not done or done == total or time.monotonic() - last > 0.1:
            last = time.monotonic()
            report("progress", (stage, done, total))

    def located(network: snl.Network, interim: Callable[[snl.Result], None] | None) -> snl.Result:
        if not network.sensor_ids and not len(network.pairs):
            return anchors_alone(network)
        check_size(len(network.ids), len(network.pairs))
        progress("estimating positions")
        return snl.locate(network, **request.options, workers=1, progress=progress, interim=interim)

    progress("reading the files" if request.files else "making the network")
    try:
        network = before.network if before else _source(request)
    except Incomplete as need:
        report("ask", str(need))
        return
    if isinstance(network, Log):
        check_size(len(network.network.ids), len(network.times))
        progress("following the tags")
        report("result", snl.track(network, **request.options, workers=1, progress=progress))
        return
    if request.changes and before is None:
        report("before", before := located(network, None))
    case = ChangedNetwork(network, 0)
    try:
        if before:
            layout = _layout(request, before)
            reach = request.reach or radio_range_of(before.network, layout)
            case = apply_changes(before, layout, request.changes, reach)
            report("refused", case.refused)
        result = located(case.network, lambda found: report("interim", (next(steps), case.labelled(found))))
    except snl.InputError as error:
        if before:
            report("refused", case.refused | {len(request.changes) - 1: str(error)})
        raise
    report("result", case.labelled(result))
    if result.ids:
        progress("working out advice")
        report("advice", snl.advise(result))


def _layout(request: Request, result: snl.Result) -> Floats:
    """Where ranges are simulated from. A generated site's true positions made its other ranges too."""
    return result.estimates if request.files or request.options.get("frame") else result.network.truth


def anchors_alone(network: snl.Network) -> snl.Result:
    """A result with no sensors, so that a site can be planned before anything is measured."""
    nothing: dict[str, Any] = dict.fromkeys(
        ("truth", "starts", "heights", "range_errors", "sigmas", "range_limits")
    )
    nothing |= dict.fromkeys(("sensor_ids", "pairs", "distances"), ())
    network = replace(network, offsets=network.offsets[len(network.sensor_ids) :], **nothing)
    points, none = network.truth, np.empty(0)
    return snl.Result(
        network, {}, (), points, points, points, none, none, points[:, None] * points[..., None], ()
    )


def _source(request: Request) -> snl.Network | Log:
    if request.files:
        return _uploaded(request)
    return snl.generate_log(request.scenario, **request.keys) if request.moving else _generated(request)


def _uploaded(request: Request) -> snl.Network | Log:
    """One file may be half of a pair: anchors are shown as they are, and the other half is asked for."""
    lone, ask = len(request.files) == 1, "add the file of nodes, which says where the anchors are"
    kind, load = request.files[0].kind, snl.load_log if request.moving else snl.load
    try:
        found = load(*(file.open() for file in request.files), **request.reading)
    except snl.InputError as error:
        if not lone or kind == "whole":
            raise
        try:
            return _anchors(request)
        except snl.InputError:
            if kind == "ranges":
                raise Incomplete(f"now {ask}. Without it, {error}") from None
            raise
    if isinstance(found, Log) or not lone or found.anchor_ids or found.frame or "frame" in request.options:
        return found
    with suppress(snl.InputError):
        return _anchors(request)
    ranges = plural(len(found.pairs), "range")
    raise Incomplete(f"{request.title} has {ranges}. Now {ask}; or, with none, fix the axes with --frame")


def _anchors(request: Request) -> snl.Network:
    nodes = load_nodes(request.files[0].open(), **request.reading)
    check_size(len(nodes.ids))
    return anchors_alone(nodes).network


def _generated(request: Request) -> snl.Network:
    sensors = request.keys["sensors"]
    if sensors > SAMPLE:
        # Ranges grow as the square of the sensors, so a sample refuses a huge network before it is made.
        sample: dict[str, Any] = request.keys | {"sensors": SAMPLE}
        pairs = snl.generate(**sample).pairs
        expected = (pairs < SAMPLE).all(axis=1).sum() * (sensors / SAMPLE) ** 2
        if expected > 4 * RANGES:
            check_size(ranges=round(expected, -5), about="about ")
    return snl.generate(**request.keys)
