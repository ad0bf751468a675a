"""The options of `track`."""

from dataclasses import dataclass

from snl.model.declaration import declare
from snl.model.options import KNOWN, Options

# The options of `locate` that mean nothing for a track.
NOT_FOR_TRACKS = ("frame", "method", "joint", "time_limit", "solver", "scheduler")


@dataclass(frozen=True)
class TrackOptions(Options):
    """`locate`'s options, but for NOT_FOR_TRACKS, and these."""

    outliers: int = declare(
        KNOWN, int, "K", "How many of each fix's ranges may break those limits.", "Outliers", default=0
    )
    outliers_window: float | None = declare(
        KNOWN,
        float,
        "S",
        "Count --outliers among a tag's readings in any S seconds, in place of each fix. Needs --speed.",
        "Outliers window",
    )
    outliers_at: str = declare(
        KNOWN,
        str,
        "WHERE",
        "sensors (default) or nodes. Circles count outliers in each fix, which holds for either.",
        choices=("nodes", "sensors"),
        default="sensors",
    )
    speed: float | None = declare(
        KNOWN, float, "V", "The most that a tag moves in a second.", "Speed", most=float("inf")
    )
