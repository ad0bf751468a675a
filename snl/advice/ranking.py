"""A short list of remedies that complement each other."""

import numpy as np

from snl.advice.remedies import SURVEY, Remedy
from snl.numerics.arrays import Floats, norms

MOST_SUGGESTIONS = 10
# Two ranges, or two surveys, are the same fix if the cosine between their gains is above this.
ALIKE = 0.9


def ranked(offers: list[Remedy], sizes: Floats) -> list[Remedy]:
    """Greedily by worth, counting only the part of each radius that no earlier remedy removes."""
    offers = sorted((offer for offer in offers if offer.worth > 0), key=lambda offer: -offer.worth)
    offers = offers[: 30 * MOST_SUGGESTIONS]
    left, chosen = np.ones(len(sizes)), list[Remedy]()
    while offers and len(chosen) < MOST_SUGGESTIONS:
        best = max(offers, key=lambda o: o.share * o.ease * float(o.stakes.falls @ left[o.stakes.sensors]))
        chosen.append(best)
        falls = np.zeros(len(sizes))
        falls[best.stakes.sensors] = best.stakes.falls
        left *= np.maximum(1 - best.share * falls / np.maximum(sizes, 1e-300), 1e-3)
        offers = [offer for offer in offers if not _same_fix(offer, best, falls)]
    return chosen


def _same_fix(offer: Remedy, chosen: Remedy, falls: Floats) -> bool:
    if (offer.partner == SURVEY) != (chosen.partner == SURVEY):
        return False
    overlap = offer.stakes.falls @ falls[offer.stakes.sensors]
    alike = overlap > ALIKE * norms(offer.stakes.falls) * norms(chosen.stakes.falls)
    return bool(alike) or {offer.sensor, offer.partner} == {chosen.sensor, chosen.partner}
