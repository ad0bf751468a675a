"""One tag's estimate from its past readings alone.

A filter takes in each fix. Now and then the recent fixes are fitted as a file would be, to learn the noise
and to put the filter right if it has strayed. Only counts of fixes decide when, and never the clock.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.estimate.limits import resolution
from snl.numerics.arrays import Floats, norms
from snl.readings import RANGE, Readings
from snl.tracking.estimate import uncertainty
from snl.tracking.estimate.candidates import WIDEST
from snl.tracking.estimate.fixes import GROUPS, Fixes
from snl.tracking.estimate.kalman import KalmanBank
from snl.tracking.estimate.learning import ErrorModel, learn
from snl.tracking.estimate.noise import ReadingNoise
from snl.tracking.estimate.search import Path, best_path
from snl.tracking.estimate.smoother import Smoother

# The filter is lost if about so many readings were each less likely than usual by this logarithm, or if its
# standard deviation is this share of a typical reading.
LATELY, SURPRISE, VAGUE = 12, 2.0, 0.2
# Limits are given once the noise rests on so many degrees of freedom, for readings less likely wild than
# this.
KNOWN, SUSPECT = 20, 0.05
# The noise was learned from the past, and the tag moves on to places that may be worse: variances grow so
# much.
AHEAD = 1.25


@dataclass(frozen=True)
class FixEstimate:
    """`limits` are learned, on each reading's true distance. If `torn`, a second place fits as well."""

    position: Floats
    velocity: Floats
    covariance: Floats
    likely_radius: float
    limits: Floats
    torn: bool = False
    warnings: tuple[str, ...] = ()


