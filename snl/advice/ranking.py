"""A short list of remedies that complement each other."""

import numpy as np

from snl.advice.remedies import SURVEY, Remedy
from snl.numerics.arrays import Floats, norms

MOST_SUGGESTIONS = 10
# Two ranges, or two surveys, are the same fix if the cosine between their gains is above this.
ALIKE = 0.9


def ranked(candidates: list[Remedy], sizes: Floats) -> list[Remedy]:
    """Greedily by worth, counting only the part of each radius that no earlier remedy removes."""
    candidates = sorted(
        (candidate for candidate in candidates if candidate.worth > 0), key=lambda candidate: -candidate.worth
    )
    candidates = candidates[: 30 * MOST_SUGGESTIONS]
    left, chosen = np.ones(len(sizes)), list[Remedy]()
    while candidates and len(chosen) < MOST_SUGGESTIONS:
        best = max(candidates, key=lambda o: o.share * o.ease * float(o.gains.falls @ left[o.gains.sensors]))
        chosen.append(best)
        falls = np.zeros(len(sizes))
        falls[best.gains.sensors] = best.gains.falls
        left *= np.maximum(1 - best.share * falls / np.maximum(sizes, 1e-300), 1e-3)
        candidates = [candidate for candidate in candidates if not _same_fix(candidate, best, falls)]
    return chosen


def _same_fix(candidate: Remedy, chosen: Remedy, falls: Floats) -> bool:
    if (candidate.partner == SURVEY) != (chosen.partner == SURVEY):
        return False
    overlap = candidate.gains.falls @ falls[candidate.gains.sensors]
    alike = overlap > ALIKE * norms(candidate.gains.falls) * norms(chosen.gains.falls)
    return bool(alike) or {candidate.sensor, candidate.partner} == {chosen.sensor, chosen.partner}
