"""The list of file formats: how each is recognised, and what reads it."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from snl.io.context import Context
from snl.io.formats.delimited import plain_text, read_text
from snl.io.formats.devices import line_format, read_lines, without_torn_line
from snl.io.formats.encodings import decode, decode_noisy
from snl.io.formats.gama import read_gama
from snl.io.formats.json_network import read_json_network
from snl.io.formats.matlab import read_mat
from snl.io.formats.nested import document_table, parse_yaml
from snl.io.formats.workbook import read_sheet, read_workbook
from snl.io.sources import File
from snl.io.stored.documents import any_json
from snl.io.tables.table import Table
from snl.io.tables.unsupported import refuse_format
from snl.model.network import Network


@dataclass(frozen=True)
class Format:
    """A file is of this format if it has one of the `suffixes`, or if the `signature` is found in its start.

    `table` reads the file as "nodes", "ranges" or a "reference" track. Of a file that is given alone,
    `network` reads the whole network if it holds one, and `sheets` reads several tables.
    """

    name: str
    signature: bytes
    suffixes: tuple[str, ...] = ()
    binary: bool = False
    table: Callable[[File, str, Context], Table] | None = None
    network: Callable[[File, Context], Network | None] | None = None
    sheets: Callable[[File, list[str], Context], dict[str, Table]] | None = None


def format_of(file: File) -> Format:
    """The first format that fits. Content counts as well as the name, since suffixes often mislead."""
    start, name = file.data[:4096], file.name.lower()
    # Text may be UTF-16, and may start with a byte-order mark and blanks.
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return next(
        each
        for each in FORMATS
        if name.endswith(each.suffixes) or re.search(each.signature, start if each.binary else text)
    )


def _device_log(name: str, text: str, role: str, context: Context) -> Table | None:
    """Any text may turn out to be lines that a device printed."""
    parse = line_format(name, text, context, use_pattern=role == "ranges")
    return read_lines(name, text, parse, context) if parse else None


def _json_table(file: File, role: str, context: Context) -> Table:
    name, text = file.name, plain_text(file.name, decode_noisy(file, context))
    # One line of JSON is a document, such as a list of anchors, and no log of messages.
    may_be_log = "\n" in text.strip() or (context.options.pattern and role == "ranges")
    if may_be_log and (log := _device_log(name, text, role, context)):
        return log
    return document_table(name, any_json(text, name), context)


def _yaml_table(file: File, role: str, context: Context) -> Table:
    name, text = file.name, plain_text(file.name, decode_noisy(file, context))
    if log := _device_log(name, text, role, context):
        return log
    refuse_format(name, text, labels=False)
    return document_table(name, parse_yaml(text, name), context)


def _text_table(file: File, role: str, context: Context) -> Table:
    name, text = file.name, plain_text(file.name, decode_noisy(file, context))
    if log := _device_log(name, text, role, context):
        return log
    # Only a device's log may hold stray bytes.
    if "\ufffd" in text or b"\0" in file.data:
        text = plain_text(name, decode(file, context))
    if context.as_log and role == "ranges":
        text = without_torn_line(name, text, context)
    return read_text(name, text, context)


# A line with a coordinate, as YAML nests it.
_YAML = (
    rb"(?m)^[ -]+(?:x|lat|latitude): +\S+\s+(?:y|z|lon|longitude): |^[ \w'\"-]*[:-] +\{[^{}\n]*\bx: "
    rb"|^[ \w'\"-]+: +\[ *[-\d.]+, *[-\d.]+(?:, *[-\d.]+)? *\]\s*$"
)
FORMATS = (
    Format("xlsx", rb"^PK\x03\x04", binary=True, table=read_sheet, sheets=read_workbook),
    Format("mat", rb"(?s)^.{124}(?:\x00[\x01\x02]IM|\x01\x00MI)", (".mat",), binary=True, network=read_mat),
    Format("xml", rb"^<(?:\?xml|!--|!DOCTYPE|(?:gama-local|kml|gpx|html)\b)", network=read_gama),
    Format("json", rb'^(?:\[\s*)?\{\s*["}]', (".json",), table=_json_table, network=read_json_network),
    Format("yaml", _YAML, (".yaml", ".yml"), table=_yaml_table),
    Format("text", rb"", table=_text_table),
)
