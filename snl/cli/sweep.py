"""`snl sweep`."""

from pathlib import Path
from typing import Annotated

import typer

import snl
from snl.cli.flags import Scheduler, Workers, option
from snl.cli.terminal import complain, printable, progress_bar
from snl.errors import InputError, plural


def sweep(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A TOML file, or a built-in sweep's name.")],
    out: Annotated[
        Path | None, option("--out", "DIR", None, "The folder for the results. A sweep in it is resumed.")
    ] = None,
    dry_run: Annotated[bool, option("--dry-run", None, None, "Check the file and count the runs.")] = False,
    timeout: Annotated[float | None, option("--timeout", "S", None, "Stop a run after S seconds.")] = None,
    retry: Annotated[
        bool, option("--retry", None, None, "Repeat the runs that failed or timed out.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Locate a simulated network for each combination of a file's settings; write a table and plots."""
    if dry_run or out is None:
        planned = snl.sweep(file, out, workers=workers, timeout=timeout, dry_run=True)
        if not dry_run:
            raise InputError("say where to write with --out DIR, or count the runs with --dry-run")
        factors = " x ".join(f"{name} ({len(values):,})" for name, values in planned.swept.items())
        print(f"{plural(planned.total, 'run')}: {factors}")
        if planned.rows:
            print(f"{len(planned.rows):,} are already done")
        return
    try:
        with progress_bar() as progress:
            results = snl.sweep(
                file,
                out,
                workers=workers,
                scheduler=scheduler,
                timeout=timeout,
                retry=retry,
                progress=progress,
            )
    except KeyboardInterrupt:
        complain("stopped", "finished runs are saved, and the same command will resume")
        raise
    for warning in results.warnings:
        complain("warning", warning)
    outside = sum(row["outside"] or 0 for row in results.rows)
    print(f"{plural(len(results.rows), 'run')}; true positions outside their circles: {outside:,}")
    print(printable(f"Wrote results.csv, plot.png, plot.pdf and report.html in {out}"))
