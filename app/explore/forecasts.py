"""The coverage map of what a tab shows."""

import math
from typing import Any

import numpy as np

import snl
from snl.model.declaration import as_flags
from snl.planning.covering import Coverage, box_round
from snl.planning.shading import conditions
from snl.planning.supposing import radio_range_of
from snl.shell import command_line

from ..limits import COVERAGE_OUTLIERS, ONE_FILE_AT_A_TIME
from .glossary import length
from .solve import anchors_alone
from .tabs import Shown, Underlay


def forecast(shown: Shown, plan: Underlay | None) -> Coverage:
    keywords = _keywords(shown, plan)
    if keywords.get("outliers") and float(keywords["outliers"]) > COVERAGE_OUTLIERS:
        raise snl.InputError(f"the page's coverage map allows for {COVERAGE_OUTLIERS} outliers at most")
    with ONE_FILE_AT_A_TIME:
        return snl.coverage(shown.network, **keywords)


def caption(found: Coverage) -> str:
    half, most = (
        f"at most {length(radius, found.network.unit, 2)}" if radius < math.inf else "no circle"
        for radius in map(found.within, (0.5, 0.9))
    )
    grey = "" if np.isfinite(found.radii).all() else " Grey spots get no circle."
    return (
        f"The radius that a tag would get at each spot: a forecast from simulated ranges, "
        f"for {conditions(found)}. Half of the spots get {half}, and nine in ten {most}.{grey}"
    )


def coverage_command(shown: Shown, plan: Underlay | None) -> str:
    request = shown.request
    plain = request.files and not request.changes and request.reading.keys() <= {"coordinate_unit", "columns"}
    source = [request.source_words[0], *as_flags(request.reading)] if plain else ["network.json"]
    return command_line(["snl", "coverage", *source, *as_flags(_keywords(shown, plan))])


def _keywords(shown: Shown, plan: Underlay | None) -> dict[str, Any]:
    """The stated limits, or else typical ones. Those and the area stay as they were before any what-if."""
    request, result = (
        shown.request,
        anchors_alone(shown.network) if shown.tracked else shown.before or shown.result,
    )
    names = ("error", "rel_error", "nlos", "outliers", "tag_height", "region")
    keywords = {name: request.options[name] for name in names if name in request.options}
    if keywords.get("error") in ("auto", "sigma") or not keywords.keys() & {"error", "rel_error"}:
        keywords["error"] = float(f"{_typical_error(shown.before or shown.result):.2g}")
    if result.network.dimension == 3 and np.isfinite(result.network.heights).any():
        keywords.setdefault("tag_height", float(np.nanmedian(result.network.heights)))
    reach = request.reach or radio_range_of(result.network, result.estimates)
    points = np.vstack([result.network.anchors, result.estimates, shown.network.anchors])
    if shown.tracked:
        points = np.vstack([points, shown.result.estimates])
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        raise snl.InputError("a coverage map needs anchors: add some under “What if”")
    area = box_round(points)
    if plan and not result.ids:
        area = np.reshape(plan.placed.box, (2, 2))
    digits = 3 - math.floor(math.log10(np.ptp(area, axis=1).max()))
    keywords["area"] = area.round(digits).ravel().tolist()
    return keywords | ({"radio_range": float(f"{reach:.4g}")} if reach < math.inf else {})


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
