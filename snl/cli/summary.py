"""The readable summary of a result."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from snl.cli.assumptions import as_earned, assumed, basis_of
from snl.cli.terminal import number, print_table, printable
from snl.errors import listed, plural
from snl.model.network import Network
from snl.model.result import RangeResidual, Result
from snl.numerics.arrays import Floats, Ints, norms
from snl.plot.captions import ceiling, center_decimals, rounded_down

# Up to FEW sensors or ranges are all listed, and of more only the first.
FEW, LISTED = 20, 5
MEANINGS = {
    "pinned": "one position only",
    "ambiguous": "a clearly different layout fits too",
    "bounded": "inside a proven circle",
    "unbounded": "no chain of ranges to an anchor",
    "estimated": "an estimate, with no circle",
}


def describe(network: Network) -> str:
    counts = {"sensor": len(network.sensor_ids), "anchor": len(network.anchors), "range": len(network.pairs)}
    return ", ".join(plural(count, name) for name, count in counts.items()) + f", {network.dimension}-D"


def print_summary(result: Result, written: Sequence[Path] = ()) -> None:
    network = result.network
    print(describe(network) + f"; lengths in {network.unit or 'the unit of the input'}\n")
    _statuses(result)
    _circles(result)
    _estimates(result)
    if result.conflict is None:
        _ranges("Suspect ranges", result.suspect_ranges)
    else:
        _ranges(
            "Suspect ranges", [each for each in result.suspect_ranges if each not in result.conflict.ranges]
        )
        _ranges("Ranges in conflict with the limits", result.conflict.ranges)
    print()
    if result.joint is not None:
        print(
            f"Joint bound: the rmsd from the joint centres is at most {rounded_up(result.joint.rmsd_bound)}."
        )
    _noise(result)
    _scores(result)
    limited = int(np.count_nonzero(~np.isnan(network.range_limits[:, 0])))
    print(f"Assumed: {printable(assumed(result.assumptions, len(network.pairs), limited))}.")
    if written:
        print("Wrote " + printable(" and ".join(map(str, written))))
    print(end="", flush=True)


def rounded_up(radius: float) -> str:
    """A bound in three digits, rounded up so that it still holds."""
    return number(ceiling(radius))


def _statuses(result: Result) -> None:
    statuses = np.array(result.statuses)
    rows = [["status", "", "sensors", as_earned("median proven radius", result.assumptions), "largest"]]
    groups = {status: statuses == status for status, count in result.counts.items() if count}
    proven = np.isfinite(result.radii)
    if len(set(statuses[proven])) > 1:
        groups["all"] = proven
    for name, members in groups.items():
        radii = result.radii[members & proven]
        sizes = [rounded_up(float(size(radii))) if len(radii) else "-" for size in (np.median, np.max)]
        meaning = as_earned(MEANINGS.get(name, "with a circle"), result.assumptions)
        rows.append([name, meaning, f"{members.sum():,}", *sizes])
    print_table(rows, words=2)


def _shown(sensors: Ints, sizes: Floats) -> tuple[Ints, str]:
    """All of a few sensors, or the loosest of many; and words that say so."""
    if len(sensors) <= FEW:
        return sensors, ""
    return sensors[
        np.argsort(-sizes[sensors], kind="stable")[:LISTED]
    ], f", the {LISTED} loosest of {len(sensors):,}"


def _estimates(result: Result) -> None:
    """A sensor that its ranges do not fix shows no point. Where limits overrule the fit, both show."""
    geo, unit, radii = result.network.geo, f" {result.network.unit}".rstrip(), result.likely_radii
    sensors = np.flatnonzero(np.isfinite(result.estimates[:, 0]))
    if len(sensors) > FEW:
        sensors = sensors[np.array(result.statuses)[sensors] != "pinned"]
    if not len(sensors):
        return
    shown, which = _shown(sensors, radii)
    level = f"{100 * result.assumptions.get('confidence', 0.95):g}%"
    overruled = bool((norms(result.estimates - result.robust_estimates) > radii / 2)[shown].any())
    print(f"\nEstimates{which} (the likely radius is statistical, at {level}):")
    more = ["latitude, longitude"] * bool(geo) + ["robust fit, without the limits"] * overruled
    rows = [["sensor", "estimate", *more, "likely radius"]]
    for i in shown.tolist():
        place, radius = result.estimates[i], radii[i]
        if np.isinf(radius):
            rows.append([result.ids[i], "not fixed by its ranges", *[""] * len(more), "-"])
            continue
        cells = [_degrees(geo.to_degrees(place), radius)] if geo else []
        cells += [_point(result.robust_estimates[i], radius)[0]] * overruled
        size = "pinned" if result.statuses[i] == "pinned" else number(radius) + unit
        rows.append([result.ids[i], _point(place, radius)[0], *cells, size])
    print_table(rows, words=len(rows[0]) - 1)


def _circles(result: Result) -> None:
    unit = f" {result.network.unit}".rstrip()
    sensors = np.flatnonzero(np.isfinite(result.radii) & (np.array(result.statuses) != "pinned"))
    if not len(sensors):
        return
    shown, which = _shown(sensors, result.radii)
    print(f"\nCircles {basis_of(result.assumptions)}{which} (no valid radius is below the floor):")
    rows = [["sensor", "status", "centre", "radius", "floor"]]
    for i in shown.tolist():
        center, moved = _point(result.centers[i], result.radii[i], is_center=True)
        radius = rounded_up(result.radii[i] + moved) + unit
        rows.append(
            [result.ids[i], result.statuses[i], center, radius, number(rounded_down(result.floors[i]))]
        )
    print_table(rows, words=3)


def _decimals(doubt: float, place: Floats) -> int:
    """Those that the doubt about a place leaves meaningful."""
    return (
        int(np.clip(2 - np.floor(np.log10(max(doubt, 1e-12 * np.abs(place).max(), 1e-300))), 0, 300))
        if doubt or place.any()
        else 0
    )


def _degrees(place: Floats, metres: float) -> str:
    decimals = int(np.clip(_decimals(metres / 1e5, place), 4, 9))
    return ", ".join(
        [f"{angle:z.{decimals}f}" for angle in place[:2]] + [f"height {up:.2f}" for up in place[2:]]
    )


def _point(place: Floats, doubt: float, is_center: bool = False) -> tuple[str, float]:
    """A place as text, and how far rounding it has moved it."""
    decimals = _decimals(doubt, place)
    if decimals > 8:
        # Rounding noise would fill most of these digits.
        texts = [f"{round(float(value), decimals - 4):z.10g}" for value in place]
    else:
        decimals = center_decimals(place, doubt, decimals) if is_center else decimals
        texts = [f"{value:z.{decimals}f}" for value in place]
    return f"({', '.join(texts)})", float(norms(np.array(texts, dtype=float) - place))


def _ranges(title: str, ranges: Sequence[RangeResidual]) -> None:
    if ranges:
        shown = sorted(ranges, key=lambda each: -abs(each.residual))[: LISTED if len(ranges) > FEW else FEW]
        print(f"\n{title}" + f" (the worst {LISTED} of {len(ranges):,})" * (len(ranges) > FEW) + ":")
        rows = [[each.a, each.b, number(each.residual)] for each in shown]
        print_table([["from", "to", "reading - estimate"], *rows], words=2)


def _noise(result: Result) -> None:
    if not (noise := result.noise):
        return
    text = f"The fit took the noise to have sigma {number(noise['sigma'])}"
    if offset := noise["offset"]:
        text += f", and every reading to be {number(abs(offset))} too {'long' if offset > 0 else 'short'}"
    if offsets := sorted(noise["offsets"].items(), key=lambda item: -abs(item[1])):
        text += "; device offsets: " + listed([f"{name} {value:+.3g}" for name, value in offsets])
    print(printable(text) + ".")


def _scores(result: Result) -> None:
    if result.rmsd is None:
        return
    text = f"Against the true positions: rmsd {number(result.rmsd)}"
    checked = np.count_nonzero(np.isfinite(norms(result.centers - result.network.truth) + result.radii))
    if outside := result.outside:
        text += f"; {len(outside):,} of {checked:,} lie OUTSIDE their circles ({', '.join(outside[:LISTED])})"
    elif checked:
        text += f"; {checked:,} of {checked:,} lie inside their circles"
    likely = np.isfinite(result.errors + result.likely_radii) & (np.array(result.statuses) != "pinned")
    if likely.any():
        held = np.count_nonzero(result.errors[likely] <= result.likely_radii[likely])
        text += f"; {held:,} of {likely.sum():,} within their likely radii"
    print(printable(text) + ".")
