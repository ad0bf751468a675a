"""What the name of a column says: its role, and its unit."""

import re
from dataclasses import dataclass
from functools import lru_cache

from snl.model.units import DEGREES, NOT_LENGTHS, UNITS, Unit, find_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# The two ends of a range. The first pair that a header holds is taken.
_THINGS = ("node", "id", "point", "device", "station", "sensor", "anchor", "tag", "p", "n")
END_PAIRS = (
    ("a", "b"),
    ("from", "to"),
    *((thing + one, thing + two) for thing in _THINGS for one, two in ("12", "ab", "ij")),
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("initiator", "responder"),
    ("sender", "receiver"),
    ("transmitter", "receiver"),
    ("tag", "anchor"),
    ("sensor", "anchor"),
    ("node", "anchor"),
    ("tx", "rx"),
    ("i", "j"),
    ("u", "v"),
    ("von", "nach"),
)
ENDS = frozenset(word for pair in END_PAIRS for word in pair) | _words(
    "device station beacon neighbor neighbour peer remote"
)

# For each role, sure names and then names that count only if no sure one is there.
NAMES = {
    "distance": (
        _words("distance dist range measureddistance measuredrange distancemeasured rangemeasured distances")
        | _words("ranges measurement measured reading distanz entfernung strecke distancia"),
        _words("d r length value meas weight rng slopedistance horizontaldistance estimatedrange"),
    ),
    "error": (_words("error err maxerror errorbound rangeerror distanceerror"), _words("tolerance bound")),
    "sigma": (_words("sigma std stdev stddev sd standarddeviation rangestd rangesigma distancestd"),),
    "unit": (_words("unit units"),),
    "id": (_words("id"), _words("name node label point station anchor sensor tag device beacon address pt")),
    "role": (_words("role isanchor"), _words("type kind nodetype fixed anchor known")),
    "x": (_words("x easting east"), _words("e rechtswert")),
    "y": (_words("y northing north"), _words("n hochwert")),
    "z": (_words("z up"),),
    "latitude": (_words("latitude lat"),),
    "longitude": (_words("longitude lon long lng"),),
    "height": (_words("height altitude alt elevation elev ellipsoidalheight"), _words("h")),
    "node_error": (_words("error err maxerror errorbound positionerror"), _words("tolerance")),
}
# Columns of logs that are neither ids nor distances.
BOOKKEEPING = _words(
    "time timestamp t ts date datetime epoch seq sequence index idx row sample frame count rssi rss snr "
    "quality power los nlos status tof toa note notes comment comments"
)
TRUE_DISTANCES = frozenset(
    name
    for true in ("true", "gt", "groundtruth", "actual", "real", "ref", "reference", "truth")
    for kind in ("", "distance", "dist", "range")
    for name in (true + kind, kind + true)
)
_FILLERS = _words("id name node point addr address no nr number pos position coord coordinate uwb gps wgs")
_KNOWN = ENDS.union(*(names for ranks in NAMES.values() for names in ranks))
# These mean a unit wherever they stand in a name.
_PLAIN_UNITS = ("mm", "cm", "km", "ft")
_BRACKET = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)


@dataclass(frozen=True)
class Heading:
    """`key` is the name in lower case, without punctuation and unit. `remark` is any other bracket."""

    key: str
    unit: Unit | None = None
    remark: str = ""


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Read the name of a column.

    >>> heading("Distance (mm)") == heading("distance_in_mm") == heading("distanceMM")
    True
    """
    unit, remark, text = None, "", text[:200]
    if re.fullmatch(r"Unnamed: \d+", text):
        return Heading("")
    if bracket := _BRACKET.fullmatch(text):
        text, inside = bracket[1], bracket[2].strip().lower()
        unit = find_unit(inside.removeprefix("in "))
        remark = "" if unit else inside
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    # Splitting at capitals finds the unit of "rangeMm", but would tear "dIsTaNcE" apart.
    words = re.findall(r"[^\W_]+|[%°]", (text if text.lower() in _KNOWN else spaced).lower())
    if len(words) > 2 and words[-2] == "us" and words[-1] in ("ft", "feet"):
        words[-2:] = ["usft"]
    if len(words) > 1 and not unit and words[-1] in UNITS:
        unit = UNITS[words.pop()]
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    elif len(words) > 1 and words[-1] in NOT_LENGTHS | DEGREES:
        remark = words.pop()
    elif (
        len(words) > 1 and not unit and (inner := next((word for word in words if word in _PLAIN_UNITS), ""))
    ):
        unit = UNITS[inner]
        words.remove(inner)
    key = "".join(words)
    if not unit and key[-2:] in _PLAIN_UNITS and key[:-2] in _KNOWN:
        key, unit = key[:-2], UNITS[key[-2:]]
    if key not in _KNOWN:
        rest = "".join(word for word in words if word not in _FILLERS)
        shorter = [rest, key.removesuffix("id"), "id" if not rest and {"id", "name"} & set(words) else ""]
        key = next((name for name in shorter if name in _KNOWN), key)
    if key in UNITS and not unit:
        return Heading("value", UNITS[key])
    return Heading(key, unit, remark)


def is_known(text: str) -> bool:
    return heading(text).key in _KNOWN


def names_role(keys: set[str], role: str) -> bool:
    return any(keys & names for names in NAMES[role])


def kind_of(row: list[str]) -> str | None:
    """Whether the row names all the columns that a table of "ranges" or of "nodes" needs."""
    keys = {heading(cell).key for cell in row}
    if len(keys & (ENDS | {"id"})) > 1 and names_role(keys, "distance"):
        return "ranges"
    placed = any(
        names_role(keys, x) and names_role(keys, y) for x, y in (("x", "y"), ("latitude", "longitude"))
    )
    return "nodes" if placed or ("role" in keys and names_role(keys, "id")) else None
