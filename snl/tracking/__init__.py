"""`track`: from a log to an estimate, a likely radius and a circle for each tag at each time."""

from collections.abc import Sequence
from typing import Any

from snl.errors import InputError
from snl.model.declaration import declared
from snl.model.log import Log
from snl.model.track import Track
from snl.model.track_options import TrackOptions
from snl.parallel import Pool, Progress
from snl.tracking.limits import checked
from snl.tracking.route import solve_track


def track(
    source: Any,
    log: Any = None,
    *,
    speed: float | None = None,
    error: float | str | None = None,
    rel_error: float | None = None,
    nlos: float | None = None,
    outliers: int = 0,
    outliers_window: float | None = None,
    outliers_at: str = "sensors",
    sigma: float | None = None,
    confidence: float = 0.95,
    tag_height: Sequence[float] | float | str | None = None,
    region: Sequence[float] | str | None = None,
    effort: str = "normal",
    estimate_only: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Track:
    """Follow moving tags through a `Log`, or through what `snl.load_log(source, log, **reading)` reads.

    The keywords are the options of `snl track`. Bad input raises `InputError`. Contradictory ranges do not
    raise: their fix has the status "conflict".

    >>> import numpy as np, snl
    >>> ranges = snl.Network([[0, 0], [8, 0], [0, 6]], [[0, 1], [0, 2], [0, 3], [0, 1]], [5, 5, 5, 5.2])
    >>> track(Log(ranges, np.array([0, 0, 0, 1.0])), error=0.1, speed=0.5).radii.round(1).tolist()
    [0.2, 0.6]
    """
    given = dict(locals())
    options = TrackOptions(**{name: given[name] for name in declared(TrackOptions) if name in given})
    if not isinstance(source, Log):
        from snl.io.logs import load_log

        source = load_log(source, log, **reading)
    elif log is not None or reading:
        raise InputError(f"{next(iter(reading), 'log')} is no option of track, or is one for files alone")
    options = checked(source, options)
    with Pool(options.workers, None, progress) as pool:
        return solve_track(source, options, pool)
