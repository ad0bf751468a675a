"""The files that a page can download, written by the library's own writers."""

import shutil
import tempfile
from pathlib import Path

import snl

from ..limits import ONE_FILE_AT_A_TIME

# By group, each file's name and the label of its button.
FILES = {
    "Result": {"result.json": "JSON", "result.csv": "CSV", "result.geojson": "GeoJSON"},
    "Network": {"network.zip": "CSV", "network.json": "JSON"},
    "Picture": {"picture.png": "PNG", "picture.svg": "SVG", "picture.pdf": "PDF", "picture.html": "HTML"},
}


def contents(result: snl.Result, name: str) -> bytes:
    if not any(name == known for group in FILES.values() for known in group):
        raise snl.InputError("there is no such download")
    with ONE_FILE_AT_A_TIME, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if name == "network.zip":
            tables = path.with_suffix("")
            result.network.save(tables)
            shutil.make_archive(str(tables), "zip", tables)
        else:
            {"result": result.save, "network": result.network.save, "picture": result.plot}[path.stem](path)
        return path.read_bytes()
