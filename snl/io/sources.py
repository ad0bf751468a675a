"""From a path or a file object to bytes, and from bytes to text."""

import codecs
import os
import re
from dataclasses import dataclass
from typing import Any

from snl.errors import InputError
from snl.io.limits import LIMITS, check_limit
from snl.io.options import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook: save it as plain .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive: unpack it first",
    b"\x89HDF": "an HDF5 file: export its tables as CSV",
    b"\x93NUMPY": "a NumPy file: pass numpy.load(...) of it to snl.load",
    b"%PDF": "a PDF file, not a table",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]


@dataclass(frozen=True)
class File:
    name: str
    data: bytes

    @property
    def kind(self) -> str:
        """One of workbook, mat, json and text. The content decides, since extensions often lie."""
        if self.data.startswith(b"PK\x03\x04"):
            return "workbook"
        if self.data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or self.name.lower().endswith(".mat"):
            return "mat"
        start = self.data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        return "json" if re.match(rb'\{\s*["}]', start) or self.name.lower().endswith(".json") else "text"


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


def decode(file: File, reading: Reading) -> str:
    """The file's text. A byte-order mark outranks `--encoding`, which may be meant for the other file."""
    marked = next((encoding for mark, encoding in _MARKS if file.data.startswith(mark)), None)
    encoding = marked or reading.encoding or _unmarked(file, reading)
    try:
        text = file.data.decode(encoding)
    except UnicodeError as error:
        row = file.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{file.name}, row {row}: not valid {encoding}: check --encoding") from None
    # Loggers leave NULs at the end, DOS a Ctrl-Z, and joined files a mark in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{file.name}: this is not text, a workbook or a .mat file; or give its --encoding")
    return text


def _unmarked(file: File, reading: Reading) -> str:
    start = file.data[:4096].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(file.data, "utf-8"):
        return "utf-8"
    if not (reading.seen_code_page and _decodes(file.data, reading.seen_code_page)):
        reading.seen_code_page = _code_page(file.data)
    reading.note(
        file.name, f"not UTF-8, so read as {reading.seen_code_page}; if ids look wrong, give --encoding"
    )
    return reading.seen_code_page


def _code_page(data: bytes) -> str:
    """Detection is unsure of a few lone accents among digits, and those are mostly Western European."""
    western = "cp1252" if _decodes(data, "cp1252") else None
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", data[:1_000_000])))
    if western and not re.search(rb"[\x80-\xff]{3}", words):
        return western
    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(words, cp_isolation=_CODE_PAGES)]
    return next((guess for guess in guesses if _decodes(data, guess)), western or "latin-1")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
