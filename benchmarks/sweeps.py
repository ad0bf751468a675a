"""How `snl sweep` scales with workers and with runs. Each figure covers the whole command, report included.

Run: python benchmarks/sweeps.py
"""

import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

import snl

# Networks at the onset of localizability, whose runs differ a good deal in length.
TIMED = "sensors = 60\nanchors = 12\nradio_range = 0.19"
# Quick runs, so that there can be many.
QUICK = "sensors = 20\nanchors = 5\nradio_range = 0.6"


@dataclass(frozen=True)
class Measured:
    seconds: float
    parent_megabytes: float
    worker_megabytes: float
    rows: list


def measure(scenario, runs, workers):
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "sweep.toml"), Path(folder, "out")
        file.write_text(f'[scenario]\n{scenario}\n[locate]\nmethod = "paper"\n[sweep]\nseed.count = {runs}\n')
        command = [sys.executable, "-m", "snl", "sweep", file, "--out", out, "--workers", str(workers)]
        start, parent, worker = time.perf_counter(), 0, 0
        process = psutil.Popen(command, stdout=sys.stderr)
        while process.poll() is None:
            with suppress(psutil.Error):
                parent = max(parent, process.memory_info().rss)
                worker = max([worker, *(child.memory_info().rss for child in process.children())])
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        if process.returncode:
            sys.exit(f"the sweep ended with status {process.returncode}")
        rows = [row | {"seconds": None} for row in snl.load_sweep(out).rows]
    return Measured(seconds, parent / 1e6, worker / 1e6, rows)


def main():
    one, two = (measure(TIMED, 200, workers) for workers in (1, 2))
    few, many = (measure(QUICK, runs, 2) for runs in (200, 2_000))
    print("| sweep | first | second | ratio | target |\n| --- | ---: | ---: | ---: | --- |")
    print(
        f"| 200 runs: 1 and 2 workers | {one.seconds:.1f} s | {two.seconds:.1f} s "
        f"| {one.seconds / two.seconds:.2f} | 1.7 or more |"
    )
    for name, first, second in (
        ("the parent", few.parent_megabytes, many.parent_megabytes),
        ("a worker", few.worker_megabytes, many.worker_megabytes),
    ):
        print(
            f"| peak memory of {name}: 200 and 2,000 runs | {first:.0f} MB | {second:.0f} MB "
            f"| {second / first:.2f} | flat |"
        )
    print(
        f"\nThe rows of 1 and 2 workers are {'equal' if one.rows == two.rows else 'DIFFERENT'}, times aside."
    )


if __name__ == "__main__":
    main()
