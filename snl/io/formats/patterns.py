"""`--pattern`: a line of a log as a template with fields."""

import re
from collections.abc import Callable
from difflib import get_close_matches

from snl.errors import InputError
from snl.io.tables.cells import MISSING
from snl.model.load_options import LoadOptions
from snl.model.units import UNITS

# The readings in one line, each as cells by header, and the text before the first of them.
Parsed = tuple[list[dict[str, str]], str]
LineFormat = Callable[[str], Parsed]

FIELDS = ("time", "tag", "anchor", "distance", "x", "y", "z")
_ALIASES = {"range": "distance", "dist": "distance"}
NUMBER = r"[-+]?(?:\d++(?:\.\d++)?+|\.\d++)(?:[eE][-+]?\d++)?+"
_DATE = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T _])?"
STAMP = rf"{_DATE}\d\d?:\d\d(?::\d\d)?(?:[.,]\d++)?(?: ?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?"
_WORD = r"(?:[0-9A-Fa-f]{2}(?::[0-9A-Fa-f]{2}){2,}|[\w#.+-]{1,80}?)"


def compile_pattern(pattern: str, options: LoadOptions) -> LineFormat:
    """The format that finds the pattern anywhere in a line, as often as it occurs.

    >>> compile_pattern("{anchor}={distance} m", LoadOptions())("ok A=3.5 m")
    ([{'anchor': 'A', 'distance (m)': '3.5'}], 'ok ')
    """
    pieces = re.split(r"\{(\w*)\}", pattern.strip().replace("\\t", "\t"))
    literals, names = pieces[::2], [_field(name) for name in pieces[1::2]]
    counts = {name: names.count(name) for name in FIELDS if name in names}
    readings = counts.get("distance", 0)
    if not readings or not counts.keys() & {"anchor", "x"} or ("x" in counts) != ("y" in counts):
        raise InputError(
            "--pattern needs {distance}, and {anchor} or {x} and {y}, "
            "as in 'from: {anchor} Range: {distance} m'"
        )
    for name, count in counts.items():
        if count != readings and (count > 1 or name not in ("time", "tag")):
            raise InputError(f"--pattern has {{{name}}} {count} times, but {{distance}} {readings} times")
    parts, headers = [_literal(literals[0], edge=False).removeprefix(r"\s*+")], []
    if literals[0][:1].isalpha():
        parts.insert(0, r"(?<![^\W\d])")
    for place, name in enumerate(names):
        before, after = literals[place : place + 2]
        last = place == len(names) - 1
        if name and not after and not last and names[place + 1]:
            raise InputError(
                f"--pattern needs a space or a sign between {{{name}}} and {{{names[place + 1]}}}"
            )
        start = r"(?<![\w.+#-])" if not before and name and not (place and names[place - 1]) else ""
        stop = _literal(after, edge=last)
        if name in ("tag", "anchor") and re.match(r"\s+\w", after):
            stop = r"\b" + stop
        if last and name:
            stop += r"(?![\w.])" if not after else r"(?![^\W\d])" if after[-1].isalpha() else ""
        if name:
            # Atomic groups keep the search from trying each field's other lengths again.
            parts.append(f"{start}(?>({_expression(name, before, after, options)}){stop})")
            unit = re.match(r"\s*([A-Za-z]+)(?![\w:=])", after)
            is_length = name in FIELDS[3:] and unit and unit[1] in UNITS
            is_time = name == "time" and unit and unit[1] in ("s", "ms", "us", "ns")
            headers.append(f"{name} ({unit[1]})" if unit and (is_length or is_time) else name)
        else:
            parts.append(f"(?>.{{0,300}}?{stop})" if after else "" if last else ".{0,300}?")
    search, given = re.compile("".join(parts)).finditer, [name for name in names if name]
    places = {name: [group for group, each in enumerate(given) if each == name] for name in counts}
    layouts = [
        [(headers[groups[k % len(groups)]], groups[k % len(groups)] + 1) for groups in places.values()]
        for k in range(readings)
    ]
    if len({tuple(header for header, _ in layout) for layout in layouts}) > 1:
        raise InputError("--pattern must give the same unit after each {distance}")

    # After a line's time and tag, the part for one reading may come again, as in `0.1 T1 A=3.6 B=6.3`.
    first = next(place for place, name in enumerate(names) if name in FIELDS[2:])
    tail = "".join(
        f"{{{name}}}{after}" for name, after in zip(names[first:], literals[first + 1 :], strict=True)
    )
    repeats = readings == 1 and {"time", "tag"} & set(names) and not {"time", "tag"} & set(names[first:])
    more = (
        compile_pattern(tail, options)
        if repeats and "".join(literals[first + 1 : -1]).strip(" ,;\t")
        else None
    )

    def parse(line: str) -> Parsed:
        matches = list(search(line))
        records = [
            {header: match[group] for header, group in layout} for match in matches for layout in layouts
        ]
        if more and len(matches) == 1 and matches[0].end() < len(line):
            further, gap = more(line[matches[0].end() :])
            records += [] if re.search(r"\w", gap) else [records[0] | record for record in further]
        return records, line[: matches[0].start()] if matches else ""

    return parse


def _field(name: str) -> str:
    """The field that a name means; nothing for one that only labels what is skipped."""
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in FIELDS and len(name) > 2 and (near := get_close_matches(name, FIELDS, 1, 0.66)):
        raise InputError(
            f"--pattern has an unknown field {{{name}}}: did you mean {{{near[0]}}}? {{}} skips anything"
        )
    return name if name in FIELDS else ""


def _literal(text: str, edge: bool) -> str:
    """Any spaces match any others, and a doubled brace matches one. `edge` marks a pattern's end."""
    if text.isspace() and not edge:
        return r"\s++"
    tokens = re.findall(r"\w+|\{+|\}+|\S", text)
    signs = [re.escape(token[0]) + "+" if token[0] in "{}" else re.escape(token) for token in tokens]
    return r"\s*+".join(["", *signs]) + r"\s*+" * (not edge) if signs else ""


def _expression(name: str, before: str, after: str, options: LoadOptions) -> str:
    if name == "time":
        return f"{STAMP}|{NUMBER}"
    if name in ("tag", "anchor"):
        # Only between two signs or words can an id be told to have spaces.
        return f"{_WORD}(?: {_WORD}){{0,3}}?" if before.strip() and after.strip() else _WORD
    words = sorted({*MISSING, "inf", *(options.missing or ())} - {""}, key=len, reverse=True)
    comma = r"-?\d++,\d++|" if options.decimal == "," else ""
    if not options.decimal and not after.lstrip().startswith(","):
        comma = r"-?\d++,\d++(?![.:=,])|"
    return f"{comma}{NUMBER}(?!\\.)|(?i:{'|'.join(map(re.escape, words))})(?!\\d)"
