"""The readable summary of a result."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from snl.cli.terminal import number, print_table, printable
from snl.errors import plural
from snl.model.network import Network
from snl.model.result import RangeResidual, Result
from snl.numerics.arrays import norms

LISTED = 5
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
    print(describe(result.network) + "\n")
    _statuses(result)
    _loosest(result)
    _ranges("Suspect ranges", result.suspect_ranges)
    if result.conflict is not None:
        _ranges("Ranges in conflict with the stated errors", result.conflict.ranges)
        if result.conflict.smallest_error is not None:
            print(
                f"\nThe smallest --error that a layout was found to fit: {result.conflict.smallest_error:g}"
            )
    print()
    if result.joint is not None:
        print(
            f"Joint bound: the rmsd from the joint centres is at most {rounded_up(result.joint.rmsd_bound)}."
        )
    _scores(result)
    print(f"Assumed: {printable('; '.join(_assumed(result)))}.")
    if written:
        print("Wrote " + printable(" and ".join(map(str, written))))
    print(end="", flush=True)


def rounded_up(radius: float) -> str:
    """A bound in three digits, rounded up so that it still holds."""
    text = number(radius)
    if np.isfinite(radius) and float(text) < radius:
        step = 1.0 if 999 <= radius < 1e9 else 10.0 ** (np.floor(np.log10(radius)) - 2)
        return number(float(text) + step)
    return text


def _statuses(result: Result) -> None:
    statuses = np.array(result.statuses)
    rows = [["status", "", "sensors", "median radius", "largest"]]
    for status, count in result.counts.items():
        if count:
            radii = result.radii[(statuses == status) & np.isfinite(result.radii)]
            sizes = (
                [rounded_up(float(np.median(radii))), rounded_up(float(radii.max()))]
                if len(radii)
                else ["-", "-"]
            )
            rows.append([status, MEANINGS[status], f"{count:,}", *sizes])
    print_table(rows, words=2)


def _loosest(result: Result) -> None:
    loose = np.flatnonzero(np.isfinite(result.radii) & (np.array(result.statuses) != "pinned"))
    if len(loose):
        print("\nLoosest sensors (no valid radius can be below the floor):")
        rows = [["sensor", "status", "estimate", "radius", "floor"]]
        for i in loose[np.argsort(-result.radii[loose], kind="stable")[:LISTED]]:
            place = _point(result.estimates[i], result.radii[i])
            rows.append(
                [
                    result.ids[i],
                    result.statuses[i],
                    place,
                    rounded_up(result.radii[i]),
                    number(result.floors[i]),
                ]
            )
        print_table(rows, words=3)
        return
    spreads = np.sqrt(np.abs(np.trace(result.covariances, axis1=1, axis2=2)))
    loose = np.flatnonzero(np.isfinite(spreads) & np.isnan(result.radii))
    if len(loose):
        print("\nLoosest sensors (statistical, not proven):")
        rows = [["sensor", "estimate", "standard error"]]
        for i in loose[np.argsort(-spreads[loose], kind="stable")[:LISTED]]:
            rows.append([result.ids[i], _point(result.estimates[i], spreads[i]), number(spreads[i])])
        print_table(rows, words=2)


def _point(place: Sequence[float], doubt: float) -> str:
    """With the decimals that the doubt about it leaves meaningful."""
    decimals = int(np.clip(2 - np.floor(np.log10(max(doubt, 1e-300))), 0, 12))
    return "(" + ", ".join(f"{value:z.{decimals}f}" for value in place) + ")"


def _ranges(title: str, ranges: Sequence[RangeResidual]) -> None:
    if ranges:
        print(f"\n{title}" + (f" (the first {LISTED} of {len(ranges):,}):" if len(ranges) > LISTED else ":"))
        rows = [[each.a, each.b, number(each.residual)] for each in ranges[:LISTED]]
        print_table([["from", "to", "reading - estimate"], *rows], words=2)


def _scores(result: Result) -> None:
    if result.rmsd is None:
        return
    text = f"Against the true positions: rmsd {number(result.rmsd)}"
    checked = np.count_nonzero(np.isfinite(norms(result.centers - result.network.truth) + result.radii))
    if outside := result.outside:
        text += f"; {len(outside):,} of {checked:,} lie OUTSIDE their circles ({', '.join(outside[:LISTED])})"
    elif checked:
        text += f"; {checked:,} of {checked:,} lie inside their circles"
    print(printable(text) + ".")


def _assumed(result: Result) -> list[str]:
    stated, total = result.assumptions, len(result.network.pairs)
    error, relative, own = stated.get("error"), stated.get("rel_error"), stated.get("range_errors", 0)
    if error is None:
        parts = ["no limit on the errors"]
    elif own == total:
        parts = ["each reading is within its own error"]
    elif error or relative:
        terms = [f"{error:g}"] * bool(error) + [f"{100 * (relative or 0):g}% of itself"] * bool(relative)
        parts = [f"each reading is within {' + '.join(terms)} of the true distance"]
    else:
        parts = ["the ranges are exact, up to rounding"]
    if 0 < own < total:
        parts[0] += f" ({own:,} have their own error)"
    if nlos := stated.get("nlos"):
        parts[0] += ", or too long by " + (
            f"up to {nlos:g} more" if np.isfinite(float(nlos)) else "any amount"
        )
    if outliers := stated.get("outliers"):
        parts.append(f"up to {outliers} of each node's ranges may break that")
    if region := stated.get("region"):
        parts.append("every sensor is in the box " + ",".join(f"{float(limit):.12g}" for limit in region))
    if frame := stated.get("frame"):
        parts.append("the axes are fixed by " + ", ".join(frame))
    elif uncertain := stated.get("uncertain_anchors"):
        parts.append(f"{plural(uncertain, 'anchor')} within a stated error, any others exact")
    else:
        parts.append("the anchors are exact")
    return parts
