"""Which column of a table plays which role, and the lengths in it."""

from collections.abc import Collection, Sequence

import numpy as np

from snl.errors import InputError, plural, quote, some
from snl.io.context import Context
from snl.io.tables.cells import DISTANCE, parse_numbers
from snl.io.tables.column_names import NAMES, Heading, heading
from snl.io.tables.table import Table
from snl.io.tables.unsupported import refuse_non_ranges
from snl.model.load_options import LoadOptions
from snl.model.network import LARGEST
from snl.model.units import DEGREES, NOT_LENGTHS, Unit
from snl.numerics.arrays import Floats, Ints


def headings(table: Table) -> list[Heading]:
    return [heading(name) for name in table.header or [""] * table.width]


def chosen_columns(table: Table, roles: Sequence[str], options: LoadOptions) -> dict[str, int]:
    """The columns that `--columns` gives these roles."""
    header, found = table.header or (), dict[str, int]()
    for role in roles:
        if (wanted := options.columns.get(role)) is None:
            continue
        matches = (
            [index for index, name in enumerate(header) if name == wanted]
            or [index for index, name in enumerate(header) if name.casefold() == wanted.casefold()]
            or [index for index in range(table.width) if str(index + 1) == wanted]
            or [index for index, name in enumerate(header) if heading(name).key == heading(wanted).key != ""]
        )
        if len(matches) != 1:
            offer = f"{some(header, 12)}, or " if header else ""
            fits = "several columns" if matches else "no column"
            raise InputError(
                f"{table.name}: --columns {role}={quote(wanted)} fits {fits}: "
                f"choose from {offer}the numbers 1 to {table.width}"
            )
        if matches[0] in found.values():
            raise InputError(f"{table.name}: --columns gives {table.title(matches[0])} two roles")
        found[role] = matches[0]
    return found


def add_named(table: Table, roles: Sequence[str], found: dict[str, int], context: Context) -> None:
    """Give each role that is still open the column that is named for it."""
    keys = [name.key for name in headings(table)]
    for role in roles:
        for names in NAMES[role] if role not in found and role not in context.options.columns else ():
            matches = [
                index for index, key in enumerate(keys) if key in names and index not in found.values()
            ]
            if len(matches) > 1 and role != "id":
                one, other = map(table.title, matches[:2])
                raise InputError(
                    f"{table.name}: both {one} and {other} could be the {role}: "
                    f"choose with --columns {role}={matches[0] + 1} or {role}={matches[1] + 1}"
                )
            if matches:
                found[role] = matches[0]
                break


def add_hinted(table: Table, roles: Sequence[str], found: dict[str, int], context: Context) -> None:
    """Give each role that is still open the one column whose longer name suggests it."""
    for role in roles:
        matches = [
            i for i, name in enumerate(headings(table)) if name.hint == role and i not in found.values()
        ]
        if len(matches) == 1 and role not in found and role not in context.options.columns:
            found[role] = matches[0]
            context.note(table.name, f"took {table.title(matches[0])} for the {role}; --columns changes that")


def note_unused(table: Table, used: Collection[int], context: Context, advice: str = "") -> None:
    unused = [
        name for index, name in enumerate(table.header or ()) if index not in used and heading(name).key
    ]
    if unused:
        context.note(table.name, f"ignored the column{'s' * (len(unused) > 1)} {some(unused, 8)}{advice}")


def note_guessed_by_position(table: Table, guessed: dict[str, int], context: Context) -> None:
    cause = "its header is not known" if table.header else "it has no header"
    roles = ", ".join(f"{table.title(index)} as {role}" for role, index in guessed.items())
    context.note(table.name, f"{cause}, so by position took {roles}; --columns changes that")


def read_lengths(
    table: Table, columns: Sequence[int], what: str, context: Context
) -> tuple[Floats, list[Unit | None]]:
    """The numbers in these columns, one row of the array for each, and the unit that each column names."""
    plain = [] if context.options.decimal == "," else [table.plain_numbers(column) for column in columns]
    if plain and len(parts := [part for part in plain if part is not None]) == len(columns):
        values, in_cells = np.concatenate(parts), None
    else:
        cells = np.concatenate([table.column(column) for column in columns])
        rows = np.tile(np.arange(len(table)), len(columns))
        values, in_cells = parse_numbers(table, cells, rows, what, context)
    names, units = headings(table), []
    for column in columns:
        name = names[column]
        if name.remark in NOT_LENGTHS:
            if what == DISTANCE:
                refuse_non_ranges(table, [column])
            raise InputError(
                f"{table.name}: {table.title(column)} is in {name.remark}, which is no length: "
                "convert it, or choose another column with --columns"
            )
        if name.remark and name.remark not in DEGREES:
            context.note(table.name, f"the bracket in {table.title(column)} names no unit that snl knows")
        units.append(one_unit(table, column, name.unit, in_cells, "its cells say"))
    return values.reshape(len(columns), len(table)), units


def one_unit(table: Table, column: int, named: Unit | None, other: Unit | None, source: str) -> Unit | None:
    """The unit of a column, if the two statements of it agree."""
    if named and other and named != other:
        raise InputError(f"{table.name}: {table.title(column)} is in {named.name}, but {source} {other.name}")
    return named or other


def checked_sigmas(table: Table, sigmas: Floats, context: Context) -> Floats:
    for row in np.flatnonzero((sigmas < 0) | (sigmas >= LARGEST))[:1]:
        raise table.error(row, "a sigma must be finite and above 0; --columns sigma=none ignores that column")
    if zero := int((sigmas == 0).sum()):
        context.note(table.name, f"took {plural(zero, 'sigma')} of 0 as not stated")
    return np.where(sigmas == 0, np.nan, sigmas)


def check_distances(table: Table, rows: Ints, distances: Floats) -> None:
    for cell in np.flatnonzero(distances >= LARGEST)[:1]:
        raise table.error(rows[cell], f"a distance must be below {LARGEST:g}")
