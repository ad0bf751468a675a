"""What a set of layouts says about each node: a floor under its radius, and its alternatives."""

import numpy as np

from snl.numerics.arrays import EPS, Bools, Floats, Ints, norms
from snl.numerics.geometry import compass, enclosing_weights
from snl.witness.patch import Patch

# A place is clearly different beyond this many times the error of the sensor's ranges,
APART = 8.0
# and this share of the network's size, well above the √rounding by which flat triangles give.
LEAST_APART = 1e-5
MOST_ALTERNATIVES = 3


def clearly_moved(patch: Patch, layouts: Floats, apart: Floats) -> Bools:
    """For each layout and free node, whether its place there is clearly different from its home.

    It is if it lies more than `apart` away, and the straight way there is barred: halfway, one of the
    node's ranges, which holds at either end of the way, misses its limits by half its error again.
    Within a blob of noise, however long, the straight way is nearly free.
    """
    count, moves = len(patch.ranges), layouts - patch.home
    pairs, sizes = patch.pairs[:count], norms(moves)
    misses = patch.excess(patch.home + moves / 2)[:count]
    held = np.minimum(patch.excess(layouts), patch.excess(patch.home[None]))[:count] <= 0
    row, layout = np.nonzero(held & (misses > patch.errors[:count, None] / 2))
    ends = sizes[layout[:, None], pairs[row]]
    barred = np.zeros(sizes.shape, dtype=bool)
    strained, end = np.nonzero(2 * ends >= ends.max(axis=1, keepdims=True))
    barred[layout[strained], pairs[row[strained], end]] = True
    return barred[:, : len(patch.free)] & (sizes[:, : len(patch.free)] > apart[patch.free])


def enclosing_radii(places: Floats, weights: Floats | None = None) -> Floats:
    """No circle round a node's places is smaller: a variance is at most the mean square from any centre."""
    weights = enclosing_weights(places) if weights is None else weights / weights.sum(axis=1, keepdims=True)
    variances = (weights * norms(places - weights[:, None] @ places) ** 2).sum(axis=1)
    return np.sqrt(variances) * (1 - 256 * EPS)


class Places:
    """Each node's outermost places in the layouts seen so far, and those that are clearly different."""

    def __init__(self, layout: Floats, apart: Floats) -> None:
        half = compass(layout.shape[1])
        self.layout, self.apart, self.directions = layout, apart, np.vstack([half, -half])
        self.moves = np.zeros((len(layout), *self.directions.shape))
        self.alternatives: dict[int, list[Floats]] = {}

    def add(self, nodes: Ints, places: Floats, clear: Bools) -> None:
        """Record these nodes' places, as layout × node × axis."""
        moves = np.concatenate([self.moves[nodes], (places - self.layout[nodes]).transpose(1, 0, 2)], axis=1)
        outermost = (moves @ self.directions.T).argmax(axis=1)
        self.moves[nodes] = np.take_along_axis(moves, outermost[:, :, None], axis=1)
        for column in np.flatnonzero(clear.any(axis=0)):
            self._offer(int(nodes[column]), places[clear[:, column], column])

    def _offer(self, node: int, places: Floats) -> None:
        """Keep the earliest places that are about as far from each other as from home."""
        kept = self.alternatives.setdefault(node, [])
        while len(kept) < MOST_ALTERNATIVES:
            for other in kept:
                reach = np.minimum(norms(places - self.layout[node]), norms(other - self.layout[node]))
                places = places[norms(places - other) > np.maximum(0.4 * reach, self.apart[node])]
            if not len(places):
                break
            kept.append(places[0].copy())

    def floors(self) -> Floats:
        return enclosing_radii(self.moves)
