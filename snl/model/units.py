"""Units of length."""

from dataclasses import dataclass
from typing import Any, TypeVar

Lengths = TypeVar("Lengths", bound=Any)


@dataclass(frozen=True)
class Unit:
    """`per` of this unit make `metres` metres. Whole numbers keep the conversion correctly rounded."""

    name: str
    metres: int
    per: int

    def to_metres(self, values: Lengths) -> Lengths:
        return values * self.metres / self.per


def _metric(prefix: str) -> str:
    return " ".join(prefix + stem for stem in ("meter", "meters", "metre", "metres"))


METRE = Unit("m", 1, 1)
_SPELLINGS = {
    METRE: _metric(""),
    Unit("dm", 1, 10): _metric("deci"),
    Unit("cm", 1, 100): _metric("centi"),
    Unit("mm", 1, 1000): _metric("milli"),
    Unit("km", 1000, 1): _metric("kilo"),
    Unit("ft", 381, 1250): "foot feet",
    Unit("usft", 1200, 3937): "ftus sft ussurveyfoot ussurveyfeet",
    Unit("in", 127, 5000): "inch inches",
    Unit("yd", 1143, 1250): "yard yards",
    Unit("mi", 201168, 125): "mile miles",
    Unit("nmi", 1852, 1): "nauticalmile nauticalmiles",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit.name, *words.split())}
NAMES = [unit.name for unit in _SPELLINGS]
# Headers also name these, which no factor turns into metres.
NOT_LENGTHS = frozenset({"%", "percent", "ppm", "s", "ms", "us", "ns", "ps", "ticks", "db", "dbm"})
DEGREES = frozenset({"°", "deg", "degree", "degrees"})


def find_unit(text: str) -> Unit | None:
    """The unit that a text such as "mm", "[Feet]" or "US survey feet" names."""
    return UNITS.get("".join(filter(str.isalnum, text)).lower())
