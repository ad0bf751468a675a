"""One seed: write its files, have snl solve them, and judge what was saved."""

import csv
import io
import json
import tempfile
import traceback
import warnings
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout, suppress
from decimal import Decimal, InvalidOperation, localcontext
from pathlib import Path

import numpy as np

import snl
from end_to_end import oracle
from end_to_end.cases import case_of
from end_to_end.judge import faults
from snl.cli import main

LOADING = ("repeats", "zeros", "height", "dimension")
TYPES = (np.uint8, np.int16, np.int32, np.float16, np.float32)


def trial(seed):
    """The case, the promises that were broken, and a count of the statuses and witnesses that were judged."""
    with localcontext(prec=oracle.DIGITS):
        case = case_of(seed)
        said = oracle.stated(case.command, case.files, case.options)
    if not any(limit.reading for limit in said.limits):
        return case, [], Counter()
    with tempfile.TemporaryDirectory() as folder:
        out, printed = Path(folder, "result.json"), io.StringIO()
        try:
            with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                status = (_by_library if case.typed else _by_command)(case, out)
        except Exception:
            return case, [traceback.format_exc()], Counter()
        if not out.exists():
            return case, [f"refused: {printed.getvalue()}"], Counter()
        saved = json.loads(out.read_text(encoding="utf-8"))
    seen = Counter(entry["status"] for entry in saved.get("sensors") or saved["fixes"])
    seen.update(layouts=len(saved.get("layouts", ())), conflict=bool(saved.get("conflict")))
    with localcontext(prec=oracle.DIGITS):
        return case, list(faults(said, case.truth, status, saved)), seen


def _by_command(case, out):
    paths = [
        out.with_name(f"{'readings' if index else 'nodes'}{index or ''}.csv")
        for index in range(len(case.files))
    ]
    for path, text in zip(paths, case.files, strict=True):
        path.write_text(text, encoding="utf-8")
    flags = [f"--{name}={value}" for name, value in case.options.items()]
    return main([case.command, *map(str, paths), *flags, "--workers=1", f"--out={out}"])


def _by_library(case, out):
    options = {name.replace("-", "_"): _narrowest([text])[0] for name, text in case.options.items()}
    loading = {name: options.pop(name) for name in LOADING if name in options}
    tables = []
    for text in case.files:
        rows = csv.reader(text.splitlines(), delimiter=next(mark for mark in ";\t," if mark in text))
        columns = zip(*([cell.replace(",", ".") for cell in row] for row in rows), strict=True)
        tables.append({name: _narrowest(cells) for name, *cells in columns})
    if case.command == "locate":
        result = snl.locate(snl.load(*tables, **loading), workers=1, **options)
        result.save(out)
        return 3 * (result.conflict is not None)
    log = snl.load_log(*tables, **loading)
    log = snl.Log(log.network, _narrowest([repr(time) for time in log.times.tolist()]))
    track = snl.track(log, workers=1, **options)
    track.save(out)
    return 3 * (set(track.statuses) == {"conflict"})


def _narrowest(cells):
    """An array of the first type that holds these numbers exactly, or else of decimals. Text stays."""
    try:
        numbers = [Decimal(cell) for cell in cells]
    except InvalidOperation:
        return cells
    for kind in TYPES:
        with suppress(OverflowError), np.errstate(all="ignore"):
            if (array := np.array(numbers, dtype=kind)).tolist() == numbers:
                return array
    return np.array(numbers)
