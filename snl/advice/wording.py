"""Causes and remedies in the user's ids, units and words."""

import numpy as np

from snl.advice.causes import Diagnosis
from snl.advice.records import LooseSensor, Suggestion
from snl.advice.remedies import SURVEY, Remedy
from snl.advice.situation import Situation
from snl.numerics.arrays import norms

# A suggestion names this many of the sensors that it helps, and a sentence this many nodes.
MOST_HELPED = 20
MOST_NAMED = 5


def suggestion(situation: Situation, remedy: Remedy) -> Suggestion:
    ids, scale = situation.ids, situation.scale
    count, gain = len(remedy.stakes.sensors), scale * remedy.share * remedy.stakes.total
    helped = remedy.stakes.sensors[:MOST_HELPED]
    helps, a = tuple(ids[node] for node in helped.tolist()), ids[remedy.sensor]
    whose = f"the radius of {helps[0]}" if count == 1 else f"the radii of {count} sensors"
    effect = f"should take about {_round(gain)} off {whose}" + (" in all" if count != 1 else "")
    if np.isnan(situation.layout[remedy.sensor]).any():
        effect = f"would bound {_counted(count, 'sensor')}, as would a range from it to any located node"
    if remedy.partner == SURVEY:
        return Suggestion(
            "anchor", a, None, None, gain, helps, f"Survey {a} and make it an anchor: that {effect}."
        )
    b = ids[remedy.partner]
    distance = scale * float(norms(situation.layout[remedy.sensor] - situation.layout[remedy.partner]))
    longest = scale * situation.longest
    length = f"about {_round(distance, 3)}" + ", longer than any measured" * (distance > longest)
    return Suggestion("range", a, b, distance, gain, helps, f"Measure {a} to {b} ({length}): that {effect}.")


def loose_sensor(situation: Situation, diagnosis: Diagnosis, sensor: int, best: Suggestion) -> LooseSensor:
    instance, kind, name = situation.instance, diagnosis.kinds[sensor], situation.ids[sensor]
    dimension, scale, neighbours = instance.dimension, situation.scale, situation.neighbours(sensor)
    motion = diagnosis.motions[diagnosis.widest[sensor]] if diagnosis.widest[sensor] >= 0 else None
    nodes = neighbours if kind in ("few_ranges", "flip", "flex", "outliers") else neighbours[:0]
    subject = name
    if motion and kind in ("hinge", "flip"):
        nodes, others = motion.group.joints, len(motion.group.members) - 1
        subject += f" and {_counted(others, 'other sensor')}" if others else ""
    names = tuple(situation.ids[node] for node in nodes.tolist())
    over, ranged = _listed(names), _counted(len(neighbours), "node")
    size, doubt, error = (
        _round(scale * values[sensor]) for values in (diagnosis.sizes, diagnosis.doubts, situation.errors)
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
        case "gap" if situation.exact:
            text = f"No second place was found for {name}, but no radius below {size} could be proven."
        case "gap":
            text = (
                f"The circle of {name} is wider than the data seem to need: errors move it by about "
                f"{doubt}, but no radius below {size} could be proven."
            )
        case _:
            text = (
                f"No flip or hinge was found for {name}, but the geometry turns errors of "
                f"{error} in the ranges into {size} in its position."
            )
    radius = scale * float(situation.radii[sensor])
    return LooseSensor(name, radius if np.isfinite(radius) else None, kind, names, text, best)


def _round(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _listed(names: tuple[str, ...]) -> str:
    words = (
        list(names)
        if len(names) <= MOST_NAMED
        else [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
