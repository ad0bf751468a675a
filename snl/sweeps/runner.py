"""Running a sweep."""

import os
import tempfile
from concurrent.futures import Future
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from snl.errors import InputError
from snl.parallel import Progress
from snl.parallel.executors import Workers, start_workers, worker_count
from snl.parallel.worker import CannotStart, TimedOut, WorkerDied
from snl.sweeps.results import Sweep, load_sweep
from snl.sweeps.run import PRELOAD, run_scenario
from snl.sweeps.specification import Source, Specification, check_timeout, read_specification
from snl.sweeps.store import Ledger, earlier_versions, open_table


def sweep(
    specification: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    retry: bool = False,
    dry_run: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """Run a sweep: a TOML file, a built-in name, or a dict of the same form.

    The folder `out` gets the table, plots and a report; runs that it already holds are not repeated, unless
    they failed or timed out and `retry` is set. A run is stopped after `timeout` seconds. A `dry_run` only
    checks and counts.

    >>> sweep({"sweep": {"radio_range": [0.2, 0.3], "seed": range(5)}}, dry_run=True)
    <Sweep over radio_range, seed: 0 of 10 runs>
    """
    plan, count = read_specification(specification), worker_count(workers)
    limit = check_timeout(timeout) or plan.timeout
    if dry_run:
        return (
            load_sweep(out) if out is not None and earlier_versions(Path(out), plan) else Sweep(plan, [], [])
        )
    with start_workers(count, scheduler, limit, PRELOAD) as executor:
        if out is None:
            with tempfile.TemporaryDirectory() as folder, open_table(Path(folder), plan, retry) as table:
                _run_missing(plan, table, executor, progress)
                return load_sweep(folder)
        with open_table(Path(out), plan, retry) as table:
            _run_missing(plan, table, executor, progress)
            executor.shutdown()
            table.tidy()
            from snl.sweeps.webpage import write_report

            results = load_sweep(out)
            write_report(Path(out), plan, results)
            return results


def _run_missing(plan: Specification, table: Ledger, executor: Workers, progress: Progress | None) -> None:
    """Only a few runs are submitted at a time, so memory does not grow with their number."""
    missing = (run for run in range(plan.total) if not table.done[run])
    running: dict[Future[Any], int] = {}
    second_tries: set[int] = set()
    done = sum(table.done)

    def submit(run: int) -> None:
        running[executor.submit(partial(run_scenario, plan.scenario_of(run)))] = run

    while done < plan.total:
        if progress:
            progress("runs", done, plan.total)
        for run in islice(missing, max(2 * executor.size - len(running), 0)):
            submit(run)
        for future in executor.finished(running):
            run = running.pop(future)
            try:
                outcome = executor.answer(future)
            except TimedOut as error:
                outcome = {"outcome": "timeout", "failure": f"passed its time limit: {error}"}
            except CannotStart as error:
                raise InputError(str(error)) from None
            except WorkerDied as error:
                # The run need not be to blame.
                if run not in second_tries:
                    second_tries.add(run)
                    submit(run)
                    continue
                outcome = {"outcome": "failed", "failure": str(error)}
            table.add(run, outcome)
            done += 1
    if progress:
        progress("runs", done, plan.total)
