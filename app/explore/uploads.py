"""Files from the browser, and what each holds: "nodes", "ranges" or a "whole" network."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from snl import InputError
from snl.io.context import Context
from snl.io.formats.registry import format_of
from snl.io.formats.workbook import kind_of_name
from snl.io.sources import File
from snl.io.tables.header_row import table_kind
from snl.io.tables.reshaping import split_off_anchors
from snl.model.load_options import check_options

from ..jobs import Report
from .request import Upload, check_bytes

# A text's header is sought in so many bytes.
HEAD = 2**16
ORDER: dict[str | None, int] = {"nodes": 0, "whole": 1, None: 2, "ranges": 3}


def identify(report: Report, dropped: list[Upload]) -> None:
    """A worker's task: report the "files" with their kinds. They come with that of their box."""
    files = [file for each in dropped for file in _unpacked(each)]
    if not 1 <= len(files) <= 2:
        raise InputError("choose one or two files: nodes and ranges")
    if len(files) == 2:
        # Headers decide, then names; and where neither tells, the larger file has the ranges.
        files.sort(key=lambda file: (ORDER[_kind(file)], ORDER[kind_of_name(file.name)], len(file.data)))
        report("files", [replace(files[0], kind="nodes"), replace(files[1], kind="ranges")])
        return
    (file,) = files
    kind = _kind(file)
    # A log may have columns x and y too, so it takes a name as well to overrule the box of ranges.
    doubtful = kind is None or (kind == "nodes" and kind_of_name(file.name) != "nodes")
    report("files", [file if doubtful else replace(file, kind=str(kind))])


def _kind(upload: Upload) -> str | None:
    """What the content says. A file that cannot be read says nothing here: the solve names its fault."""
    file, context = File(upload.name, upload.data), Context(check_options({}))
    form, plain = format_of(file), upload.data.replace(b"\0", b"")
    # JSON may also be a log, or ranges alone.
    if form.table is None or (form.network and b'"nodes"' in plain and b'"ranges"' in plain):
        return "whole"
    try:
        if form.sheets:
            tables = form.sheets(file, ["nodes", "ranges"], context)
            if "nodes" in tables:
                return "whole"
            table = tables["ranges"]
        else:
            table = form.table(File(upload.name, upload.data[:HEAD]), "nodes", context)
        # Ranges may have their anchors' coordinates beside them.
        whole = upload.kind == "nodes" and split_off_anchors(table, context)
        return "whole" if whole else table_kind(table)
    except InputError:
        return None


def _unpacked(upload: Upload) -> list[Upload]:
    """The files in a .zip archive, such as the page's own network.zip; any other file as it is."""
    if not upload.name.lower().endswith(".zip"):
        return [upload]
    try:
        with zipfile.ZipFile(io.BytesIO(upload.data)) as archive:
            # macOS adds hidden files of its own.
            entries = [e for e in archive.infolist() if not e.is_dir() and label(e.filename)[0] != "."]
            if not 1 <= len(entries) <= 2:
                raise InputError(f"{upload.name}: an archive must hold one or two files: nodes and ranges")
            check_bytes(sum(entry.file_size for entry in entries))
            return [Upload(label(entry.filename), archive.read(entry), upload.kind) for entry in entries]
    except InputError:
        raise
    except Exception:  # A damaged or locked archive can fail in zipfile or in any of its decoders.
        raise InputError(f"{upload.name}: this archive is damaged or locked: unpack it first") from None


def label(name: Any) -> str:
    last = re.split(r"[/\\]", str(name))[-1]
    return "".join(filter(str.isprintable, last))[-100:] or "upload"
