"""`snl reproduce`: our figures beside those of Kojima and Yamashita's report B-459 (2009)."""

import math
import time
from pathlib import Path
from typing import Annotated, Any

import typer

import snl
from snl.cli.flags import Workers, option
from snl.cli.tables import METHODS, reproduce_table
from snl.cli.terminal import number, print_table, progress_bar
from snl.errors import InputError, did_you_mean

POLYNOMIAL = ("table1", "table2", "table3", "table4")
# For each scenario, the paper's seconds, rmsd and bound. Figure 2 took about 5 s for each of 500 sensors.
PAPER: dict[str, dict[str, tuple[float, float, float]]] = {
    "figure2": {"figure2": (2500, math.nan, math.nan)},
    "table5": {
        "table5-05": (5.0, 2.50e-2, 3.36e-2),
        "table5-06": (11.2, 7.30e-3, 1.09e-2),
        "table5-07": (5.8, 2.14e-4, 1.96e-3),
        "table5-08": (4.7, 1.56e-4, 1.25e-3),
        "table5-09": (2.2, 3.93e-7, 5.11e-4),
    },
    "table6": {
        "table6-18": (71.3, 2.34e-2, 3.12e-2),
        "table6-20": (41.5, 8.85e-3, 1.38e-2),
        "table6-22": (32.3, 3.88e-3, 5.27e-3),
        "table6-24": (20.5, 5.16e-6, 7.08e-4),
    },
}
HEADER = (
    ["", "", "", "rmsd of", "rmsd", "rmsd of", "rmsd", "", "largest", "outside"],
    ["range", "network", "seconds", "centres", "bound", "SDP", "refined", "pinned", "radius", "circle"],
)
NOTES = """
The paper's networks were random and are not published, so compare sizes and trends, not digits.
Our figures are by --method paper, the paper's own; `snl locate` by default uses a tighter one.
The bound is on the rmsd of the joint centres: problem (4) with M = I. Sensors cut off from the anchors are
left out. Our seconds, on one core, cover that bound and every circle; the paper's, in its tables, one SDP."""


def reproduce(
    name: Annotated[str, typer.Argument(metavar="NAME", help="figure2, or table1 to table6.")],
    seeds: Annotated[
        int, option("--seeds", "N", None, "Networks for each row, from seed 0. Default: 3.")
    ] = 3,
    data: Annotated[
        Path | None, option("--data", "DIR", None, "For table2: the folder with its .gms problems.")
    ] = None,
    workers: Workers = None,
    method: Annotated[
        str | None, option("--method", "NAME", None, "For tables 1 to 4: paper, or tight, which is our own.")
    ] = None,
) -> None:
    """Print our results beside a figure or table of Kojima and Yamashita's paper of 2009."""
    if method not in (None, *METHODS):
        raise InputError(f"there is no method {method!r}: {did_you_mean(str(method), METHODS)}")
    if name in POLYNOMIAL:
        reproduce_table(name, data, method)
        return
    if name not in PAPER:
        raise InputError(f"cannot reproduce {name!r}: {did_you_mean(name, [*PAPER, *POLYNOMIAL])}")
    if method == "tight":
        raise InputError(f"{name} is computed by --method paper alone; `snl locate` offers both")
    if not 1 <= seeds <= 10_000:
        raise InputError(f"--seeds must be from 1 to 10,000, not {seeds}")
    _networks(name, seeds, workers)


def _networks(name: str, seeds: int, workers: int | None) -> None:
    import numpy as np

    from snl.parallel import Pool

    runs = [(scenario, seed) for scenario in PAPER[name] for seed in range(seeds)]
    with progress_bar() as progress, Pool(workers, progress=progress) as pool:
        measured = dict(zip(runs, pool.map(_measure, None, runs, "networks"), strict=True))
    rows = list(HEADER)
    for scenario, paper in PAPER[name].items():
        keys = snl.load_scenario(scenario).keys
        rows.append([f"{keys['radio_range']:g}", "paper", *map(number, paper), *"-----"])
        ours = [measured[scenario, seed] or [math.nan] * 8 for seed in range(seeds)]
        rows += [["", f"seed {seed}", *map(number, values)] for seed, values in enumerate(ours)]
        if seeds > 1:
            rows.append(["", "median", *map(number, np.median(ours, axis=0))])
    print(f"{name}: {keys['sensors']:,} sensors, anchors: {keys['anchors']}, {keys['dimension']}-D\n")
    print_table(rows, words=2)
    print(NOTES)


def _measure(_: None, run: tuple[str, int]) -> list[float]:
    """The numbers of one row, in the order of `HEADER`."""
    import numpy as np

    network, locate = snl.generate(run[0], seed=run[1]), snl.locate
    start = time.perf_counter()
    result = locate(network, method="paper", joint=True, workers=1)
    seconds = time.perf_counter() - start
    bounded = np.isfinite(result.radii)

    def rmsd(points: Any) -> float:
        return float(np.sqrt(np.mean(np.linalg.norm(points - network.truth, axis=1)[bounded] ** 2)))

    if result.joint is None or not bounded.any():
        return [seconds, *[math.nan] * 4, 0, math.nan, 0]
    scores = [rmsd(result.joint.centers), result.joint.rmsd_bound, rmsd(result.sdp_estimates)]
    circles = [result.counts["pinned"], float(result.radii[bounded].max()), len(result.outside)]
    return [seconds, *scores, rmsd(result.estimates), *circles]
