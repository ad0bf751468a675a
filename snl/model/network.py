"""A network: anchors, sensors and the ranges measured between them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snl.errors import InputError, quote
from snl.model.geo import LocalFrame
from snl.numerics.arrays import Floats, Ints

# Squares and their products must not overflow.
LARGEST = 1e30
LIMITS_KINDS = ("stated", "sigma", "learned")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Network:
    """Nodes are numbered with the sensors first and the anchors last; `pairs` holds those numbers.

    >>> network = Network(anchors=[[0, 0], [4, 0]], pairs=[[0, 1], [0, 2]], distances=[3, 5])
    >>> network.ids
    ('s1', 'a1', 'a2')

    `truth` holds the sensors' true positions, for plots and scores only, and `heights` their known z.
    `range_limits` holds the least and the most that a range's true distance can be, in place of any error.
    In these, `range_errors` and `sigmas`, NaN means not stated. `offsets` holds the length that each node
    adds to its ranges. `notices` says what a reader skipped, combined or assumed. `unit` is "m" where the
    input named a unit, and otherwise empty. `limits_kind` says whether `range_limits` are "stated", "learned"
    or from "sigma". Without anchors, `frame` is the one that the file chose. `starts` holds approximate
    positions of sensors, which no circle or score rests on. With `outliers_by_pair`, the ranges of one pair
    count as one outlier however many of them fail.
    """

    anchors: Floats
    pairs: Ints
    distances: Floats
    sensor_ids: tuple[str, ...]
    anchor_ids: tuple[str, ...]
    truth: Floats
    anchor_errors: Floats
    range_errors: Floats
    sigmas: Floats
    notices: tuple[str, ...]
    geo: LocalFrame | None
    heights: Floats
    offsets: Floats
    range_limits: Floats
    unit: str
    limits_kind: str
    frame: tuple[str, ...]
    starts: Floats
    outliers_by_pair: bool

    def __init__(
        self,
        anchors: ArrayLike,
        pairs: ArrayLike,
        distances: ArrayLike,
        *,
        sensor_ids: Sequence[str] | None = None,
        anchor_ids: Sequence[str] | None = None,
        truth: ArrayLike | None = None,
        anchor_errors: ArrayLike | None = None,
        range_errors: ArrayLike | None = None,
        sigmas: ArrayLike | None = None,
        notices: Sequence[str] = (),
        geo: LocalFrame | None = None,
        heights: ArrayLike | None = None,
        offsets: ArrayLike | None = None,
        range_limits: ArrayLike | None = None,
        unit: str = "",
        limits_kind: str = "stated",
        frame: Sequence[str] = (),
        starts: ArrayLike | None = None,
        outliers_by_pair: bool = False,
    ) -> None:
        places = _numbers("anchors", anchors)
        if places.ndim != 2 or places.shape[1] not in (2, 3):
            raise InputError("anchors must have one row each, of 2 or 3 coordinates")
        ends = _pairs(pairs)
        if sensor_ids is None:
            if truth is not None:
                count = len(np.atleast_1d(_numbers("truth", truth)))
            else:
                count = int(ends.max(initial=-1)) + 1 - len(places)
            sensor_ids = [f"s{index + 1}" for index in range(count)]
        if anchor_ids is None:
            anchor_ids = [f"a{index + 1}" for index in range(len(places))]
        fields = {
            "anchors": places,
            "pairs": ends,
            "distances": _shaped("distances", distances, (len(ends),), np.nan),
            "sensor_ids": tuple(map(str, sensor_ids)),
            "anchor_ids": tuple(map(str, anchor_ids)),
            "truth": _shaped("truth", truth, (len(sensor_ids), places.shape[1]), np.nan),
            "anchor_errors": _shaped("anchor_errors", anchor_errors, (len(places),), 0.0),
            "range_errors": _shaped("range_errors", range_errors, (len(ends),), np.nan),
            "sigmas": _shaped("sigmas", sigmas, (len(ends),), np.nan),
            "notices": tuple(notices),
            "geo": geo,
            "unit": "m" if geo else str(unit),
            "heights": _shaped("heights", heights, (len(sensor_ids),), np.nan),
            "offsets": _shaped("offsets", offsets, (len(sensor_ids) + len(places),), 0.0),
            "range_limits": _shaped("range_limits", range_limits, (len(ends), 2), np.nan),
            "limits_kind": limits_kind,
            "frame": tuple(map(str, frame)),
            "starts": _shaped("starts", starts, (len(sensor_ids), places.shape[1]), np.nan),
            "outliers_by_pair": bool(outliers_by_pair),
        }
        if limits_kind not in LIMITS_KINDS:
            raise InputError(f"limits_kind must be one of {', '.join(LIMITS_KINDS)}")
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)
        _check_nodes(self)
        _check_ranges(self)

    @property
    def dimension(self) -> int:
        return int(self.anchors.shape[1])

    @property
    def ids(self) -> tuple[str, ...]:
        """The id of every node, by number."""
        return self.sensor_ids + self.anchor_ids

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .json or .mat file, or a folder with nodes.csv and ranges.csv."""
        from snl.io.stored.network import save_network

        save_network(self, path)

    def __repr__(self) -> str:
        return (
            f"<Network: {len(self.sensor_ids)} sensors, {len(self.anchor_ids)} anchors, "
            f"{len(self.pairs)} ranges, {self.dimension}-D>"
        )


