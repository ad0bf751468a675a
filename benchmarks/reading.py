"""How the time and memory of reading grow: a million rows against 100,000.

python benchmarks/reading.py [--full]

Each read runs in a fresh process. `--full` adds workbooks, which take some minutes.
"""

import argparse
import multiprocessing
import resource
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


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def read(path: Path, warm_up: Path) -> tuple[float, float]:
    """CPU seconds, and the growth of the peak memory in MB, both without the imports."""
    snl.load(warm_up)
    before, start = peak_megabytes(), time.process_time()
    snl.load(path)
    return time.process_time() - start, peak_megabytes() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="also read workbooks")
    forms: dict[str, Callable[[int, Path], Path]] = {
        "plain CSV pair": partial(saved, "pair"),
        "messy log with repeats": messy_log,
        "wide log, 4 anchors": wide_log,
        "JSON": partial(saved, "network.json"),
        "SFSDP .mat": partial(saved, "network.mat"),
    } | ({"workbook": workbook} if parser.parse_args().full else {})
    print("| form | 100,000 rows | 1,000,000 rows | time ratio | memory ratio |")
    print("| --- | --- | --- | --- | --- |")
    # The files are written in fresh processes too, since a child inherits its parent's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        for name, write in forms.items():
            with tempfile.TemporaryDirectory() as scratch:
                tiny, *paths = (
                    fresh.submit(write, n, Path(scratch, str(n))).result() for n in (WARM_UP, *SIZES)
                )
                small, large = (fresh.submit(read, path, tiny).result() for path in paths)
            cells = [f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in (small, large)]
            cells += [f"{big / little:.1f}" for big, little in zip(large, small, strict=True)]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
