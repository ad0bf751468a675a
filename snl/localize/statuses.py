"""What `locate` and `track` both say of their circles: statuses, and the assumptions behind them."""

from typing import Any

import numpy as np

from snl.model.network import Network
from snl.model.options import Options
from snl.numerics.arrays import Bools, Floats, norms

TIMED_OUT = "the time limit was reached: the circles are valid but may be wider than they could be"


def statuses_of(radii: Floats, ambiguous: Bools, pinned: Bools) -> np.ndarray:
    """A radius is infinite for no bound, NaN for no circle, and negative for a conflict."""
    return np.select(
        [radii < 0, np.isinf(radii), np.isnan(radii), ambiguous, pinned],
        ["conflict", "unbounded", "estimated", "ambiguous", "pinned"],
        "bounded",
    )


def pulled_in(estimates: Floats, centers: Floats, radii: Floats) -> Floats:
    """Each estimate outside its circle moved just inside, which is nearer to every point of the circle."""
    away = estimates - centers
    outside, estimates = (norms(away) > radii) & (radii >= 0), estimates.copy()
    estimates[outside] = (
        centers[outside] + (0.999 * radii[outside] / norms(away[outside]))[:, None] * away[outside]
    )
    return estimates


def assumptions_of(network: Network, options: Options, stated: bool) -> dict[str, Any]:
    """As results store them. `error` is None unless one number was `stated`, or presumed to be 0."""
    described = options.assumptions()
    return described | {
        "error": described["error"] if stated and not isinstance(options.error, str) else None,
        "limits": {"auto": "learned", "sigma": "sigma"}.get(str(options.error), network.limits_kind),
        "range_errors": int(np.isfinite(network.range_errors).sum()),
        "uncertain_anchors": int((network.anchor_errors > 0).sum()),
    }
