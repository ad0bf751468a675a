"""The controls. A field's name is its key in the address, and its keyword in the library."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Field:
    """`verbatim` fields go to the library as typed; the others are numbers, lists or words."""

    name: str
    label: str
    hint: str = ""
    choices: tuple[str, ...] = ()
    placeholder: str = ""
    verbatim: bool = False
    wide: bool = False


NETWORK = (
    Field("sensors", "Sensors"),
    Field("anchors", "Anchors", 'A count, "corners", "grid", or points such as [[0, 0], [1, 0], [0, 1]]'),
    Field("radio_range", "Radio range", "Nodes this close measure their distance"),
    Field("noise", "Noise", "The size of the errors that are put on the readings"),
    Field("seed", "Seed"),
    Field("dimension", "Dimension", choices=("2", "3")),
)
MORE_NETWORK = (
    Field("layout", "Layout", choices=("uniform", "grid", "clusters", "corridor", "c-shape")),
    Field("anchor_layout", "Anchor layout", choices=("random", "grid", "perimeter")),
    Field("noise_kind", "Kind of noise", choices=("exact", "bounded", "limits", "gaussian", "blocked")),
    Field("rel_noise", "Relative noise", "Noise as a share of the distance"),
    Field("blocked_share", "Blocked share", "With blocked noise, the share of ranges that read long"),
    Field("blocked_length", "Blocked length", "The most that a blocked path adds"),
    Field("jitter", "Grid jitter"),
    Field("clusters", "Clusters"),
    Field("size", "Size", "The side of the site"),
)
ERRORS = (
    Field("error", "Error", "A reading is within this of the true distance"),
    Field("rel_error", "Relative error", "…plus this share of the reading"),
    Field("nlos", "Blocked paths", 'A reading may be too long by this much more; "inf" is allowed'),
    Field("outliers", "Outliers", "How many of each node's ranges may break those limits", placeholder="0"),
)
MORE_OPTIONS = (
    Field("method", "Method", choices=("tight", "paper")),
    Field("time_limit", "Time limit, s", "Stop tightening then; circles stay valid", placeholder="none"),
    Field("estimate_only", "Estimates only", choices=("false", "true")),
    Field("joint", "Joint bound", "Also bound the rmsd of all sensors", choices=("false", "true")),
    Field("region", "Region", "Every sensor lies in this box", (), "x0,x1,y0,y1", verbatim=True, wide=True),
    Field(
        "frame", "Frame", "Without anchors: nodes that fix the axes", (), "A,B,C", verbatim=True, wide=True
    ),
)
# "dimension" is a scenario's key already, so the option of that name has a prefix.
_NUMBERS = ("height", "file_dimension")
READING = tuple(
    Field(name, label, hint, placeholder=placeholder, verbatim=name not in _NUMBERS, wide=name == "columns")
    for name, label, hint, placeholder in (
        ("columns", "Columns", "Which column is which, by header or number", "a=tag,b=2,distance=dist"),
        ("unit", "Unit of ranges", "m, cm, mm, km, ft, in", "from header"),
        ("coordinate_unit", "Unit of x, y", "m, cm, mm, km, ft, in", "from header"),
        ("shape", "Table shape", "rows, matrix or wide", "detected"),
        ("repeats", "Repeats", "median or keep", "median"),
        ("zeros", "Readings of 0", "skip or keep", "skip"),
        ("unlisted", "Unlisted ids", "An id that the nodes lack: sensor or refuse", "sensor"),
        ("file_dimension", "Dimensions", "2 or 3, where no file has coordinates", "detected"),
        ("decimal", "Decimal mark", "point or comma", "detected"),
        ("delimiter", "Separator", "comma, semicolon, tab, space or one character", "detected"),
        ("encoding", "Encoding", "Such as cp1251", "detected"),
        ("sheets", "Sheets", "The workbook's sheets: NODES,RANGES", "detected"),
        ("height", "Height, m", "With latitude and longitude: the site's height above sea level", ""),
    )
)

KEYS = NETWORK + MORE_NETWORK
OPTIONS = ERRORS + MORE_OPTIONS
ALL = KEYS + OPTIONS + READING

OPENING_SCENARIO = "figure2"
OPTION_DEFAULTS = {"method": "tight", "estimate_only": False, "joint": False}
