"""Mending and checking a layout where it has changed, at a cost that does not grow with the network."""

from dataclasses import dataclass, replace

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.parallel.deadline import in_time
from snl.witness.check import confined, excess, fits
from snl.witness.descent import descend
from snl.witness.newton import newton_layout
from snl.witness.patch import cut_patch

# A misfit is spread over the sensors within so many hops of it, by turns.
SPREADS = (1, 4, 16, 256)


@dataclass(frozen=True)
class Window:
    """Some sensors and all their ranges, as an instance whose other ends are anchors where a layout has them.

    Its node i is `nodes[i]` of the whole. If that layout fits the whole with no outliers, so does any other
    that differs from it by a layout of the window.
    """

    instance: Instance
    nodes: Ints

    @property
    def sensors(self) -> Ints:
        return self.nodes[: self.instance.sensors]


def window_on(instance: Instance, layout: Floats, sensors: Ints, hops: int = 0) -> Window:
    """The window on these sensors, which come first in it, and on those within so many hops."""
    edge = sensors
    for _ in range(hops):
        far = instance.around(edge)[1]
        edge = np.setdiff1d(far[far < instance.sensors], sensors)
        if not len(edge):
            break
        sensors = np.concatenate([sensors, edge])
    _, far, ranges = instance.around(sensors)
    rim = np.setdiff1d(far, sensors)
    held, anchors = rim[rim < instance.sensors], rim[rim >= instance.sensors]
    subset = instance.take(np.unique(ranges), np.concatenate([sensors, rim]))
    # An anchor may move within its error only if no range outside the window would notice.
    seen = np.bincount(np.searchsorted(anchors, far[far >= instance.sensors]), minlength=len(anchors))
    free = seen == instance.incidence[0][anchors + 1] - instance.incidence[0][anchors]
    part = replace(
        subset.instance,
        sensors=len(sensors),
        anchors=np.vstack([layout[held], np.where(free[:, None], subset.instance.anchors, layout[anchors])]),
        anchor_errors=np.append(np.zeros(len(held)), free * subset.instance.anchor_errors),
        frame=(),
    )
    return Window(part, subset.nodes)


def snapped(instance: Instance, start: Floats) -> Floats | None:
    """A layout that fits, from one that nearly does, by small steps round its broken ranges; else None."""
    layout = confined(instance, start)
    freed = 0
    for hops in SPREADS:
        if fits(instance, layout):
            return layout
        ends = np.unique(instance.pairs[excess(instance, layout) > 0])
        window = window_on(instance, layout, ends[ends < instance.sensors], hops)
        if window.instance.sensors in (0, freed) or not in_time():
            return None
        freed, local = window.instance.sensors, layout[window.nodes]
        # The anchors' own errors are tried last: they are seldom needed, and slow to use.
        for nodes in (
            np.arange(freed),
            np.flatnonzero(np.append(np.ones(freed), window.instance.anchor_errors)),
        ):
            if not fits(window.instance, local):
                local = _descended(window.instance, local, nodes)
        if instance.exact and not fits(window.instance, local):
            local = newton_layout(window.instance, local)
        layout[window.nodes] = local
    return layout if fits(instance, layout) else None


def _descended(instance: Instance, layout: Floats, nodes: Ints) -> Floats:
    patch = cut_patch(instance, layout, nodes, np.zeros(len(instance.pairs), dtype=bool))
    found = descend(patch, patch.home[None], patch.limits[:, :, None], 0.0, 40, damping=1e-9)
    layout = layout.copy()
    layout[patch.free] = found[0, : len(nodes)]
    return confined(instance, layout)
