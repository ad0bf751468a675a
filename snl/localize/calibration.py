"""`calibrate`: each device's offset, and limits for the hardware, from ranges between surveyed nodes."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from snl.errors import InputError, listed, plural
from snl.estimate.biases import offset_columns
from snl.estimate.limits import common_limits, learned_limits, resolution
from snl.estimate.noise import Huber, Noise
from snl.estimate.posterior import Predictions
from snl.io.stored.network import save_nodes
from snl.model.network import Network
from snl.numerics.arrays import Bools, Floats, Ints, lengths
from snl.readings import Readings
from snl.witness.smallest_error import round_up

# A range that misses by more than this many σ is left out of the offsets, but not of the limits.
BLOCKED = 3.5
# With fewer spare ranges, no range can be told to be blocked, and the limits are a guess.
FEW = 4


@dataclass(frozen=True, eq=False)
class Calibration:
    """`network` carries the `offsets`. With them, `error` and `nlos` are limits to state for these devices.

    All are statistical. `sigma` and the limits are None if no range is spare.
    """

    network: Network
    offsets: dict[str, float]
    sigma: float | None
    error: float | None
    nlos: float | None
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `snl calibrate --json` prints."""
        sizes = {"sigma": self.sigma, "error": self.error, "nlos": self.nlos}
        return {"format": 1, "offsets": self.offsets, **sizes, "warnings": list(self.warnings)}

    def save(self, path: str | PathLike[str]) -> None:
        """Write the nodes as CSV, with the column `offset`."""
        save_nodes(self.network, path)


def calibrate(network: Network) -> Calibration:
    """Find the length that each device adds to its ranges. All coordinates given are taken as surveyed.

    The result has `offsets`, a `network` that carries them, `sigma`, the limits `error` and `nlos` to state,
    `warnings`, `to_dict()` and `save(path)`.

    >>> network = Network([[0, 0], [4, 0], [0, 3]], [[0, 1], [0, 2], [1, 2]], [4.3, 3.4, 5.5], sensor_ids=[])
    >>> [round(offset, 3) for offset in calibrate(network).offsets.values()]
    [0.1, 0.2, 0.3]
    """
    if not isinstance(network, Network):
        raise InputError(f"calibrate needs a Network, from snl.load, not a {type(network).__name__}")
    errors = network.distances - lengths(np.vstack([network.truth, network.anchors]), network.pairs)
    used, ids = np.isfinite(errors), network.ids
    if not used.any():
        raise InputError("no range joins two nodes with coordinates: calibration needs surveyed positions")
    nodes, pairs = np.unique(network.pairs[used], return_inverse=True)
    pairs, errors, sigmas = pairs.reshape(-1, 2), errors[used], network.sigmas[used]
    shapes = sigmas / np.median(sigmas) if np.isfinite(sigmas).all() else np.ones(len(errors))
    least = max(resolution(network.distances) / np.sqrt(12), 1e-12 * network.distances.max(), 1e-100)
    values, kept = _offsets(pairs, errors, shapes, least)
    residuals, paired = errors - values[pairs].sum(axis=1), _paired(pairs[kept], len(nodes))
    spare = int(kept.sum()) - len(nodes) + len(paired)

    warnings = list(network.notices)
    if others := [ids[node] for node in np.setdiff1d(np.arange(len(ids)), nodes)]:
        warnings.append(f"no offset was found for {listed(others)}: each needs a surveyed range")
    warnings += [
        f"the ranges of {listed([ids[node] for node in nodes[group]])} only join two sides, so only the sums "
        "of offsets across them are known, and were split evenly: a range within one side would part them"
        for group in paired
    ]
    if not kept.all():
        worst = np.flatnonzero(~kept)[np.argsort(-np.abs(residuals[~kept]), kind="stable")]
        names = listed([f"{ids[a]}–{ids[b]}" for a, b in nodes[pairs[worst]]])
        warnings.append(
            f"{names} miss by up to {abs(residuals[worst[0]]):.2g}, and count for the limits alone"
        )
    sizes: tuple[float | None, ...] = (None, None, None)
    if spare > 0:
        sigma = max(float(np.sqrt(np.sum((residuals / shapes)[kept] ** 2) / spare)), least)
        sizes = (sigma, *_limits(residuals, sigma * shapes, spare / kept.sum(), spare))
    if spare < FEW:
        warnings.append(
            f"with {plural(spare, 'spare range')}, "
            + ("the limits are little more than a guess" if spare else "nothing is known of the noise")
            + ": measure more pairs"
        )
    offsets = network.offsets.copy()
    offsets[nodes] = values
    found = {ids[node]: value for node, value in zip(nodes.tolist(), values.tolist(), strict=True)}
    return Calibration(
        replace(network, offsets=offsets), found, sizes[0], sizes[1], sizes[2], tuple(warnings)
    )


def _offsets(pairs: Ints, errors: Floats, shapes: Floats, least: float) -> tuple[Floats, Bools]:
    """Least squares on the ranges that a fit under Huber's loss finds ordinary; and which those are."""
    count = int(pairs.max()) + 1
    columns, spare = (
        offset_columns(Readings.of_ranges(pairs, errors), count, np.arange(count)),
        len(pairs) - count,
    )

    def solved(weights: Floats) -> Floats:
        # A slight pull towards their mean settles what the ranges leave open.
        weighted, ridge = (
            sparse.diags_array(weights / weights.max()) @ columns,
            1e-10 * sparse.eye_array(count),
        )
        middle = np.average(errors, weights=weights) / 2
        return middle + splu((columns.T @ weighted + ridge).tocsc()).solve(weighted.T @ (errors - 2 * middle))

    values, kept = solved(shapes**-2), np.ones(len(pairs), dtype=bool)
    if spare < FEW:
        return values, kept
    for _ in range(30):
        # As many ranges as there are devices can be met exactly, whatever the noise.
        misses = np.sort(np.abs(errors - columns @ values) / shapes)
        deviations = max(1.48 * misses[count + spare // 3], least) * shapes
        values = solved(Huber(errors, deviations / 4)(columns @ values)[2])
    kept = np.abs(errors - columns @ values) <= BLOCKED * deviations
    return solved(np.where(kept, 1, 1e-7) / shapes**2), kept


def _paired(pairs: Ints, count: int) -> list[Ints]:
    """The connected groups of nodes with no cycle of odd length: their double cover falls in two."""
    ends = np.vstack([pairs + np.array([0, count]), pairs + np.array([count, 0])])
    cover = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(2 * count, 2 * count))
    labels = csgraph.connected_components(cover, directed=False)[1].reshape(2, count)
    groups = np.where(labels[0] != labels[1], labels.min(axis=0), -1)
    return [np.flatnonzero(groups == group) for group in np.unique(groups[groups >= 0])]


def _limits(residuals: Floats, deviations: Floats, freedom: float, spare: int) -> tuple[float, float]:
    """A later reading errs by its own noise, and by that of the offsets."""
    predictions = Predictions(
        residuals, deviations**2 * (1 - freedom) / freedom, np.full(len(residuals), freedom)
    )
    later = deviations * np.sqrt(2 - freedom)
    error, nlos = common_limits(*learned_limits(Noise(1, 1), residuals, later, predictions, max(spare, FEW)))
    return round_up(error, 2), round_up(nlos, 2)
