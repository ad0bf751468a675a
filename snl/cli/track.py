"""`snl track`."""

import inspect
import json
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import snl
from snl.cli.assumptions import as_earned
from snl.cli.flags import Seed, Settings, check_output, option, parameters_of, scenario_keys
from snl.cli.locate import OUTPUT, Plot
from snl.cli.plans import Plan, PlanAt, read_plan
from snl.cli.terminal import complain, number, print_table, printable, progress_bar
from snl.errors import InputError, plural
from snl.model.declaration import declared, flag_of
from snl.model.load_options import LoadOptions
from snl.model.track_options import NOT_FOR_TRACKS, TrackOptions
from snl.plot import SUFFIXES

_SOURCE = "The nodes file; or alone: a log with its anchors' coordinates, a folder, or a scenario that moves."
MEANINGS = {
    "pinned": "one position only",
    "ambiguous": "a clearly different place fits too",
    "bounded": "inside a proven circle",
    "unbounded": "too few sure ranges",
    "estimated": "an estimate, with no circle",
    "conflict": "contradicts the limits",
}


def track(
    nodes: Annotated[str, typer.Argument(metavar="NODES", help=_SOURCE, show_default=False)],
    log: Annotated[str | None, typer.Argument(metavar="LOG", help="The log; - is standard input.")] = None,
    follow: Annotated[
        bool, option("--follow", None, OUTPUT, "Read LOG as it grows, and print each fix as a line of JSON.")
    ] = False,
    events: Annotated[
        bool, option("--events", None, OUTPUT, "With --follow, also print events, such as a silent tag.")
    ] = False,
    out: Annotated[
        Path | None, option("--out", "FILE", OUTPUT, "The track: .json, .csv or .geojson.")
    ] = None,
    plot: Plot = None,
    plan: Plan = None,
    plan_at: PlanAt = None,
    as_json: Annotated[
        bool, option("--json", None, OUTPUT, "Print the track as JSON, and nothing else.")
    ] = False,
    reference: Annotated[
        str | None, option("--reference", "FILE", OUTPUT, "True positions (time,tag,x,y), to score and plot.")
    ] = None,
    seed: Seed = None,
    settings: Settings = None,
    **values: Any,
) -> None:
    """Follow moving tags through a log: an estimate, a likely radius and an error circle for each fix."""
    options, reading = (
        {name: v for name in declared(record) if (v := values.get(name)) is not None and v is not False}
        for record in (TrackOptions, LoadOptions)
    )
    TrackOptions(**options)
    keys = scenario_keys(seed, settings)
    if follow:
        if out or plot or plan or reference or keys:
            raise InputError("--follow only prints its fixes: send them to a file with >")
        from snl.cli.follow import follow_log

        return follow_log(
            None if log is None else nodes, log or nodes, TrackOptions(**options), reading, events
        )
    if events:
        raise InputError("--events is for --follow")
    inputs = [
        nodes,
        log or "",
        reference or "",
        *(os.path.join(nodes, f"{n}.csv") for n in ("nodes", "log", "truth")),
    ]
    for path, suffixes in ((out, (".json", ".csv", ".geojson")), (plot, SUFFIXES)):
        if path is not None:
            check_output(path, suffixes, inputs)
    loaded, implied = _load(nodes, log, keys, reading | ({"reference": reference} if reference else {}))
    if out is not None and out.suffix.lower() == ".geojson" and loaded.network.geo is None:
        raise InputError(f"{out}: GeoJSON needs anchors in latitude and longitude")
    floor = read_plan(plan, plan_at, plot, loaded.network)
    with progress_bar() as progress:
        found = snl.track(loaded, progress=progress, **implied | options)
    for warning in found.warnings:
        complain("warning", warning)
    if out is not None:
        found.save(out)
    if plot is not None:
        found.plot(plot, plan=floor)
    if as_json:
        print(json.dumps(found.to_dict(), allow_nan=False), flush=True)
    else:
        _summarise(found, [path for path in (out, plot) if path is not None])
    if set(found.statuses) == {"conflict"}:
        raise typer.Exit(3)


