"""The coverage map of what a tab shows."""

import math
import pickle
from functools import lru_cache
from typing import Any

import numpy as np

import snl
from snl import budgets
from snl.model.declaration import as_flags
from snl.model.options import Options
from snl.numerics.arrays import Floats
from snl.planning.coverage import Coverage, box_around, checked_area
from snl.planning.coverage_plot import assumptions_text
from snl.planning.what_if import radio_range_of
from snl.plot.captions import ceiling
from snl.shell import command_line

from ..limits import COVERAGE_OUTLIERS, ONE_FILE_AT_A_TIME
from .glossary import length
from .solve import anchors_alone
from .tabs import Shown, Underlay

# By dimension, a map with all its spots is quick while each hears this many anchors.
QUICK_ANCHORS = {2: 10, 3: 6}


def forecast(shown: Shown, plan: Underlay | None) -> Coverage:
    keywords = _keywords(shown, plan)
    if Options(outliers=keywords.get("outliers", 0)).outliers > COVERAGE_OUTLIERS:
        raise snl.InputError(f"the page's coverage map allows for {COVERAGE_OUTLIERS} outliers at most")
    return _covered(pickle.dumps((anchors_alone(shown.network).network, keywords)))


@lru_cache(maxsize=8)
def _covered(asked: bytes) -> Coverage:
    """A zoom, or a circle that shrinks, draws the same coverage again. Pickling makes its inputs a key."""
    anchors, keywords = pickle.loads(asked)
    with ONE_FILE_AT_A_TIME:
        return snl.coverage(anchors, **keywords)


def caption(found: Coverage) -> str:
    half, most = (
        f"at most {length(ceiling(radius), found.network.unit)}" if radius < math.inf else "no circle"
        for radius in map(found.within, (0.5, 0.9))
    )
    grey = "" if np.isfinite(found.radii).all() else " Grey spots get no circle."
    return (
        f"The radius that a tag would get at each spot: a forecast from simulated ranges, "
        f"for {assumptions_text(found)}. Half of the spots get {half}, and nine in ten {most}.{grey}"
    )


def coverage_command(shown: Shown, plan: Underlay | None) -> str:
    request = shown.request
    plain = request.files and not request.changes and request.reading.keys() <= {"coordinate_unit", "columns"}
    source = (
        [request.source_words[0], *as_flags(request.reading)]
        if plain
        else [request.download_name("network.json")]
    )
    return command_line(["snl", "coverage", *source, *as_flags(_keywords(shown, plan))])


def _keywords(shown: Shown, plan: Underlay | None) -> dict[str, Any]:
    """The stated limits, or else typical ones. Those and the spots stay as they were before any what-if."""
    request, result = (
        shown.request,
        anchors_alone(shown.network) if shown.tracked else shown.before or shown.result,
    )
    names = ("error", "rel_error", "nlos", "outliers", "tag_height", "region")
    keywords = {name: request.options[name] for name in names if name in request.options}
    if keywords.get("error") in ("auto", "sigma") or not keywords.keys() & {"error", "rel_error"}:
        keywords["error"] = float(f"{_typical_error(shown.before or shown.result):.2g}")
    heights = (shown.before or shown.result).estimates[:, 2:]
    if np.isfinite(heights).any():
        keywords.setdefault("tag_height", round(float(np.nanmedian(heights)), 2))
    reach = request.reach or radio_range_of(result.network, result.estimates)
    points = np.vstack([result.network.anchors, result.estimates])
    if shown.tracked:
        points = np.vstack([points, shown.result.estimates])
    if not len(shown.network.anchors):
        raise snl.InputError("a coverage map needs anchors: add some under “What if”")
    points = points[np.isfinite(points).all(axis=1)]
    area = box_around(points if len(points) else shown.network.anchors)
    if plan and not result.ids:
        area = np.reshape(plan.placed.box, (2, 2))
    if request.area:
        area = checked_area(result.network, request.area, Options())
    digits = 3 - math.floor(math.log10(np.ptp(area, axis=1).max()))
    keywords["area"] = request.area or area.round(digits).ravel().tolist()
    if (spots := _affordable(result.network, area, reach)) < budgets.SPOTS:
        keywords["step"] = float(f"{np.sqrt(np.ptp(area, axis=1).prod() / spots):.2g}")
    return keywords | ({"radio_range": float(f"{reach:.4g}")} if reach < math.inf else {})


def _affordable(network: snl.Network, area: Floats, reach: float) -> float:
    """How many spots take about a second. A spot's work grows as the anchors it hears, to the power ℓ."""
    dimension, share = network.dimension, min(math.pi * reach * reach / np.ptp(area, axis=1).prod(), 1)
    heard = np.clip(share * len(network.anchors), 1, budgets.SPOT_ANCHORS[dimension])
    return max(budgets.SPOTS * (QUICK_ANCHORS[dimension] / heard) ** dimension, 400)


def _typical_error(result: Any) -> float:
    """Half the width of the median range's limits, or else three sigmas."""
    if isinstance(result, snl.Result):
        limits = result.network.range_limits if result.limits is None else result.limits
        for errors in (np.ptp(limits, axis=1) / 2, result.network.range_errors):
            if np.isfinite(errors).any():
                return float(np.median(errors[np.isfinite(errors)]))
    if result.assumptions.get("error") == 0:
        return 0.0
    if result.noise:
        return 3 * result.noise["sigma"]
    raise snl.InputError("enter the --error that your devices keep to, and the coverage map appears")
