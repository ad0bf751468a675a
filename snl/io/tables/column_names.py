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
# Names that say which end of a range a column holds.
TAGS, ANCHORS = _words("tag sensor"), _words("anchor beacon")

# For each role, the names that surely mean it, and then those that count only if no column has a sure one.
NAMES = {
    "distance": (
        _words("distance dist range measureddistance measuredrange distancemeasured rangemeasured distances")
        | _words("ranges measurement measured reading distanz entfernung strecke distancia"),
        _words("d r length value meas weight rng slopedistance horizontaldistance estimatedrange radius"),
    ),
    "error": (_words("error err maxerror errorbound rangeerror distanceerror"), _words("tolerance bound")),
    "sigma": (
        _words("sigma std stdev stddev sd standarddeviation standarderror rangestd rangesigma distancestd"),
    ),
    "lower": (_words("lower lowerlimit"),),
    "upper": (_words("upper upperlimit"),),
    "limits": (_words("limits"),),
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
    "known_z": (_words("knownz knownheight"),),
    "offset": (_words("offset rangeoffset"),),
}
TIMES = _words("time timestamp stamp t ts datetime millis micros seconds secs sec elapsed utc zeit uhrzeit")
DATES = _words("date day datum")
# These tell the rounds of a log apart, but not how long they took.
COUNTERS = _words("epoch seq sequence frame sample round step cycle")
# Columns of logs that are neither ids nor distances.
BOOKKEEPING = (TIMES | DATES | COUNTERS) | _words(
    "index idx row count rssi rss snr quality power los nlos status tof toa note notes comment comments"
)
# What devices measure besides distances, by the words that give it away.
NOT_RANGES = {
    "signal strengths": _words("rssi rss rsrp dbm db power strength rxlevel"),
    "time differences": _words("tdoa rdoa difference differences diff"),
    "bearings": _words("aoa pdoa azimuth bearing angle direction heading"),
    "times of flight": _words("tof toa flight ticks"),
}
# A longer name, such as `uwb_range_raw`, suggests the first of these roles that it has a word of...
HINTS = {
    "sigma": _words("sigma std stdev stddev sd deviation"),
    "distance": _words("distance dist range ranging"),
    "time": _words("time timestamp stamp millis"),
    **{axis: _words(axis) for axis in "xyz"},
    "latitude": _words("latitude lat"),
    "longitude": _words("longitude lon lng"),
    "tag": TAGS,
    "anchor": ANCHORS,
    "from": _words("from source src initiator sender"),
    "to": _words("to target destination dest dst responder receiver"),
}
# ... unless it also has one of these, as `range_error` does.
QUALIFIERS = _words(
    "true truth gt actual real error err residual min max rate count num status state valid quality variance "
    "var cov covariance bias offset type mode is seq velocity vel speed acc accel gyro mag orientation "
    "los nlos temperature temp battery voltage radiation view"
)
TRUE_DISTANCES = frozenset(
    name
    for true in ("true", "gt", "groundtruth", "actual", "real", "ref", "reference", "truth")
    for kind in ("", "distance", "dist", "range")
    for name in (true + kind, kind + true)
)
# Names for the column of a matrix or wide log that holds each row's node, and for one of anchors' ids.
ROW_NAMES, ANCHOR_IDS = ENDS.union(*NAMES["id"]), frozenset[str]().union(*NAMES["id"]) - TAGS
# Words that may stand beside a node's id in the name of its column.
BESIDE_ID = _words("rtt ftm uwb twr raw measured field data to from anchor ap d r distances ranges value in")
BESIDE_ID |= {*HINTS["distance"], *HINTS["sigma"], *UNITS}
_FILLERS = _words("id name node point addr address no nr number pos position coord coordinate uwb gps wgs")
_KNOWN = ENDS.union(*(names for ranks in NAMES.values() for names in ranks))
# These mean a unit wherever they stand in a name.
_PLAIN_UNITS = ("mm", "cm", "km", "ft")
ROS_TIME = "%time"
_BRACKET = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)


@dataclass(frozen=True)
class Heading:
    """`key` is the name in lower case, without punctuation and unit. `remark` is any other bracket.

    `hint` is the key of `HINTS` or `NOT_RANGES` that its words suggest, which counts only where no
    column has one of the `NAMES`.
    """

    key: str
    unit: Unit | None = None
    remark: str = ""
    hint: str = ""

    @property
    def role(self) -> str:
        return self.hint or self.key

    @property
    def is_bookkeeping(self) -> bool:
        return self.key in BOOKKEEPING or self.hint == "time" or self.hint in NOT_RANGES


def words_of(text: str) -> list[str]:
    """The words and numbers of a name, in lower case.

    >>> words_of("rangeToAP12_RTT(mm)")
    ['range', 'to', 'ap', '12', 'rtt', 'mm']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:200])
    return re.findall(r"\d+|[^\W\d_]+", spaced.casefold().replace("d bm", "dbm"))


def _hint(text: str) -> str:
    words = set(words_of(text))
    hints = [role for role, signs in (NOT_RANGES | HINTS).items() if words & signs]
    if not hints or hints[0] in NOT_RANGES:
        return "".join(hints[:1])
    # The sigma of a coordinate or a time is no range's, and a tag's coordinate no anchor's.
    other = {"sigma": {"time", *"xyz"}, "distance": {"time", *"xyz"}}.get(hints[0], {"tag"} - {hints[0]})
    words -= {"error", "err"} if hints[0] == "sigma" else set()
    return "" if words & QUALIFIERS or (other & set(hints) and hints[0] != "time") else hints[0]


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Read the name of a column.

    >>> heading("Distance (mm)") == heading("distance_in_mm") == heading("distanceMM")
    True
    """
    unit, remark, text = None, "", text[:200]
    if re.fullmatch(r"Unnamed: \d+", text):
        return Heading("")
    # ROS writes nanoseconds, and puts the path of its message before each name.
    if text in (ROS_TIME, "field.header.stamp"):
        return Heading("time", remark="ns")
    text = re.sub(r"^field\.(?:header\.)?", "", text)
    hint = _hint(text)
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
    return Heading(key, unit, remark, "" if key in _KNOWN else hint)


def is_known(text: str) -> bool:
    """Whether a cell is a name that a column of nodes or ranges might have."""
    return heading(text).key in _KNOWN or heading(text).hint in HINTS


def names_role(keys: set[str], role: str) -> bool:
    return any(keys & names for names in NAMES[role])


def kind_of(row: list[str]) -> str | None:
    """Whether the row names all the columns that a table of "ranges" or of "nodes" needs."""
    keys = {name.role for name in map(heading, row)}
    if len(keys & (ENDS | {"id"})) > 1 and names_role(keys, "distance"):
        return "ranges"
    placed = any(
        names_role(keys, x) and names_role(keys, y) for x, y in (("x", "y"), ("latitude", "longitude"))
    )
    return "nodes" if placed or ("role" in keys and names_role(keys, "id")) else None
