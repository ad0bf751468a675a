"""`advise`: why sensors are loose, and what to measure next."""

from typing import Any

import numpy as np

from snl.advice.causes import diagnose
from snl.advice.ranking import ranked
from snl.advice.records import Advice, LooseSensor, Suggestion
from snl.advice.remedies import Remedies
from snl.advice.situation import situation_of, unstated_offsets
from snl.advice.wording import loose_sensor, suggestion
from snl.errors import InputError, listed
from snl.model.network import Network
from snl.model.result import Result

__all__ = ["Advice", "LooseSensor", "Suggestion", "advise"]


def advise(source: Network | Result, **options: Any) -> Advice:
    """Explain each loose sensor, and rank the new ranges and anchors that would help most.

    A network is located first, with the keywords of `locate`. A result is used as it is. The advice has
    `loose`, `suggestions`, `warnings`, `about(sensor)` and `to_dict()`.

    >>> network = Network([[0, 0], [6, 0], [3, 2]], [[0, 1], [0, 2]], [5, 5], sensor_ids=["s1"])
    >>> advice = advise(network)
    >>> advice.loose[0].text
    's1 has ranges to only 2 nodes and needs 3, so it can flip over a1 and a2.'
    >>> advice.loose[0].best.b
    'a3'
    """
    if isinstance(source, Network):
        from snl.localize import locate

        result = locate(source, **options)
    elif not isinstance(source, Result):
        raise InputError(f"advise needs a Network or a Result, not a {type(source).__name__}")
    elif options:
        raise InputError(f"a result is already solved: give {', '.join(options)} to locate, not to advise")
    else:
        result = source

    situation = situation_of(result)
    diagnosis = diagnose(situation)
    remedies = Remedies(situation, diagnosis)
    loosest = sorted(diagnosis.kinds, key=lambda sensor: -diagnosis.sizes[sensor])
    return Advice(
        tuple(
            loose_sensor(situation, diagnosis, sensor, suggestion(situation, diagnosis, remedies.own[sensor]))
            for sensor in loosest
        ),
        tuple(
            suggestion(situation, diagnosis, remedy)
            for remedy in ranked(remedies.candidates, diagnosis.sizes)
        ),
        (*result.warnings, *_offset_warning(result), *_warnings(result)),
    )


def _warnings(result: Result) -> list[str]:
    if result.conflict is not None:
        ranges = ", ".join(f"{item.a} to {item.b}" for item in result.conflict.ranges[:8])
        return [f"no new range mends a contradiction: first measure again {ranges or 'the suspect ranges'}"]
    if "estimated" in result.statuses and not np.isfinite(result.radii).any():
        return ["there are no circles, so this advice rests on the estimates and the graph of ranges alone"]
    return []


def _offset_warning(result: Result) -> list[str]:
    """Offsets that stand out from the noise are the first thing to mend."""
    (common, own), ids = unstated_offsets(result), result.network.ids
    least = result.noise["sigma"] if result.noise else np.inf
    found = [f"{common:+.2g} on every reading"] * (abs(common) > least)
    found += [f"{own[i]:+.2g} at {ids[i]}" for i in np.argsort(-np.abs(own)) if abs(own[i]) > least]
    if not found:
        return []
    return [
        f"the readings seem to carry an offset, such as an antenna delay ({listed(found, 5)}), which no new "
        "range removes: find it with snl calibrate, and state it in the nodes' column offset"
    ]
