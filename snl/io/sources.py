"""From a path or a file object to bytes."""

import os
import re
from dataclasses import dataclass
from typing import Any

from snl.errors import InputError
from snl.io.limits import LIMITS, check_limit

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook: save it as plain .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive: unpack it first",
    b"\x89HDF": "an HDF5 file: export its tables as CSV",
    b"\x93NUMPY": "a NumPy file: pass numpy.load(...) of it to snl.load",
    b"%PDF": "a PDF file, not a table",
    b"#ROSBAG": "a ROS bag: export its topic as CSV, with `rostopic echo -b FILE -p TOPIC`",
    b"\x89MCAP": "an MCAP recording: export its topic as CSV or JSON lines",
    b"SQLite format 3": "an SQLite database or a ROS 2 bag: export its table or topic as CSV",
    b"PAR1\x15": "a Parquet file: pass pandas.read_parquet(...) of it to snl.load, or save it as CSV",
}
# A line with a coordinate, as YAML nests it.
_YAML = re.compile(
    rb"^[ -]+(?:x|lat|latitude): +\S+\s+(?:y|z|lon|longitude): |^[ \w'\"-]*[:-] +\{[^{}\n]*\bx: "
    rb"|^[ \w'\"-]+: +\[ *[-\d.]+, *[-\d.]+(?:, *[-\d.]+)? *\]\s*$",
    re.MULTILINE,
)


@dataclass(frozen=True)
class File:
    name: str
    data: bytes

    @property
    def kind(self) -> str:
        """One of workbook, mat, xml, json, yaml and text. The content decides, since extensions often lie."""
        if self.data.startswith(b"PK\x03\x04"):
            return "workbook"
        if self.data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or self.name.lower().endswith(".mat"):
            return "mat"
        start = self.data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if re.match(rb"<(?:\?xml|!--|!DOCTYPE|(?:gama-local|kml|gpx|html)\b)", start):
            return "xml"
        if re.match(rb'(?:\[\s*)?\{\s*["}]', start) or self.name.lower().endswith(".json"):
            return "json"
        return "yaml" if _YAML.search(start) or self.name.lower().endswith((".yaml", ".yml")) else "text"


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def read_file(source: Any, role: str) -> File:
    """The content of a path, or of a file object, whose name serves only in messages."""
    name = os.fsdecode(source) if is_path(source) else getattr(source, "name", None)
    name = "".join(c if c.isprintable() else "?" for c in name) if isinstance(name, str) else role
    try:
        if is_path(source):
            check_limit(name, "bytes", os.stat(source).st_size)
            with open(source, "rb") as file:
                data = _read(file)
        else:
            data = _read(source)
    except FileNotFoundError:
        raise InputError(f"{name}: no such file") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
    check_limit(name, "bytes", len(data))
    if not data:
        raise InputError(f"{name}: the file is empty")
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"{name}: this is {what}")
    return File(name, data)


def _read(file: Any) -> bytes:
    """Pipes and devices state no size, so read no further than the limit."""
    chunks, size = [], 0
    while size <= LIMITS["bytes"] and (chunk := file.read(1 << 24)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
    return b"".join(chunks)
