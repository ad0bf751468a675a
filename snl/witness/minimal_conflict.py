"""From a proof that no layout exists to a few ranges that cannot hold by themselves.

The last step of such a proof blames ranges that may all be correct, since the regions that it used came from
others. So the proof is made again on the blamed ranges alone, and on ever more around them until it succeeds.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.parallel.deadline import in_time
from snl.witness.check import confined, excess, fits
from snl.witness.conflict import plain_conflict, ranges_near, thinned
from snl.witness.layout import closest_fit

# Whether an instance, with a rough layout as a hint, is proven to have no layout.
Refuter = Callable[[Instance, Floats], bool]
# Thinning proves at most so many ranges again in all, and stops after so many proofs that fail.
REPROVED, PATIENCE = 4000, 3


def named_conflict(instance: Instance, blamed: Sequence[int], start: Floats, refuter: Refuter) -> list[int]:
    """For an instance that has no layout: ranges proven to have none either, the worst at `start` first."""
    start = confined(instance, start)
    misses, work, failures = excess(instance, start), 0, 0

    def refuted(ranges: Ints) -> bool:
        nonlocal work, failures
        work += 10 + len(ranges)
        subset = instance.take(ranges, np.union1d(instance.pairs[ranges], instance.frame).astype(np.intp))
        part, hint = subset.instance, start[subset.nodes]
        if plain_conflict(part, hint) is not None:
            return True
        if fits(part, closest_fit(part, hint, 1)):
            return False
        proven = refuter(part, hint)
        failures += not proven
        return proven

    kept: Ints = np.arange(len(instance.pairs))
    for ranges in _ever_more(instance, np.unique(blamed).astype(np.intp), start):
        if in_time() and 0 < len(ranges) < len(kept) and refuted(ranges):
            kept = ranges
            break
    work = failures = 0
    kept = kept[np.lexsort((~np.isin(kept, blamed), -misses[kept]))]
    return thinned(kept, refuted, lambda: work + len(kept) < REPROVED and failures < PATIENCE)


def _ever_more(instance: Instance, blamed: Ints, start: Floats) -> Iterator[Ints]:
    yield blamed
    ends = np.unique(instance.pairs[blamed])
    seeds, count = ends[ends < instance.sensors], len(blamed)
    for size in (*budgets.CONFLICT_SIZES, 160, 640, instance.sensors) if len(seeds) else ():
        ranges = np.union1d(blamed, ranges_near(instance, start, seeds, max(size, len(seeds))))
        if len(ranges) > count:
            count = len(ranges)
            yield ranges
