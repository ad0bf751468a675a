"""Case analysis: what holds in every case that survives holds in every layout."""

import numpy as np

from snl.numerics.arrays import Floats, Ints
from snl.proof.circles import Contradiction
from snl.proof.regions import HalfSpaces, Regions


class Cases:
    """Every layout lies in one of the `open` cases: copies of the regions, under suppositions."""

    def __init__(self, regions: Regions) -> None:
        self.regions, self.open = regions, [regions]

    def halve(self, index: int, node: int, normal: Floats) -> list[tuple[Regions, HalfSpaces]]:
        """Two cases in place of one, and what each supposes: a side of a plane through a centre."""
        parent, halves = self.open.pop(index), []
        for sign in (1, -1):
            self.open.append(parent.copy())
            halves.append(
                (self.open[-1], parent._spaces(np.array([node]), sign * normal[None, None], np.zeros(1)))
            )
        return halves

    def close(self, case: Regions, proof: Contradiction) -> None:
        """Drop a case from which this proof was derived."""
        self.open = [each for each in self.open if each is not case]
        if not self.open:
            raise proof

    def hull(self, nodes: Ints, normals: Floats) -> HalfSpaces:
        """Half-spaces that hold these nodes in all cases, along hinted normals (nodes, any, ℓ)."""
        each = [case._spaces(nodes, normals, case.extents(nodes, normals)[1]) for case in self.open]
        limits = np.max([spaces.about(self.regions.centers).limits for spaces in each], axis=0)
        return self.regions._spaces(nodes, normals, limits)
