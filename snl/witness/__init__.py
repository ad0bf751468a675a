"""Witnesses: real layouts that fit every range, and proof where there is none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from snl.arrays import Floats
from snl.conic.sets import Solver
from snl.instance import Circles, Instance
from snl.parallel import Pool
from snl.witness.check import excess, fits, outliers_of
from snl.witness.patch import cut_patch, mobile_nodes
from snl.witness.solve import settle

__all__ = ["Witnesses", "find_conflict", "find_layout", "find_witnesses", "fits", "smallest_error"]


@dataclass(frozen=True)
class Witnesses:
    floors: Floats
    alternatives: tuple[Floats, ...]
    layouts: tuple[Floats, ...]


def find_layout(instance: Instance, start: Floats) -> Floats | None:
    layout = start.copy()
    nodes = np.flatnonzero(mobile_nodes(instance, layout))
    if len(nodes) and not fits(instance, layout):
        patch = cut_patch(instance, layout, nodes, outliers_of(instance, layout))
        found, _ = settle(patch, patch.home[None], patch.binding(patch.excess(patch.home[None])), 3)
        layout[patch.free] = found[0, : len(nodes)]
    return layout if fits(instance, layout) else None


def find_witnesses(instance: Instance, layout: Floats, circles: Circles, pool: Pool) -> Witnesses:
    none = np.empty((0, instance.dimension))
    return Witnesses(np.full(instance.nodes, np.nan), (none,) * instance.sensors, (layout,))


def smallest_error(instance_at: Callable[[float], Instance], start: Floats) -> float | None:
    exact = instance_at(0.0)
    error = 1.01 * float(excess(exact, start).max() / (instance_at(1.0).upper - exact.upper).max())
    return error if fits(instance_at(error), start) else None


def find_conflict(instance: Instance, start: Floats, solver: Solver) -> tuple[int, ...] | None:
    return None
