"""Files from the browser. They stay in memory."""

import base64
import re
from collections.abc import Mapping
from typing import Any

from snl import InputError

from .. import limits
from .request import Upload

SLOTS = ("nodes", "ranges")


def receive(held: Mapping[str, Upload], slot: str, names: Any, contents: Any) -> dict[str, Upload]:
    """The files after a drop on one slot. Two files at once fill both, and so does one whole network."""
    if not (isinstance(names, list) and isinstance(contents, list) and 1 <= len(names) == len(contents) <= 2):
        raise InputError("choose one or two files: nodes and ranges")
    new = [Upload(label(name), _decoded(content)) for name, content in zip(names, contents, strict=True)]
    if len(new) == 2:
        files = dict(zip(SLOTS, sorted(new, key=_holds_readings), strict=True))
    elif _is_whole(new[0]):
        files = {SLOTS[0]: new[0]}
    else:
        files = {key: file for key, file in held.items() if not _is_whole(file)} | {slot: new[0]}
    if sum(len(file.data) for file in files.values()) > limits.UPLOAD_BYTES:
        raise InputError(too_large())
    return files


def too_large() -> str:
    megabytes = limits.UPLOAD_BYTES // limits.MEGABYTE
    return f"the dashboard takes at most {megabytes} MB of files: use `snl locate` for larger ones"


def _holds_readings(file: Upload) -> tuple[bool, int]:
    """Where the names do not tell, the larger file does."""
    return not re.search("node|anchor", file.name, re.IGNORECASE), len(file.data)


def _is_whole(file: Upload) -> bool:
    """JSON may also be a log, or ranges alone."""
    name = file.name.lower()
    if name.endswith(".json"):
        return b'"nodes"' in file.data.replace(b"\0", b"") and b'"ranges"' in file.data.replace(b"\0", b"")
    return name.endswith((".mat", ".gkf", ".xml"))


def label(name: Any) -> str:
    last = re.split(r"[/\\]", str(name))[-1]
    return "".join(filter(str.isprintable, last))[-100:] or "upload"


def _decoded(content: Any) -> bytes:
    try:
        return base64.b64decode(str(content).partition(",")[2], validate=True)
    except ValueError:
        raise InputError("the upload arrived damaged: try again") from None