def _numbers(name: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error


def _shaped(name: str, values: ArrayLike | None, shape: tuple[int, ...], default: float) -> Floats:
    array = _numbers(name, default if values is None else values)
    if array.ndim == 0 or array.size == 0 == shape[0]:
        return np.full(shape, array if array.size else default)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array


def _pairs(pairs: ArrayLike) -> Ints:
    ends = _numbers("pairs", pairs)
    if ends.size == 0:
        return np.empty((0, 2), dtype=np.intp)
    if ends.ndim != 2 or ends.shape[1] != 2 or not np.all((ends == np.round(ends)) & (np.abs(ends) < 2**31)):
        raise InputError("pairs must have one row for each range, of two node numbers")
    return ends.astype(np.intp)


def _check_nodes(network: Network) -> None:
    if len(network.anchor_ids) != len(network.anchors):
        raise InputError(f"{len(network.anchor_ids)} anchor_ids for {len(network.anchors)} anchors")
    if len(set(network.ids)) != len(network.ids):
        raise InputError(f"the id {quote(Counter(network.ids).most_common(1)[0][0])} is repeated")
    if (bad := (np.abs(network.truth) >= LARGEST).any(axis=1)).any():
        raise InputError(f"sensor {quote(network.sensor_ids[bad.argmax()])}: its true position is too large")
    if (bad := (np.abs(network.starts) >= LARGEST).any(axis=1)).any():
        raise InputError(f"sensor {quote(network.sensor_ids[bad.argmax()])}: its starting value is too large")
    if (bad := np.abs(network.heights) >= LARGEST).any():
        raise InputError(f"sensor {quote(network.sensor_ids[bad.argmax()])}: its height is too large")
    if (bad := ~(np.abs(network.offsets) < LARGEST)).any():
        raise InputError(
            f"node {quote(network.ids[bad.argmax()])}: its offset must be a number below {LARGEST:g}"
        )
    for bad, problem in (
        (~(np.abs(network.anchors) < LARGEST).all(axis=1), f"coordinates must be numbers below {LARGEST:g}"),
        (~((network.anchor_errors >= 0) & (network.anchor_errors < LARGEST)), "error must be 0 or more"),
    ):
        if bad.any():
            raise InputError(f"anchor {quote(network.anchor_ids[bad.argmax()])}: its {problem}")


def _check_ranges(network: Network) -> None:
    pairs, distances, (lower, upper) = network.pairs, network.distances, network.range_limits.T
    for bad, problem in (
        (((pairs < 0) | (pairs >= len(network.ids))).any(axis=1), "names an unknown node"),
        (pairs[:, 0] == pairs[:, 1], "joins a node to itself"),
        (~((distances >= 0) & (distances < LARGEST)), f"needs a distance from 0 to {LARGEST:g}"),
        (network.range_errors < 0, "has a negative error"),
        (
            ~((lower <= upper) & (lower < LARGEST) | np.isnan(lower) & np.isnan(upper)),
            "needs both its limits, the lower one first",
        ),
        ((network.sigmas <= 0) | np.isinf(network.sigmas), "needs a finite sigma above 0"),
    ):
        if bad.any():
            raise InputError(f"range {bad.argmax() + 1}, pair {pairs[bad.argmax()].tolist()}, {problem}")
