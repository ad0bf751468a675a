"""What a kind of reading must be able to say. docs/development.md shows how to add one."""

from typing import Protocol

from snl.numerics.arrays import Floats


class Kind(Protocol):
    """A reading is a function of the vector from its second node to its first.

    Its value is scaled to be like a length, so that one tolerance serves all kinds. `vectors` has the shape
    (…, reading, axis). The measured `values` only choose among equal answers, such as angles a turn apart.
    """

    def predict(self, vectors: Floats, values: Floats) -> Floats:
        """What each reading would be with no error. The strict check of a layout trusts this."""

    def linearize(self, vectors: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The same, and its gradient with respect to the vector."""

    def implied_ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Limits on the vector's length that follow from these on the reading. Circles trust this."""
