"""Pictures of a result: Matplotlib for files, Plotly for the browser."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snl.errors import InputError
from snl.files import replacing

if TYPE_CHECKING:
    from snl.model.result import Result

SUFFIXES = (".png", ".svg", ".pdf", ".html")


def plot_result(result: "Result", path: str | os.PathLike[str] | None = None) -> Any:
    """The paper's three panels as a Matplotlib figure, or for .html the Plotly map; written if asked."""
    suffix = ".png" if path is None else Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a plot is saved as one of {', '.join(SUFFIXES)}")
    if path is not None and suffix == ".html":
        from snl.plot.interactive import map_figure

        page = map_figure(result)
        with replacing(path) as scratch:
            page.write_html(scratch, include_plotlyjs=True, config={"scrollZoom": True, "displaylogo": False})
        return page
    from snl.plot.figures import save_figure
    from snl.plot.panels import three_panels

    figure = three_panels(result)
    if path is not None:
        save_figure(figure, path)
    return figure
