"""`snl coverage`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import snl
from snl.cli.flags import check_output, flag, option
from snl.cli.locate import OUTPUT, Plot
from snl.cli.plans import Plan, PlanAt, read_plan
from snl.cli.terminal import complain, number, print_table, printable, progress_bar
from snl.errors import InputError, plural
from snl.model.declaration import declared
from snl.model.load_options import LoadOptions
from snl.model.options import KNOWN, Options
from snl.plot import SUFFIXES

if TYPE_CHECKING:
    from snl.planning.coverage import Coverage

SPOTS = "Where to look"
_SOURCE = "A nodes file, a folder, a whole network or a scenario. Only its anchors count."
_OPTIONS = declared(Options)


def coverage(
    nodes: Annotated[str, typer.Argument(metavar="NODES", help=_SOURCE, show_default=False)],
    error: Annotated[
        float | None, option("--error", "E", KNOWN, "The most that a reading is off by.")
    ] = None,
    rel_error: Annotated[float | None, flag(_OPTIONS["rel_error"])] = None,
    nlos: Annotated[float | None, flag(_OPTIONS["nlos"])] = None,
    outliers: Annotated[int | None, flag(_OPTIONS["outliers"])] = None,
    tag_height: Annotated[str | None, flag(_OPTIONS["tag_height"])] = None,
    region: Annotated[str | None, flag(_OPTIONS["region"])] = None,
    radio_range: Annotated[
        float | None, option("--radio-range", "R", KNOWN, "A tag hears the anchors within R. Default: all.")
    ] = None,
    area: Annotated[
        str | None, option("--area", "BOX", SPOTS, "x0,x1,y0,y1. Default: the region, or round the anchors.")
    ] = None,
    step: Annotated[
        float | None, option("--step", "S", SPOTS, "The distance between spots. Default: for about 2,500.")
    ] = None,
    coordinate_unit: Annotated[str | None, flag(declared(LoadOptions)["coordinate_unit"])] = None,
    columns: Annotated[str | None, flag(declared(LoadOptions)["columns"])] = None,
    out: Annotated[
        Path | None, option("--out", "FILE", OUTPUT, "Every spot's radius: .json or .csv.")
    ] = None,
    plot: Plot = None,
    plan: Plan = None,
    plan_at: PlanAt = None,
    as_json: Annotated[
        bool, option("--json", None, OUTPUT, "Print the map as JSON, and nothing else.")
    ] = False,
) -> None:
    """Forecast the radius that a tag would get at each spot, before any anchor is put up."""
    limits = _given(
        error=error,
        rel_error=rel_error,
        nlos=nlos,
        outliers=outliers,
        tag_height=tag_height,
        region=region,
        radio_range=radio_range,
    )
    for path, suffixes in ((out, (".json", ".csv")), (plot, SUFFIXES)):
        if path is not None:
            check_output(
                path, suffixes, [nodes, *(str(Path(nodes, name)) for name in ("nodes.csv", "ranges.csv"))]
            )
    network, implied = _site(nodes, _given(coordinate_unit=coordinate_unit, columns=columns))
    floor = read_plan(plan, plan_at, plot, network)
    with progress_bar() as progress:
        found = snl.coverage(network, area=area, step=step, progress=progress, **(implied | limits))
    if out is not None:
        found.save(out)
    if plot is not None:
        found.plot(plot, plan=floor)
    if as_json:
        print(json.dumps(found.to_dict(), allow_nan=False), flush=True)
    else:
        _print_forecast(found, [path for path in (out, plot) if path is not None])


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _site(source: str, reading: dict[str, Any]) -> tuple["snl.Network", dict[str, Any]]:
    """The anchors, and a scenario's own limits and radio range."""
    from snl.io.loading import load_nodes
    from snl.scenario import built_in

    path = Path(source)
    if path.suffix.lower() == ".toml" or (source in built_in() and not path.exists()):
        scenario = snl.load_scenario(source)
        limits = {name: scenario.options.get(name) for name in ("error", "rel_error", "nlos")}
        limits["error"] = limits["error"] if scenario.keys["noise"] else 0
        return snl.load(source, **reading), _given(**limits, radio_range=scenario.keys["radio_range"])
    try:
        network = load_nodes(path / "nodes.csv" if path.is_dir() else source, **reading)
    except InputError as refusal:
        try:
            network = snl.load(source, **reading)
        except InputError:
            raise refusal from None
    for notice in network.notices:
        complain("warning", notice)
    return network, {}


def _print_forecast(found: "Coverage", written: list[Path]) -> None:
    from snl.planning.coverage_plot import assumptions_text
    from snl.plot.captions import ceiling, with_unit

    print(f"{len(found.network.anchors):,} anchors, {len(found.x):,} by {len(found.y):,} spots.")
    print(printable(f"A forecast from simulated ranges, for {assumptions_text(found)}:"))
    rows = [("share of the spots", "radius at most")]
    for share in (0.5, 0.75, 0.9, 1):
        radius = found.within(share)
        text = with_unit(number(ceiling(radius)), found.network.unit)
        rows.append((f"{share:.0%}", text if radius < float("inf") else "no circle"))
    print_table(rows)
    row, column = divmod(int(found.radii.argmax()), len(found.x))
    heard = plural(int(found.heard[row, column]), "anchor")
    print(f"The worst spot is ({found.x[column]:.8g}, {found.y[row]:.8g}), and hears {heard}.")
    for path in written:
        print(printable(f"Wrote {path}"))
