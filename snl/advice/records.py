"""What `advise` returns."""

from dataclasses import asdict, dataclass
from typing import Any

from snl.io.stored.documents import strict


@dataclass(frozen=True)
class Suggestion:
    """A measurement to make: the "range" from `a` to `b`, or a survey of `a` that makes it an "anchor".

    `distance` is the range's expected length. `gain` is the expected fall in the sum of all radii, which
    is a forecast and no promise, and `helps` names the sensors that it comes from, the most helped first.
    """

    kind: str
    a: str
    b: str | None
    distance: float | None
    gain: float
    helps: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class LooseSensor:
    """Why a sensor is loose: a `kind` of cause, the `nodes` that it turns or flips over, and a sentence.

    `radius` is None where no circle is proven, and `best` is the measurement that would help it most.
    """

    id: str
    radius: float | None
    kind: str
    nodes: tuple[str, ...]
    text: str
    best: Suggestion


@dataclass(frozen=True, repr=False)
class Advice:
    """The loose sensors, loosest first, and the measurements that would help most, best first."""

    loose: tuple[LooseSensor, ...]
    suggestions: tuple[Suggestion, ...]
    warnings: tuple[str, ...] = ()

    def about(self, sensor: str) -> LooseSensor | None:
        """The entry of this sensor, or None if it is not loose."""
        return next((entry for entry in self.loose if entry.id == sensor), None)

    def to_dict(self) -> dict[str, Any]:
        """The same as strict JSON."""
        return {"format": 1, **strict(asdict(self))}

    def __repr__(self) -> str:
        return f"<Advice: {len(self.loose)} loose sensors, {len(self.suggestions)} suggestions>"
