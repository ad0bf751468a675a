"""The files that a page can download, written by the library's own writers."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import snl
from snl.io.stored.result import save_limits
from snl.plot.extent import from_above

from ..limits import ONE_FILE_AT_A_TIME
from .forecasts import forecast
from .tabs import Shown, Underlay

# By group, each file's name and the label of its button.
FILES = {
    "Result": {
        "result.json": "JSON",
        "result.csv": "CSV",
        "result.geojson": "GeoJSON",
        "limits.csv": "Limits",
    },
    "Network": {"network.zip": "CSV", "network.json": "JSON"},
    "Picture": {"picture.png": "PNG", "picture.svg": "SVG", "picture.pdf": "PDF", "picture.html": "HTML"},
}


def contents(shown: Shown, name: str, view: str = "map", plan: Underlay | None = None) -> bytes:
    """Under "coverage", the result and the picture are of the coverage map."""
    if not any(name == known for group in FILES.values() for known in group):
        raise snl.InputError("there is no such download")
    subject: Any = shown.result
    if name == "limits.csv" and getattr(subject, "limits", None) is None:
        raise snl.InputError("this result has no learned limits")
    if view == "coverage" and not name.startswith(("network", "limits")):
        subject = forecast(shown, plan)
    elif not len(shown.result.radii) and not name.startswith("network"):
        raise snl.InputError("there is no result yet: add the file of ranges")
    elif view == "top" and not shown.tracked and name.startswith("picture"):
        subject = from_above(subject)
    with ONE_FILE_AT_A_TIME, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if name == "network.zip":
            tables = path.with_suffix("")
            shown.network.save(tables)
            shutil.make_archive(str(tables), "zip", tables)
        elif path.stem == "picture":
            subject.plot(path, plan=plan and plan.placed)
        elif path.stem == "limits":
            save_limits(shown.result, path)
        else:
            (subject if path.stem == "result" else shown.network).save(path)
        return path.read_bytes()