# Typer is shown the declared options in place of `values`.
_PARAMETERS = [
    *list(inspect.signature(track).parameters.values())[:-1],
    *(each for each in parameters_of(TrackOptions) if each.name not in NOT_FOR_TRACKS),
    *parameters_of(LoadOptions),
]
track.__annotations__ = {each.name: each.annotation for each in _PARAMETERS}
track.__signature__ = inspect.Signature(_PARAMETERS)  # type: ignore[attr-defined]


def _load(
    nodes: str, log: str | None, keys: dict[str, Any], reading: dict[str, Any]
) -> tuple["snl.Log", dict[str, Any]]:
    """The log, and the options that a scenario implies."""
    from snl.scenario import built_in

    if log is None and (
        Path(nodes).suffix.lower() == ".toml" or (nodes in built_in() and not os.path.exists(nodes))
    ):
        if reading:
            raise InputError(f"{flag_of(next(iter(reading)))} is for files, not for a scenario")
        return snl.generate_log(nodes, **keys), snl.load_scenario(nodes, **keys).tracking
    if keys:
        raise InputError(f"--seed and --set are for a scenario, and {nodes} is not one")
    sources = [sys.stdin.buffer if source == "-" else source for source in (nodes, log)]
    return snl.load_log(*sources, **reading), {}


def _summarise(found: "snl.Track", written: list[Path]) -> None:
    import numpy as np

    from snl.cli.summary import rounded_up

    log, statuses = found.log, np.array(found.statuses)
    counts = {
        "tag": len(np.unique(found.tags)),
        "anchor": len(log.network.anchors),
        "reading": len(log.times),
    }
    span = f", {number(float(np.ptp(found.times)))} s" if log.timed else ""
    unit = f"; lengths in {log.network.unit}" if log.network.unit else ""
    print(
        ", ".join(plural(n, name) for name, n in counts.items())
        + f"{span}, {log.network.dimension}-D{unit}\n"
    )
    rows = [["status", "", "fixes", "median radius", "largest", "median likely radius"]]
    for status in (status for status, count in found.counts.items() if count):
        radii, likely = found.radii[statuses == status], found.likely_radii[statuses == status]
        sizes = [rounded_up(float(size)) for size in (np.median(radii), radii.max())]
        meaning = as_earned(MEANINGS[status], found.assumptions)
        rows.append([status, meaning, f"{len(radii):,}", *sizes, number(float(np.median(likely)))])
    print_table(rows, words=2)
    last = sorted({tag: row for row, tag in enumerate(found.tags.tolist())}.values())[-10:]
    rows = [["tag", "time", "estimate", "likely radius", as_earned("proven within", found.assumptions)]]
    for row in last:
        geo, point = log.network.geo, found.estimates[row]
        place = ", ".join(f"{x:.{7 if geo else 3}f}" for x in (geo.to_degrees(point) if geo else point))
        # Both radii are about the estimate, which the circle is not centred on.
        reach = found.radii[row] + float(np.linalg.norm(point - found.centers[row]))
        sizes = [number(found.likely_radii[row]), rounded_up(reach)]
        rows.append([log.tag_ids[found.tags[row]], f"{found.times[row]:.15g}", place, *sizes])
    print("\nLast fixes:")
    print_table(rows, words=3)
    level, noise = f"{100 * found.assumptions['confidence']:g}%", found.noise
    print(
        f"\nLikely radii are statistical, at {level}: "
        f"sigma {number(noise['sigma'])}, offset {number(noise['offset'])}."
    )
    if found.assumptions["limits"] != "stated" and np.isfinite(found.radii).any():
        limits = "learned limits" if found.assumptions["limits"] == "learned" else "limits from sigmas"
        print(f"The circles hold if the {limits} do, which is statistical too.")
    if found.doubtful.any():
        print(f"{found.doubtful.sum():,} of {len(statuses):,} fixes are doubtful: their circles may miss.")
    if found.rmsd is not None:
        known = np.isfinite(found.errors)
        held = np.mean(found.errors[known] <= found.likely_radii[known])
        outside = f"; {len(found.outside):,} outside their circles" * bool(np.isfinite(found.radii).any())
        print(f"Against the reference: rmsd {number(found.rmsd)}; likely radii hold {held:.0%}{outside}.")
    if written:
        print("Wrote " + printable(" and ".join(map(str, written))))
