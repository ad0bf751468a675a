"""Pictures of a result: Matplotlib for files, Plotly for the browser."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snl.errors import InputError

if TYPE_CHECKING:
    from snl.model.result import Result
    from snl.plot.floor import FloorPlan

SUFFIXES = (".png", ".svg", ".pdf", ".html")


def plot_result(
    result: "Result", path: str | os.PathLike[str] | None = None, plan: "FloorPlan | None" = None
) -> Any:
    """The paper's three panels as a Matplotlib figure, or for .html the Plotly map; written if asked.

    Over a `plan`, a 3-D site is seen from above.
    """
    from snl.plot.extent import from_above
    from snl.plot.floor import checked_plan

    if checked_plan(plan):
        result = from_above(result)
    if is_page(path):
        from snl.plot.interactive import map_figure

        return written(map_figure(result, plan=plan), path)
    from snl.plot.panels import three_panels

    return written(three_panels(result, plan), path)


def is_page(path: str | os.PathLike[str] | None) -> bool:
    """Whether the plot is for the browser. A suffix that no plot has is refused."""
    suffix = ".png" if path is None else Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a plot is saved as one of {', '.join(SUFFIXES)}")
    return suffix == ".html"


def written(figure: Any, path: str | os.PathLike[str] | None) -> Any:
    """The figure, which is of the library that `is_page` chose, after writing it if there is a path."""
    if path is not None and is_page(path):
        from snl.plot.interactive import save_page

        save_page(figure, path)
    elif path is not None:
        from snl.plot.figures import save_figure

        save_figure(figure, path)
    return figure
