"""Learning how a log's readings err from the log itself."""

from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.estimate.likely import widening
from snl.numerics.arrays import Floats, norms
from snl.tracking.estimate.fixes import GROUPS, Fixes
from snl.tracking.estimate.noise import ReadingNoise
from snl.tracking.estimate.search import Path, best_path
from snl.tracking.estimate.smoother import Smoother

# Radios that nobody calibrated have offsets, and lasting errors, of about this many σ.
USUAL_OFFSET, USUAL_LASTING = 2.0, 0.6
# An offset is believed in full if it is this many times its doubt.
SIGNIFICANT = 2.5
# However closely a link's errors go together, a reading is worth this much.
LEAST_WORTH = 0.25
# Lasting errors are new in each cell of this share of a typical reading. Their usual size is worth so many
# samples.
CELL, PRESUMED = 0.1, 4


@dataclass(frozen=True)
class ErrorModel:
    """A log's `noise`, typically `sigma`, learned from `freedom` degrees of freedom.

    A part of each error, `lasting` times its σ, stays with its anchor for a while: no smoothing removes it.
    The common offset is in doubt by `offset_doubt`. The share `blocked` of the readings was well delayed.
    """

    noise: ReadingNoise
    sigma: float
    freedom: float
    lasting: float
    offset_doubt: float
    blocked: float

    def summary(self, scale: float = 1.0) -> dict[str, float]:
        """As a track reports it, in a unit of which this model's is `scale`."""
        sizes = {"sigma": self.sigma, "offset": self.noise.offset, "lasting": self.lasting * self.sigma}
        return {name: float(scale * size) for name, size in sizes.items()}


def learn(
    fixes: Fixes, noise: ReadingNoise, searches: int = budgets.SEARCHES
) -> tuple[ErrorModel, Smoother, Path]:
    """Search and fit by turns, from this `noise`: a better model of it may show a better basin."""
    fit = None
    for _ in range(searches):
        path = best_path(fixes, noise)
        settled = (
            fit is not None and np.mean(norms(path.places - fit.states[:, 0]) < 0.1 * fixes.unit) > 0.995
        )
        fit = Smoother(fixes, noise, path)
        for turn in range(budgets.LEARNING_SWEEPS):
            fit.sweep(learn=turn > 0)
        together = _together(fit, _influences(fit), 1)
        worth = np.clip((1 - together) / (1 + together), LEAST_WORTH, 1)
        noise = replace(fit.noise, worth=float(worth))
        if settled:
            break
    assert fit is not None
    return _judged(fit, noise), fit, path


def _influences(fit: Smoother) -> Floats:
    """Each reading's pull, as a residual in σ. One that the fit ignores does no harm, and has none."""
    return fit.pulls * fit.sizes[0] / max(float(np.mean(fit.weights * fit.sizes[0] ** 2)), 1e-9)


def _together(fit: Smoother, influences: Floats, lag: int) -> float:
    """The correlation of readings that are `lag` apart on a link, if it is positive."""
    previous = fit.fixes.earlier(lag)
    products = (influences * influences[previous])[previous >= 0]
    return max(float(products.sum() / (influences @ influences + 1e-9)), 0)


def _lasting(fit: Smoother, shown: float, spare: int) -> float:
    """The size of lasting errors, in σ. Residuals show the share `shown` of them, through `spare` anchors."""
    fixes, influences = fit.fixes, _influences(fit)
    # Errors that change faster than the smoother follows are averaged, and `worth` has allowed for them.
    taken = np.mean(fit.weights * fit.variances) * min(len(fixes.anchors), 8)
    slow = _together(fit, influences, int(np.clip(1 / (taken + 1e-9), 1, 32))) * np.mean(influences**2)
    # However long the log, errors that never change give one sample of their size for each spare anchor.
    links = np.unique(fixes.links, return_inverse=True)[1]
    steady = np.mean((np.bincount(links, influences) / np.bincount(links))[links] ** 2)
    slow, steady = slow / max(shown, 0.1), steady / max(shown, 0.1)
    seen = max(slow, steady + min(steady, USUAL_LASTING**2) * (widening(spare + PRESUMED) - 1))
    # What residuals hide, or a tag that hardly moves cannot sample, is presumed to be of the usual size.
    cells = np.round((fit.states[:, 0] - np.median(fit.states[:, 0], axis=0)) / (CELL * fixes.unit))
    samples = PRESUMED + spare * len(np.unique(cells, axis=0))
    presumed = max(max(1 - 4 * shown, 0) ** 2, PRESUMED / samples) * widening(samples)
    return float(np.sqrt(seen + presumed * USUAL_LASTING**2))


def _judged(fit: Smoother, noise: ReadingNoise) -> ErrorModel:
    """How much of the errors lasts, and whether the offset stands out from that."""
    fit.factorize(moving=False)
    fixes, sigma, leftover = fit.fixes, fit.sigma, fit.offset_effects()[1]
    precision, groups = max(float(fit.weights @ leftover), 1e-100 / sigma**2), fixes.groups
    count, learned = min(len(fixes.anchors), GROUPS), bool(noise.offset)
    shown = np.mean(1 - fit.leverages(fit.drifts(1.0))) - learned * precision / fit.weights.sum() / count
    lasting = _lasting(fit, max(float(shown), 0), max(count - int((~fixes.held[0]).sum()) - learned, 0))
    # Each anchor's lasting error passes for a common offset, as far as the geometry mixes them up.
    mixing = np.linalg.norm(np.bincount(groups, fit.weights * leftover)) / precision
    doubt = float(np.hypot(precision**-0.5, max(lasting, USUAL_LASTING) * sigma * mixing))
    if abs(noise.offset) < SIGNIFICANT * doubt:
        # An offset that does not stand out is still there: about the usual size, but for what the data say.
        guess, usual = noise.offset + float(fit.pulls @ leftover) / precision, (USUAL_OFFSET * sigma) ** 2
        trust = usual / (usual + doubt**2)
        noise = replace(noise, offset=trust * noise.offset)
        doubt = float(np.sqrt((trust * guess - noise.offset) ** 2 + (1 - trust) * usual))
    freedom = fit.freedom if np.isnan(fixes.sigmas).any() else np.inf
    blocked = float(np.mean(fit.verdict.chances[2] * (fit.residuals > 3 * fit.sizes[0])))
    return ErrorModel(noise, sigma, freedom, lasting, doubt, blocked)