class TagFilter:
    """Follows a tag that stays from `lower` to `upper` in each coordinate. Units are the caller's."""

    _model: ErrorModel
    _bank: KalmanBank
    _origin: Floats

    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        confidence: float = 0.95,
        speed: float | None = None,
        nlos: float | None = None,
    ) -> None:
        self._box, self._confidence, self._nlos = np.array([lower, upper], dtype=float), confidence, nlos
        self._speed, self._held = np.inf if speed is None else speed, np.asarray(upper <= lower)
        # Each recent fix's time, and its rows: the anchor's place, its group, the reading and its sigma.
        self._recent, self._groups = deque[tuple[float, Floats]](), dict[bytes, int]()
        self._plane: uncertainty.Plane | None = None
        self._seen = self._kept = self._due = 0
        self._credit, self._surprise, self._usual, self._rival = budgets.MOST_CREDIT, 0.0, 0.0, 0.0
        self._warnings: tuple[str, ...] = ()

    @property
    def noise(self) -> dict[str, float]:
        """What has been learned of it."""
        return self._model.summary() if self._seen else {"sigma": np.nan, "offset": 0.0, "lasting": 0.0}

    def update(self, time: float, anchors: Floats, ranges: Floats, sigmas: Floats) -> FixEstimate:
        """Take in a complete fix, later than the last: its anchors' places, and ranges less known offsets."""
        if not self._seen:
            # Far from the origin, as on a map, coordinates would lose their digits.
            self._origin = anchors.mean(axis=0)
            self._box -= self._origin
        anchors, ranges = anchors - self._origin, np.maximum(ranges, 0)
        groups = [self._groups.setdefault(place.tobytes(), len(self._groups) % GROUPS) for place in anchors]
        wild, lost = self._filter(time, anchors, groups, ranges, sigmas) if self._seen else (0 * ranges, True)
        self._remember(time, np.column_stack([anchors, groups, ranges, sigmas]))
        self._credit = min(self._credit + 1, budgets.MOST_CREDIT)
        if self._seen >= self._due:
            self._learn()
        elif lost and self._credit >= budgets.RECOVERY_COST:
            self._recover()
        return self._estimate(anchors, ranges, sigmas, (wild > SUSPECT) | (self._surprise > SURPRISE))

    def _filter(
        self, time: float, anchors: Floats, groups: list[int], ranges: Floats, sigmas: Floats
    ) -> tuple[Floats, bool]:
        """The chance that each reading is wild, and whether the filter seems lost."""
        bank, model, size = self._bank, self._model, anchors.shape[1]
        bank.predict(time - self._recent[-1][0])
        sizes, wild = model.noise.sizes(ranges, sigmas), np.zeros(len(ranges))
        misses = np.abs(ranges - model.noise.offset - norms(bank.chances @ bank.states[:, :size] - anchors))
        # The least surprising readings go first, and so help to judge the others.
        rows = np.argsort(ranges, kind="stable")[:WIDEST]
        for row in rows[np.argsort(misses[rows], kind="stable")]:
            density, wild[row] = bank.correct(
                model, self._plane, anchors[row], groups[row], ranges[row], sizes[:, row]
            )
            self._surprise += (-np.log(density) - self._usual - self._surprise) / LATELY
        bank.confine(self._box[0], self._box[1], self._speed)
        spread = bank.chances @ np.einsum("mii->m", bank.covariances[:, :size, :size])
        return wild, bool(self._surprise > SURPRISE or spread > (VAGUE * model.noise.unit) ** 2)

    def _remember(self, time: float, rows: Floats) -> None:
        self._recent.append((time, rows))
        self._seen, self._kept = self._seen + 1, self._kept + len(rows)
        while self._kept - len(self._recent[0][1]) >= budgets.LEARNED_FROM:
            self._kept -= len(self._recent.popleft()[1])
        if len(self._groups) > budgets.LEARNED_FROM:
            self._groups.clear()

    def _fixes(self, count: int) -> Fixes:
        """The last so many."""
        times, tables = zip(*list(self._recent)[-count:], strict=True)
        rows, count = np.vstack(tables), len(times)
        anchors, heard = np.unique(rows[:, :-2], axis=0, return_inverse=True)
        pairs = np.column_stack([np.repeat(np.arange(count), list(map(len, tables))), count + heard.ravel()])
        lower, upper = np.repeat(self._box[:, None], count, axis=1)
        readings, tags = Readings.of_ranges(pairs, rows[:, -2]), np.zeros(count, dtype=np.intp)
        places, groups = anchors[:, :-1], anchors[:, -1].astype(np.intp)
        return Fixes(tags, np.array(times), lower, upper, places, readings, rows[:, -1], self._speed, groups)

    def _learn(self) -> None:
        """Whenever the log has grown by half, and then at a steady pace. A young model is not built upon."""
        fixes, young = self._fixes(len(self._recent)), self._seen < budgets.LEARNED_EVERY
        rounding = resolution(fixes.readings.values) / np.sqrt(12)
        noise = ReadingNoise.presumed(fixes.unit, self._kept, rounding, self._nlos)
        if not young:
            # The sizes start wide again: once σ is too small, short delays on all paths stand in for the
            # noise.
            old = self._model.noise
            noise = replace(noise, odds=old.odds, offset=old.offset, worth=old.worth)
        self._model, fit, path = learn(fixes, noise, 2 if young else 1)
        self._due = self._seen + min(self._seen // 2 + 1, budgets.LEARNED_EVERY)
        self._usual = float(-np.log(fit.verdict.densities).mean())
        self._plane = plane = uncertainty.plane_of(fixes.anchors, self._held, self._model)
        self._adopt(fit, path, self._kept < 3 * KNOWN)
        waits = (fixes.times[fixes.owners] - fixes.times[fixes.owners[fixes.previous]])[fixes.previous >= 0]
        period = max(float(np.median(waits)) if len(waits) else 0, fit.step)
        agility = float(np.median(fit.motion.agility)) / fit.step**3 if self._seen > 1 else 0
        self._bank.tune(agility, self._model.sigma, period)
        # The first few fixes are always too few to learn from, which is no news.
        if self._kept >= 5 * KNOWN:
            flat = plane and plane.near(fit.states[:, 0]).mean() > 0.5
            self._warnings = uncertainty.warnings_of(self._model)
            self._warnings += (plane.warning(self._origin, 1),) if plane and flat else ()

    def _recover(self) -> None:
        self._credit -= budgets.RECOVERY_COST
        fixes, bank = self._fixes(budgets.RECOVERED_FROM), self._bank
        path = best_path(fixes, self._model.noise)
        fit = Smoother(fixes, self._model.noise, path)
        for _ in range(budgets.FITTING_SWEEPS // 2):
            fit.sweep()
        self._adopt(fit, path, False)
        self._bank.agilities, self._bank.period = bank.agilities, bank.period

    def _adopt(self, fit: Smoother, path: Path, always: bool) -> None:
        """Restart the filter where the fit ends, if the two disagree and the fit is sure."""
        size, self._rival = len(self._held), float(np.median(path.rivals[-1 - len(path.rivals) // 4 :]))
        if uncertainty.leaves_a_ring(fit.fixes.anchors, self._held):
            self._rival = np.inf
        drifts = uncertainty.linearized(self._model, fit, self._plane)
        if not always:
            state, covariance = self._bank.merged(self._bank.chances)
            own, fitted = np.trace(covariance[:size, :size]), np.trace(fit.covariances[-1, :size, :size])
            agreed = norms(state[:size] - fit.states[-1, 0]) < 3 * np.sqrt(fitted) and own < 9 * fitted
            # In a burst of wild readings the fit is as lost as the filter, which had better coast.
            puzzled = -np.log(fit.verdict.densities[-LATELY:]).mean() - self._usual > SURPRISE / 2
            if puzzled or (self._surprise <= SURPRISE and (agreed or path.rivals[-1])):
                return
        rates = np.concatenate([1.0 * ~self._held, ~self._held / fit.step])
        state = (fit.states[-1] / [[1], [fit.step]]).ravel()
        covariance = fit.covariances[-1] * np.outer(rates, rates)
        columns = [
            np.pad(each[-1].reshape(2 * size, -1), [(0, 0), (0, GROUPS - each.shape[3])]) for each in drifts
        ]
        self._bank = KalmanBank(state, covariance, np.hstack(columns) * rates[:, None], self._held)
        self._bank.confine(self._box[0], self._box[1], self._speed)
        self._surprise = 0.0

    def _estimate(self, anchors: Floats, ranges: Floats, sigmas: Floats, suspect: np.ndarray) -> FixEstimate:
        bank, model, size = self._bank, self._model, anchors.shape[1]
        state, covariance = bank.merged(bank.chances)
        place, drifts, sizes = state[:size], bank.drifts[None, :size], model.noise.sizes(ranges, sigmas)
        own, common = covariance[None, :size, :size], drifts[:, :, :GROUPS].sum(axis=2)
        # A young model has seen little of the site, and of how the tag moves.
        ahead = AHEAD * (1 + KNOWN / max(model.freedom, KNOWN / 2))
        spread = ahead * uncertainty.full_covariances(
            model, own, drifts[:, :, GROUPS:], common, self._held[None]
        )
        spread += self._plane.doubts(place) if self._plane else 0
        fitted, units = RANGE.linearize(place - anchors)
        limits = uncertainty.learned_limits(
            model, sizes, ranges, fitted, np.abs(np.vecdot(units @ spread[0], units))
        )
        limits[suspect | (model.freedom < KNOWN)] = 0, np.inf
        most = uncertainty.farthest(model, sizes, ranges, fitted).min(keepdims=True)
        most = np.minimum(most, uncertainty.box_reach(place, self._box[0], self._box[1]))
        # A mirror image moves with the tag.
        rival = self._rival
        if self._plane and self._plane.thin:
            rival = float(self._plane.rivals(place, self._box[0], self._box[1]))
        if self._surprise > SURPRISE:
            rival = np.inf
        radii, spread = uncertainty.capped_radii(model, spread, np.array([rival]), most, self._confidence)
        radius = float(radii[0])
        return FixEstimate(
            self._origin + place,
            state[size:],
            spread[0],
            radius,
            limits,
            radius / 2 < rival < np.inf,
            self._warnings,
        )
