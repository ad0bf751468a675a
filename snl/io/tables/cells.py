"""Numbers and ids from text cells."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from snl.errors import InputError, quote
from snl.io.context import Context
from snl.io.stored.csv_files import GUARDED
from snl.io.tables.table import Table, Texts
from snl.model.load_options import LoadOptions
from snl.model.units import UNITS, Unit
from snl.numerics.arrays import Floats, Ints

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", "?", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "#n/a", "null"}
    | {"none", "nil", "\\n", "#value!", "#div/0!", "#num!", "timeout", "fail", "failed", "invalid"}
    | {"0xffff", "0xffffffff"}
)

DISTANCE = "the distance"

_SPACES = re.compile(r"[^\S\r\n]+")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\xad"))
_NUMBER = re.compile(r"[-+−]?(?:\d[\d.,'’ \xa0\u202f\u2009]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_SPACED = re.compile(r"(?<=\d)['’ \xa0\u202f\u2009](?=\d{3}(?!\d))")
_WITH_UNIT = re.compile(r"(.{0,60}\d)\s*([A-Za-z]+)")
_SIGNS = str.maketrans("−－．，", "--.,")
# By decimal mark: a number whose thousands are set off by the other mark.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_OTHER = {".": ",", ",": "."}
_ANGLE = re.compile(
    r"([NSEW]?)\s*([-+]?)([\d.]++)"
    r"""(?:(?:\s*[°º˚:D]|\s)\s*(?:([\d.]++)(?:(?:\s*['′’´:]|\s)\s*(?:([\d.]++)\s*(?:["″”]|'')?)?)?)?)?"""
    r"\s*([NSEW]?)"
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell that is not blank could be a reading, good or failed."""
    suffixed = _WITH_UNIT.fullmatch(cell)
    if suffixed and suffixed[2] in UNITS:
        cell = suffixed[1]
    return bool(cell) and (is_number(cell) or cell.lower() in MISSING or cell.lower() == "inf")


def parse_numbers(
    table: Table, cells: Texts, rows: Ints, what: str, context: Context
) -> tuple[Floats, Unit | None]:
    """The numbers in these cells, NaN where one is missing, and the unit if every cell names it."""
    texts = cells.tolist()
    if context.options.missing and what == DISTANCE:
        # Words that mean no signal become blanks. Numbers that do are found later, by `valid_readings`.
        words = {word for word in context.options.missing if not is_number(word)}
        texts = ["" if text.lower() in words else text for text in texts] if words else texts
    joined = "".join(texts)
    # Python reads "1_0" as 10.
    if "_" not in joined and not (context.options.decimal == "," and "." in joined):
        with suppress(ValueError):
            filled = texts if all(texts) else [text or "nan" for text in texts]
            return np.fromiter(map(float, filled), dtype=float, count=len(texts)), None

    def refuse(text: str, problem: str) -> InputError:
        return table.error(rows[texts.index(text)], f"{what} {quote(text)} {problem}")

    plain, unit = _plain([text for text in dict.fromkeys(texts) if text.lower() not in MISSING], refuse)
    mark = _given_mark(plain, context.options) or _decimal_mark(plain, table, context, refuse)
    values = {}
    for text, digits in plain.items():
        if mark and _GROUPED[mark].fullmatch(digits):
            digits = digits.replace(_OTHER[mark], "")
        elif mark and _OTHER[mark] in digits and is_number(digits):
            raise refuse(text, f"is not a number with the decimal mark {mark!r}: check --decimal")
        try:
            values[text] = float(digits.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise refuse(text, "is not a number") from None
    return np.array([values.get(text, math.nan) for text in texts]), unit


def _plain(texts: list[str], refuse: Callable[[str, str], InputError]) -> tuple[dict[str, str], Unit | None]:
    """Each text without its unit, its comment and the spaces between its thousands."""
    plain, units = {}, {}
    for text in texts:
        digits, unit = text, None
        if not text.replace(",", "").replace(".", "").isdigit():
            digits = text.translate(_SIGNS).partition(" #")[0].strip().lstrip("'")
            digits = _SPACED.sub("", digits)
            if (suffixed := _WITH_UNIT.fullmatch(digits)) and (unit := UNITS.get(suffixed[2].lower())):
                digits = suffixed[1]
        plain[text] = digits
        # Failed readings are often written bare.
        if unit or digits not in ("0", "-1", "65535", "4294967295"):
            units[unit] = text
            if len(units) > 1:
                raise refuse(text, "does not have the unit of the cells before it: use one unit in a column")
    return plain, next(iter(units), None)


def _given_mark(plain: dict[str, str], options: LoadOptions) -> str | None:
    """The mark of `--decimal`, unless these cells plainly use the other: it may be meant for one file."""
    if not (mark := options.decimal) or any(mark in digits for digits in plain.values()):
        return mark
    other = _OTHER[mark]
    plainly = any(other in digits and not _GROUPED[mark].fullmatch(digits) for digits in plain.values())
    return other if plainly else mark


def _decimal_mark(
    plain: dict[str, str], table: Table, context: Context, refuse: Callable[[str, str], InputError]
) -> str | None:
    """The decimal mark; None if either is one wherever it stands. Only the form 1,234 is in doubt."""
    decimal, doubtful = set(), {}
    for text, digits in plain.items():
        marks = digits.count(",") + digits.count(".")
        if marks > 1:
            # Only a number with grouped thousands has two marks.
            for mark, grouped in _GROUPED.items():
                if grouped.fullmatch(digits):
                    return mark
        elif marks:
            mark = "," if "," in digits else "."
            if _GROUPED[_OTHER[mark]].fullmatch(digits):
                doubtful[mark] = text
            else:
                decimal.add(mark)
    used = decimal | set(doubtful)
    advice = "may have a decimal mark or a thousands separator: give --decimal point or --decimal comma"
    if len(used) == 2 and doubtful:
        raise refuse(doubtful[min(doubtful, key=lambda mark: mark in decimal)], advice)
    if decimal == {","}:
        context.seen_decimal = ","
    elif "," in doubtful and context.seen_decimal is None:
        if table.delimiter == ",":
            raise refuse(doubtful[","], advice)
        context.note(
            table.name,
            f"read the comma in {quote(doubtful[','])} as a decimal mark; "
            "if it separates thousands, give --decimal point",
        )
    return None


def parse_angles(table: Table, column: int, hemispheres: str) -> Floats:
    """Degrees, also as in 46°57'04"N, 46 57.067 N or NMEA's 4657.067N. `hemispheres` is "NS" or "EW"."""
    angles = np.full(len(table), np.nan)
    for row, text in enumerate(table.column(column).tolist()):
        if text.lower() in MISSING:
            continue
        digits = text.translate(_SIGNS).replace(",", ".").replace("_", "?")
        with suppress(ValueError):
            angles[row] = float(digits)
            continue
        with suppress(ValueError):
            if len(digits) < 100 and (parts := _ANGLE.fullmatch(digits.upper())):
                side = parts[1] + parts[6]
                degrees, minutes, seconds = (float(part or 0) for part in parts.group(3, 4, 5))
                if side and not parts[4] and len(parts[3].partition(".")[0]) in (4, 5):
                    degrees, minutes = divmod(degrees, 100)
                # Only the last part may have a fraction.
                whole = not (minutes and degrees % 1) and not (seconds and minutes % 1)
                if (
                    side in ("", *hemispheres)
                    and not (side and parts[2])
                    and max(minutes, seconds) < 60
                    and whole
                ):
                    sign = -1 if parts[2] == "-" or side == hemispheres[1] else 1
                    angles[row] = sign * (degrees + minutes / 60 + seconds / 3600)
                    continue
        raise table.error(row, f"{quote(text)} in {table.title(column)} is not a number of degrees")
    return angles


def clean_id(text: str) -> str:
    """An id without what spreadsheets and editors add around it. Spaces of any kind are one space."""
    if text.isascii() and text.isalnum():
        return text
    if text[:1] == "'" and GUARDED.match(text):
        text = text[1:]
    elif text[:2] == '="' and text[-1] == '"':
        text = text[2:-1]
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE).strip())
    return _SPACES.sub(" ", text)


def whole_id(text: str) -> str:
    """The id `10` for `10.0`, `10,00`, or `1.000000000000000000e+01` as numpy.savetxt writes it."""
    if "." not in text and "," not in text:
        return text
    if match := re.fullmatch(r"(-?\d+)[.,]0+", text):
        return match[1]
    if re.fullmatch(r"\d\.\d{6,18}e\+0\d", text) and float(text).is_integer():
        return str(int(float(text)))
    return text
