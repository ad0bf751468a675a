"""The time and memory of reading and writing files.

python benchmarks/reading.py [growth] [logs] [command] [--quick] [--full] [--against COMMIT] [--seeds N]

growth: a million rows against 100,000; `--full` adds workbooks, which take some minutes.
logs: an hour of ten tags at 10 Hz with eight anchors, in each form, against a tenth of it.
command: the whole `snl locate` on 100,000 sensors, from CSV files to JSON, beside an earlier commit.

Each run is a fresh process, and times are CPU seconds. `--quick` makes everything a fiftieth as large.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import snl

SIZES = (100_000, 1_000_000)
WARM_UP = 800
ROOT = Path(__file__).parents[1]
HOUR = 36_000 * 10 * 8
# For each form of log: its header, what starts a line, what stands for a reading, and between two of them.
LOGS = {
    "long CSV": ("time,tag,anchor,range", "", "{t:.2f},T{tag},A{a},{d:.3f}", "\n"),
    "long CSV with dates": (
        "time,tag,anchor,range",
        "",
        "2025-03-31T10:{m:02}:{s:06.3f},T{tag},A{a},{d}",
        "\n",
    ),
    "wide CSV": ("time,tag," + ",".join(f"A{a}" for a in range(8)), "{t:.2f},T{tag},", "{d:.3f}", ","),
    "--pattern": ("ready", "", "{t:.2f} T{tag} from: A{a} Range: {d:.2f} m", "\n"),
    "JSON lines": ("", "", '{{"time":{t:.2f},"tag":"T{tag}","anchor":"A{a}","range":{d:.3f}}}', "\n"),
}
PATTERN = "{time} {tag} from: {anchor} Range: {distance} m"


def network(rows: int) -> snl.Network:
    """Eight ranges for each sensor, as in a large survey, and a tenth as many anchors."""
    sensors = rows // 8
    points = np.random.default_rng(0).uniform(0, 1000, (sensors + sensors // 10, 2))
    near = np.repeat(np.arange(sensors), 8)
    far = (near + np.tile(np.arange(1, 9), sensors) * (sensors // 17 + 1)) % len(points)
    distances = np.linalg.norm(points[near] - points[far], axis=1)
    return snl.Network(points[sensors:], np.column_stack([near, far]), distances, truth=points[:sensors])


def saved(name: str, rows: int, folder: Path) -> Path:
    network(rows).save(folder / name)
    return folder / name


def rewritten(folder: Path, rows: int, header: str, lines: Iterable[str], encoding: str = "utf-8") -> Path:
    network(rows).save(folder)
    (folder / "ranges.csv").write_text("\n".join([header, *lines]), encoding=encoding)
    return folder


def messy_log(rows: int, folder: Path) -> Path:
    """UTF-16, semicolons, quotes, decimal commas, every pair ten times, and one failure in a hundred."""
    small, rng = network(rows // 10), np.random.default_rng(1)
    ids, picks = small.ids, rng.integers(0, len(small.pairs), rows)
    readings = np.where(rng.random(rows) < 0.01, np.nan, 100 * small.distances[picks] + rng.random(rows))
    lines = (
        f'"{ids[a]}";"{ids[b]}";{reading:.2f}'.replace(".", ",")
        for (a, b), reading in zip(small.pairs[picks].tolist(), readings.tolist(), strict=True)
    )
    return rewritten(folder, rows // 10, "Site log\nfrom_id;to_id;range_cm", lines, "utf-16")


def wide_log(rows: int, folder: Path) -> Path:
    readings = np.random.default_rng(2).uniform(100, 900, (rows, 4)).round(3).tolist()
    lines = (f"{row},s{row % 100 + 1},{','.join(map(str, values))}" for row, values in enumerate(readings))
    return rewritten(folder, 800, "time,tag,a1,a2,a3,a4", lines)


def workbook(rows: int, folder: Path) -> Path:
    from openpyxl import Workbook

    network(rows).save(folder)
    book = Workbook(write_only=True)
    for name in ("nodes", "ranges"):
        sheet = book.create_sheet(name)
        for line in (folder / f"{name}.csv").read_text().split():
            sheet.append([float(cell) if cell[0].isdigit() else cell for cell in line.split(",")])
    book.save(folder / "site.xlsx")
    return folder / "site.xlsx"


def log(form: str, readings: int, folder: Path) -> Path:
    header, start, reading, between = LOGS[form]
    folder.mkdir()
    anchors = "".join(f"A{a},{a % 4 * 10},{a // 4 * 20}\n" for a in range(8))
    (folder / "nodes.csv").write_text("id,x,y\n" + anchors)
    with (folder / "log.txt").open("w") as file:
        print(header, file=file)
        for fix, distances in enumerate(np.random.default_rng(3).uniform(5, 30, (readings // 8, 8))):
            keys = {"t": fix / 100, "m": fix // 6000, "s": fix % 6000 / 100, "tag": fix % 10}
            parts = (reading.format(a=a, d=d, **keys) for a, d in enumerate(distances.tolist()))
            print(start.format(**keys) + between.join(parts), file=file)
    return folder


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def read(load: Callable[[Path], object], path: Path, warm_up: Path) -> tuple[float, float]:
    """CPU seconds, and the growth of the peak memory in MB, both without the imports."""
    load(warm_up)
    before, start = peak_megabytes(), time.process_time()
    load(path)
    return time.process_time() - start, peak_megabytes() - before


def growth(
    forms: dict[str, tuple[Callable[[int, Path], Path], Callable[[Path], object]]], sizes: list[int]
) -> None:
    print(f"| form | {sizes[0]:,} | {sizes[1]:,} | time ratio | memory ratio |")
    print("| --- | --- | --- | --- | --- |")
    # The files are written in fresh processes too, since a child inherits its parent's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        for name, (write, load) in forms.items():
            with tempfile.TemporaryDirectory() as scratch:
                tiny, *paths = (
                    fresh.submit(write, n, Path(scratch, str(n))).result() for n in (WARM_UP, *sizes)
                )
                small, large = (fresh.submit(read, load, path, tiny).result() for path in paths)
            cells = [f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in (small, large)]
            cells += [
                f"{big / little:.1f}" if little else "" for big, little in zip(large, small, strict=True)
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


def whole_command(tree: Path, site: Path) -> float:
    """CPU seconds of `snl locate` with the code in this tree, from its start to its exit."""
    command = [sys.executable, "-m", "snl", "locate", site, "--workers", "1", "--out", site / "result.json"]
    before = sum(os.times()[2:4])
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(command, cwd=tree, env=settings, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def against(commit: str, sensors: int, seeds: int) -> None:
    print(f"| {sensors:,} sensors, seed | at {commit} | now | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        old, site = Path(scratch), Path(scratch, "site")
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "x", "-C", old], input=archive.stdout, check=True)
        # A first run compiles each tree's modules.
        snl.generate("small").save(site)
        for tree in (old, ROOT):
            whole_command(tree, site)
        for seed in range(seeds):
            reach = 0.007 * (100_000 / sensors) ** 0.5
            snl.generate(sensors=sensors, anchors=sensors // 10, radio_range=reach, seed=seed).save(site)
            then, now = (whole_command(tree, site) for tree in (old, ROOT))
            print(f"| {seed} | {then:.1f} s | {now:.1f} s | {now / then:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["growth", "logs", "command"])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--full", action="store_true", help="also read workbooks")
    parser.add_argument("--against", default="19d6dfd")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    share = 50 if arguments.quick else 1
    forms: dict[str, Callable[[int, Path], Path]] = {
        "plain CSV pair": partial(saved, "pair"),
        "messy log with repeats": messy_log,
        "wide log, 4 anchors": wide_log,
        "JSON": partial(saved, "network.json"),
        "SFSDP .mat": partial(saved, "network.mat"),
    } | ({"workbook": workbook} if arguments.full else {})
    if "growth" in arguments.parts:
        growth({name: (write, snl.load) for name, write in forms.items()}, [n // share for n in SIZES])
    if "logs" in arguments.parts:
        loads = {
            name: partial(snl.load_log, pattern=PATTERN if name == "--pattern" else None) for name in LOGS
        }
        growth(
            {name: (partial(log, name), loads[name]) for name in LOGS}, [HOUR // share // 10, HOUR // share]
        )
    if "command" in arguments.parts:
        against(arguments.against, 100_000 // share, arguments.seeds)


if __name__ == "__main__":
    main()
