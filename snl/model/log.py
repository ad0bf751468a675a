"""A log: ranges from tags to anchors, each with its time."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from snl.errors import InputError
from snl.model.network import LARGEST, Network
from snl.numerics.arrays import Floats, Ints


def _seconds(times: ArrayLike) -> Floats:
    """A copy in double precision: narrower types would overflow or round in the bounds on travel."""
    with suppress(TypeError, ValueError, OverflowError):
        if np.asarray(times).dtype.kind not in "mMc":
            return np.array(times, dtype=float)
    raise InputError("a log's times must be numbers of seconds")


@dataclass(frozen=True, eq=False)
class Reference:
    """Tag `tags[i]` truly was at `points[i]` at `times[i]`. For plots and scores only."""

    times: Floats
    tags: Ints
    points: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", _seconds(self.times))


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """The tags are the sensors of `network`, and each of its ranges is one reading, from a tag to an anchor.

    Reading i was taken at `times[i]` seconds, and times never fall. Readings of one tag with equal times are
    one fix. If the times were dates, time 0 stands for `start`. If the log had none, `timed` is false and
    they count its rounds of readings, so that no speed can be applied to them.

    >>> Log(Network([[0, 0], [4, 0]], [[0, 1], [0, 2]], [3, 5]), np.array([0.0, 0.1]))
    <Log: 1 tags, 2 anchors, 2 readings, 2-D>
    """

    network: Network
    times: Floats
    start: datetime | None = None
    timed: bool = True
    reference: Reference | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", _seconds(self.times))
        if np.shape(self.times) != self.network.distances.shape or not (np.abs(self.times) < LARGEST).all():
            raise InputError("a log needs a finite time for each reading")
        if (np.diff(self.times) < 0).any():
            raise InputError("a log's readings must be in the order of their times")
        if (self.tags >= len(self.tag_ids)).any() or (self.anchor_numbers < 0).any():
            raise InputError("each reading of a log goes from a tag to an anchor")
        if self.network.outliers_by_pair:
            raise InputError("a log counts outliers by reading, so its network cannot have outliers_by_pair")

    @property
    def tag_ids(self) -> tuple[str, ...]:
        return self.network.sensor_ids

    @property
    def tags(self) -> Ints:
        """Each reading's place in `tag_ids`."""
        return self.network.pairs[:, 0]

    @property
    def anchor_numbers(self) -> Ints:
        """Each reading's row of `network.anchors`."""
        return self.network.pairs[:, 1] - len(self.tag_ids)

    def __repr__(self) -> str:
        return (
            f"<Log: {len(self.tag_ids)} tags, {len(self.network.anchors)} anchors, "
            f"{len(self.times)} readings, {self.network.dimension}-D>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class LogPart(Log):
    """The latest readings of a log that is being written. Reading i stood in line `lines[i]`.

    `listed` counts the anchors in the file of nodes, and is 0 if the lines themselves give the anchors.
    """

    lines: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    listed: int = 0
