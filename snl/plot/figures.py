"""Matplotlib figures that pyplot knows nothing of, so that threads and users' own plots are safe."""

import io
import os
import warnings
from pathlib import Path

from matplotlib import figure

from snl.files import replacing
from snl.plot import style

DPI = 130


class Figure(figure.Figure):
    def caution(self, lines: list[str]) -> None:
        if lines:
            self.suptitle("\n".join(lines), color=style.SUSPECT)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure."""
        return render(self, "png")


def render(drawn: figure.Figure, kind: str) -> bytes:
    """The content of a png, svg or pdf file."""
    content = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with warnings.catch_warnings():
        # An id in a script that the font lacks shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        drawn.savefig(content, format=kind, dpi=DPI, metadata=undated)
    return content.getvalue()


def save_figure(drawn: figure.Figure, path: str | os.PathLike[str]) -> None:
    content = render(drawn, Path(path).suffix.lower()[1:])
    with replacing(path) as scratch:
        scratch.write_bytes(content)
