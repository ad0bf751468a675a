"""The controls. A field's name is its key in the address, and its keyword in the library."""

from dataclasses import dataclass

from snl.model.declaration import Option, declared
from snl.model.load_options import LoadOptions
from snl.model.options import Options
from snl.model.track_options import TrackOptions
from snl.scenario import CHOICES, DEFAULTS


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
    Field("sensors", "Sensors", "The nodes whose places are unknown"),
    Field(
        "anchors",
        "Anchors",
        'The nodes whose places are known: a count, "corners", "grid", or points such as [[0, 0], [1, 0]]',
    ),
    Field("radio_range", "Radio range", "Nodes this close measure their distance"),
    Field("noise", "Noise", "The size of the errors that are put on the readings"),
    Field("seed", "Seed", "Another number gives another random network"),
    Field("dimension", "Dimension", choices=("2", "3")),
)
MORE_NETWORK = (
    Field("layout", "Layout", choices=CHOICES["layout"]),
    Field("anchor_layout", "Anchor layout", choices=CHOICES["anchor_layout"]),
    Field("noise_kind", "Kind of noise", choices=CHOICES["noise_kind"]),
    Field("rel_noise", "Relative noise", "Noise as a share of the distance"),
    Field("blocked_share", "Blocked share", "With blocked noise, the share of ranges that read long"),
    Field("blocked_length", "Blocked length", "The most that a blocked path adds"),
    Field("jitter", "Grid jitter", "How far a sensor strays from a grid, as a share of its spacing"),
    Field("clusters", "Clusters", "The number of groups in a clustered layout"),
    Field("size", "Size", "The side of the site"),
)


def _offered(record: type) -> dict[Option, Field]:
    return {
        option: Field(
            # A scenario has a key "dimension" too.
            f"file_{name}" if name in DEFAULTS else name,
            option.label,
            option.hint or option.help.removesuffix("."),
            ("false", "true") if option.kind is bool else option.choices,
            option.placeholder or ("0" if option.kind is int else ""),
            verbatim=option.kind is str,
            wide=option.items is not None or len(option.placeholder) > 12,
        )
        for name, option in declared(record).items()
        if option.label
    }


_SOLVING = _offered(Options)
ERRORS = tuple(each for each in _SOLVING.values() if each.name in ("error", "rel_error", "nlos", "outliers"))
MORE_OPTIONS = tuple(sorted((each for each in _SOLVING.values() if each not in ERRORS), key=lambda f: f.wide))
READING = tuple(_offered(LoadOptions).values())
OPTION_DEFAULTS = {option.name: option.default for option, each in _SOLVING.items() if each.choices}

KEYS = NETWORK + MORE_NETWORK
OPTIONS = ERRORS + MORE_OPTIONS
TRACKING = (
    Field(
        "tags",
        "Tags",
        "A log of moving tags gives a track, with a position for each time",
        ("still", "moving"),
    ),
    Field("speed", "Top speed", declared(TrackOptions)["speed"].help, placeholder="not stated"),
)
REACH = Field(
    "reach",
    "Anchors' reach",
    "The radio range in the coverage map, and of an anchor that you move or add",
    placeholder="as measured",
)
AREA = Field(
    "area",
    "Area",
    "What the coverage map fills. By default the site as it is before any what-if, so that plans compare",
    placeholder="x0,x1,y0,y1",
    verbatim=True,
)
PLANNING = (REACH, AREA)
ALL = (*KEYS, *OPTIONS, *READING, *TRACKING, *PLANNING)

OPENING_SCENARIO = "figure2"
