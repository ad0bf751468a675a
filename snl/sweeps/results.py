"""The results of a sweep, finished or not."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snl.errors import InputError
from snl.scenario import Scenario
from snl.sweeps.specification import Specification
from snl.sweeps.store import read_record, read_rows


@dataclass(frozen=True, repr=False)
class Sweep:
    """`rows` are those of results.csv in the order of their runs, with None for an empty cell.

    `pandas.DataFrame(sweep.rows)` is the table. `versions` has each set of packages that added rows.
    """

    _specification: Specification
    rows: list[dict[str, Any]]
    versions: list[dict[str, str]]

    @property
    def description(self) -> str:
        return self._specification.description

    @property
    def swept(self) -> dict[str, list[Any]]:
        """The values of each swept key."""
        return self._specification.sweep

    @property
    def total(self) -> int:
        """The number of rows when it is finished."""
        return self._specification.total

    @property
    def warnings(self) -> list[str]:
        """What a reader of the table should know."""
        warnings = []
        if unfinished := [row for row in self.rows if row["outcome"] != "done"]:
            first = f"run {unfinished[0]['run']}: {unfinished[0]['failure']}"
            warnings.append(f"{len(unfinished):,} of {len(self.rows):,} runs did not end normally; {first}")
        if missed := sum(1 for row in self.rows if row["outside"]):
            warnings.append(f"{missed:,} runs have a true position outside its circle: check the errors")
        if learned := sum(1 for row in self.rows if row["limits"] == "learned"):
            warnings.append(f"the circles of {learned:,} runs rest on learned limits, and hold if those do")
        if len(self.versions) > 1:
            warnings.append("the rows come from different versions of the packages, listed in sweep.json")
        return warnings

    def scenario(self, run: int | Mapping[str, Any]) -> Scenario:
        """The keys for `generate` and the options for `locate` that repeat a run, by row or by number."""
        number = run.get("run") if isinstance(run, Mapping) else run
        if number is None or number not in range(self.total):
            raise InputError(f"this sweep has runs 0 to {self.total - 1}, and no run {number!r}")
        return self._specification.scenario_of(int(number))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw medians and bands over the seeds, and return the figure; write a .png, .svg or .pdf file."""
        from snl.plot.figures import save_figure
        from snl.sweeps.bands import band_figure

        if path is not None and Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{path}: a sweep's plot is saved as .png, .svg or .pdf")
        figure = band_figure(self._specification, self.rows)
        if path is not None:
            save_figure(figure, path)
        return figure

    def __repr__(self) -> str:
        return f"<Sweep over {', '.join(self.swept)}: {len(self.rows)} of {self.total} runs>"


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """The results in a sweep's folder, also while it is running."""
    specification, versions = read_record(Path(folder))
    rows = sorted(read_rows(Path(folder), specification), key=lambda row: row["run"])
    return Sweep(specification, rows, versions)
