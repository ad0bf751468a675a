"""Causes and remedies in the user's ids, units and words."""

import numpy as np

from snl.advice.causes import Diagnosis
from snl.advice.records import LooseSensor, Suggestion
from snl.advice.remedies import SURVEY, Remedy
from snl.advice.situation import Situation
from snl.errors import listed, plural
from snl.numerics.arrays import norms
from snl.plot.captions import ceiling

# A suggestion names this many of the sensors that it helps, and a sentence this many nodes.
MOST_HELPED = 20
MOST_NAMED = 5


def suggestion(situation: Situation, diagnosis: Diagnosis, remedy: Remedy) -> Suggestion:
    ids, scale = situation.ids, situation.scale
    count, gain = len(remedy.gains.sensors), scale * remedy.share * remedy.gains.total
    helped = remedy.gains.sensors[:MOST_HELPED]
    helps, a = tuple(ids[node] for node in helped.tolist()), ids[remedy.sensor]
    before = scale * diagnosis.sizes[helped[0]]
    after = max(before - scale * remedy.share * remedy.gains.falls[0], 0)
    after = 0 if remedy.partner == SURVEY and helped[0] == remedy.sensor else after
    what = "radius" if np.isfinite(situation.radii[helped[0]]) else "uncertainty"
    goal = f"about {_length(situation, after)}" if after > 0.02 * before else "next to nothing"
    now = _length(situation, ceiling(before), 9) if what == "radius" else _length(situation, before)
    effect = f"should bring the {what} of {helps[0]} from {now} to {goal}"
    effect += f", and help {plural(count - 1, 'other sensor')}" * (count > 1)
    if np.isnan(situation.layout[remedy.sensor]).any():
        effect = f"would bound {plural(count, 'sensor')}, as would a range from it to any located node"
    if remedy.partner == SURVEY:
        return Suggestion(
            "anchor", a, None, None, gain, helps, f"Survey {a} and make it an anchor: that {effect}."
        )
    b = ids[remedy.partner]
    distance = scale * float(norms(situation.layout[remedy.sensor] - situation.layout[remedy.partner]))
    longest = scale * situation.longest
    length = f"about {_length(situation, distance, 3)}" + ", longer than any measured" * (distance > longest)
    return Suggestion("range", a, b, distance, gain, helps, f"Measure {a} to {b} ({length}): that {effect}.")


def loose_sensor(situation: Situation, diagnosis: Diagnosis, sensor: int, best: Suggestion) -> LooseSensor:
    instance, kind, name = situation.instance, diagnosis.kinds[sensor], situation.ids[sensor]
    dimension, scale, neighbours = instance.dimension, situation.scale, situation.neighbours(sensor)
    motion = diagnosis.motions[diagnosis.widest[sensor]] if diagnosis.widest[sensor] >= 0 else None
    nodes = neighbours if kind in ("few_ranges", "flip", "flex", "outliers") else neighbours[:0]
    subject = name
    if motion and kind in ("hinge", "flip"):
        nodes, others = motion.group.joints, len(motion.group.members) - 1
        subject += f" and {plural(others, 'other sensor')}" if others else ""
    names = tuple(situation.ids[node] for node in nodes.tolist())
    over, ranged = listed(names, MOST_NAMED), plural(len(neighbours), "node")
    size, doubt, error = (
        _length(situation, scale * values[sensor])
        for values in (diagnosis.sizes, diagnosis.doubts, situation.errors)
    )

    match kind:
        case "cut_off":
            text = f"No chain of ranges joins {name} to an anchor."
        case "few_ranges":
            move = "flip over" if len(neighbours) == dimension else "swing round"
            text = f"{name} has ranges to only {ranged} and needs {dimension + 1}, so it can {move} {over}."
        case "hinge":
            text = f"{subject} can swing round {over}, the only link to the anchors."
        case "flip" if motion is None:
            text = f"Another layout fits too, in which {name} is folded past its neighbours {over}."
        case "flip":
            flat = f", which lie in a {'line' if dimension == 2 else 'plane'}" * (len(nodes) > dimension)
            text = f"{subject} can flip over {over}{flat}: the mirror image fits as well."
        case "flex":
            text = f"{name} is not braced: its ranges to {over} form a linkage that can move."
        case "outliers":
            text = f"{name} has ranges to {ranged}, too few to fix it if {instance.outliers} may be wrong."
        case "offset":
            offset = scale * situation.offsets[sensor]
            wrong = f"{_length(situation, abs(offset))} too {'long' if offset > 0 else 'short'}"
            text = (
                f"The ranges of {name} seem to read {wrong}, as with an antenna delay, and the limits must "
                "cover that: calibrate, and state the offsets."
            )
        case "gap" if situation.exact:
            text = f"No second place was found for {name}, but no radius below {size} could be derived."
        case "gap":
            text = (
                f"The circle of {name} is wider than the data seem to need: errors move it by about "
                f"{doubt}, but no radius below {size} could be derived."
            )
        case _:
            text = (
                f"No flip or hinge was found for {name}, but the geometry turns errors of "
                f"{error} in the ranges into {size} in its position."
            )
    radius = scale * float(situation.radii[sensor])
    return LooseSensor(name, radius if np.isfinite(radius) else None, kind, names, text, best)


def _length(situation: Situation, value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):g} {situation.unit}".rstrip()
