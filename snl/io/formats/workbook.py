"""The sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from snl.errors import InputError, some
from snl.io.context import Context
from snl.io.size_limits import check_limit
from snl.io.sources import File
from snl.io.tables.column_names import is_known, kind_of
from snl.io.tables.header_row import table_kind
from snl.io.tables.table import Table, cell_text, make_table

# What sheets and files of each kind are called.
STEMS = {
    "nodes": ("node", "anchor", "point", "station", "coord", "position"),
    "ranges": ("range", "ranging", "distance", "measurement", "reading", "matrix", "edge", "link"),
}


def read_workbook(file: File, kinds: list[str], context: Context) -> dict[str, Table]:
    """The sheet for each kind of table. Formulas give the values that were last saved."""
    sheets, uncomputed = _read_sheets(file)
    picked = _pick_sheets(file.name, sheets, kinds, context)
    for table in picked.values():
        _check_formulas(table, uncomputed[table.name], context)
    return picked


def read_sheet(file: File, kind: str, context: Context) -> Table:
    return read_workbook(file, [kind], context)[kind]


def _read_sheets(file: File) -> tuple[dict[str, Table], dict[str, dict[int, str]]]:
    """The sheets that hold anything, by title; and for each table, its columns' first uncomputed formulas."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            # zipfile never gives more than an entry's stated size.
            check_limit(
                file.name, "bytes when unpacked", sum(entry.file_size for entry in archive.infolist())
            )
            parts = [name for name in archive.namelist() if name.startswith("xl/") and name.endswith(".xml")]
            if not parts:
                raise InputError(f"{file.name}: this archive is no .xlsx workbook: save it as one, or as CSV")
            has_formulas = any(re.search(rb"<(?:\w+:)?f[ >/]", archive.read(name)) for name in parts)
            stale = any(
                re.search(rb'fullCalcOnLoad="[1t]', archive.read(n)) for n in parts if "workbook" in n
            )
        with warnings.catch_warnings(action="ignore"):
            opening = partial(load_workbook, read_only=True, keep_links=False)
            book = opening(io.BytesIO(file.data), data_only=True)
            written = opening(io.BytesIO(file.data)) if has_formulas else None
            tables, uncomputed, cells = {}, {}, 0
            for sheet in book.worksheets:
                name = f"{file.name}, sheet {sheet.title!r}"
                tables[sheet.title] = make_table(name, _rows(file.name, sheet))
                check_limit(file.name, "cells", cells := cells + len(tables[sheet.title].cells))
                uncomputed[name] = _uncomputed(sheet, written[sheet.title], stale) if written else {}
    except InputError:
        raise
    except Exception as error:
        # A damaged archive can fail in zipfile, zlib, the XML parser or openpyxl, each in its own way.
        raise InputError(f"{file.name}: this workbook is damaged ({type(error).__name__})") from None
    if not any(tables.values()):
        raise InputError(f"{file.name}: the workbook is empty")
    return {title: table for title, table in tables.items() if table}, uncomputed


def _rows(name: str, sheet: Any) -> Iterator[tuple[int, list[str]]]:
    # Some programs state the wrong size, which would cut rows off.
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        check_limit(name, "rows", line)
        if row:
            yield line, [cell_text(value) for value in row]


def _uncomputed(sheet: Any, written: Any, stale: bool) -> dict[int, str]:
    """Programs that write formulas leave their values out, or write 0 for all and mark the book `stale`."""
    written.reset_dimensions()
    blanks: dict[int, str] = {}
    zeros: dict[int, str] = {}
    computed = False
    for values, formulas in zip(sheet.iter_rows(), written.iter_rows(), strict=True):
        for column, (cell, formula) in enumerate(zip(values, formulas, strict=True)):
            if formula.data_type != "f":
                continue
            if cell.value is None and cell.data_type != "str":
                blanks.setdefault(column, formula.coordinate)
            elif cell.value == 0 and cell.data_type == "n":
                zeros.setdefault(column, formula.coordinate)
            else:
                computed = True
    return blanks if computed or not stale else zeros | blanks


def _check_formulas(table: Table, uncomputed: dict[int, str], context: Context) -> None:
    """Refuse a formula without a value, unless its column is plainly not read."""
    rows = (table.row(row) for row in range(min(len(table), 100) * bool(uncomputed)))
    header = None if context.options.columns else next(filter(kind_of, rows), None)
    for column, cell in uncomputed.items():
        problem = (
            f"the formula in {cell} has no computed value: open the workbook in a spreadsheet and save it"
        )
        if header is None or any(map(is_known, header[column : column + 1])):
            raise InputError(f"{table.name}: {problem}")
        context.note(table.name, problem)


def _pick_sheets(name: str, sheets: dict[str, Table], kinds: list[str], context: Context) -> dict[str, Table]:
    """The sheet for each kind of table: by `--sheets`, by header, by name, or as the only one left."""
    picked: dict[str, str] = {}
    if context.options.sheets:
        folded = {str(place + 1): title for place, title in enumerate(sheets)}
        folded |= {title.casefold(): title for title in sheets}
        for kind, wanted in zip(("ranges", "nodes"), reversed(context.options.sheets), strict=False):
            if kind in kinds and wanted.casefold() not in folded:
                raise InputError(
                    f"{name}: --sheets names {wanted!r}, but its sheets are {some(list(sheets), 10)}"
                )
            if kind in kinds:
                picked[kind] = folded[wanted.casefold()]
        if len(context.options.sheets) == 2 or "ranges" in kinds:
            return {kind: sheets[title] for kind, title in picked.items()}
    if len(sheets) == 1:
        return {kinds[-1]: next(iter(sheets.values()))}
    headed = {title: table_kind(table) for title, table in sheets.items()}
    for kind in kinds:
        by_header = [title for title in sheets if headed[title] == kind]
        by_name = [title for title in sheets if kind_of_name(title) == kind and headed[title] in (None, kind)]
        fitting = [title for title in by_name if title.strip().lower() == kind] or by_header or by_name
        if len(fitting) == 1:
            picked[kind] = fitting[0]
    left = [title for title in sheets if title not in picked.values() and sheets[title].width > 1]
    missing = [kind for kind in kinds if kind not in picked]
    if len(left) == len(missing) and all(
        headed[title] in (None, kind) for title, kind in zip(left, missing, strict=True)
    ):
        picked |= zip(missing, left, strict=True)
    elif missing and (left or "ranges" in missing):
        raise InputError(
            f"{name}: cannot tell which of the sheets {some(list(sheets), 10)} holds the {missing[0]}: "
            "give --sheets NODES,RANGES"
        )
    if ignored := [title for title in sheets if title not in picked.values()]:
        context.note(
            name, f"ignored the sheet{'s' * (len(ignored) > 1)} {some(ignored)}; --sheets chooses others"
        )
    return {kind: sheets[title] for kind, title in picked.items()}


def kind_of_name(name: str) -> str | None:
    """Whether the name of a sheet or a file speaks of "nodes" or of "ranges"."""
    return next(
        (kind for kind in ("ranges", "nodes") if any(stem in name.lower() for stem in STEMS[kind])), None
    )
