"""The steps that shrink regions, in one form: each works on some nodes, within an allowance of work.

Each step counts its work by a fixed cost and one for each node or range, which were fitted to timings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from snl.numerics.arrays import Bools, Ints
from snl.parallel import Pool
from snl.proof.circles import Contradiction
from snl.proof.regions import HalfSpaces, Regions
from snl.tighten.linear.tangents import sweep
from snl.tighten.paving import pave
from snl.tighten.polytopes import cut


@dataclass(frozen=True)
class Context:
    """`movable` nodes have regions worth treating as unknowns; the others are as good as anchors."""

    regions: Regions
    movable: Bools
    pool: Pool


# Takes the nodes to work on and the allowance, and returns the work done.
Step = Callable[[Context, Ints, float], float]


def loosest(regions: Regions, nodes: Ints, count: float) -> Ints:
    return np.sort(nodes[np.argsort(-regions.radii[nodes], kind="stable")[: int(count) + 1]])


def sweep_step(context: Context, nodes: Ints, allowance: float) -> float:
    regions = context.regions
    sweep(regions, nodes, context.pool)
    ranges = np.diff(regions.instance.incidence[0])[nodes].sum()
    return 3e-3 + (6e-5 * len(nodes) + 2e-6 * ranges) * (regions.instance.dimension - 1) ** 3


def ring_step(context: Context, nodes: Ints, allowance: float, rough: bool = False) -> float:
    regions = context.regions
    each = (2e-3 if rough else 4e-3) * (regions.instance.dimension - 1) ** 3
    nodes = loosest(regions, nodes, allowance / each)
    # Where ranges may fail, only rings carry a gain along. So the tightest nodes go first, in a few turns.
    turns = min(1 + len(nodes) // 16, 6) if regions.instance.outliers else 1
    for turn in np.array_split(nodes[np.argsort(regions.radii[nodes], kind="stable")], turns):
        paved = context.pool.map(partial(pave, rough=rough), regions, sorted(turn.tolist()), "rings")
        for proof in (answer for answer in paved if isinstance(answer, Contradiction)):
            raise proof
        if found := [answer for answer in paved if isinstance(answer, tuple)]:
            cut(regions, HalfSpaces.join([spaces for spaces, _ in found]))
            regions.adopt([cover for _, cover in found])
    return 3e-3 * turns + each * len(nodes)
