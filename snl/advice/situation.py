"""A result, back in an instance's coordinates, with what the diagnosis needs to know of each node."""

from dataclasses import dataclass, replace

import numpy as np

from snl.advice.sensitivity import Sensitivity
from snl.model.instance import Instance
from snl.model.options import Options
from snl.model.result import Result
from snl.numerics.arrays import Bools, Floats, Ints, lengths, norms
from snl.proof.preparation import prepare
from snl.witness.check import node_errors, range_errors
from snl.witness.floors import LEAST_APART

# Errors at their limits move a sensor about this many times its rms move.
WORST_CASE = 2.5


@dataclass(frozen=True)
class Situation:
    """A row for each node. `radii` and `floors` are NaN where the result has none.

    `errors` is the error of a node's ranges, `noise` how far that alone may move it, and `span` the
    size of the network, which stands in for an infinite radius. `longest` is the longest range.
    `offsets` is what the fit found a sensor's readings to be too long by, beyond any stated offsets.
    """

    instance: Instance
    ids: list[str]
    scale: float
    layout: Floats
    radii: Floats
    floors: Floats
    pinned: Bools
    alternatives: dict[int, Floats]
    errors: Floats
    noise: Floats
    span: float
    longest: float
    sensitivity: Sensitivity
    exact: bool
    offsets: Floats
    unit: str

    def neighbours(self, node: int) -> Ints:
        graph = self.instance.graph
        return graph.indices[graph.indptr[node] : graph.indptr[node + 1]]


def situation_of(result: Result) -> Situation:
    network = result.network if result.limits is None else replace(result.network, range_limits=result.limits)
    instance, scaling = prepare(network, Options.behind(result.assumptions))
    rows, scale = scaling.nodes[: len(result.ids)], scaling.scale

    def by_node(values: Floats) -> Floats:
        spread = np.zeros(instance.nodes)
        spread[rows] = values
        spread[instance.sensors :] = instance.anchor_errors * scale
        return spread / scale

    layout = np.empty((instance.nodes, instance.dimension))
    layout[rows] = (result.estimates - scaling.origin) / scale
    layout[instance.sensors :] = instance.anchors
    pinned = np.arange(instance.nodes) >= instance.sensors
    pinned[rows] |= np.array(result.statuses) == "pinned"

    # Where no error is stated, or the stated one is contradicted, the residuals have to tell.
    residuals = np.abs(instance.measured - lengths(layout, instance.pairs))
    residuals = residuals[np.isfinite(residuals)]
    least = 1e-15
    if len(residuals) and not np.isfinite(result.radii).any():
        least += 3 * float(np.median(residuals))
    doubts = np.append(np.zeros(instance.sensors), instance.anchor_errors)[instance.pairs].sum(axis=1)
    sensitivity = Sensitivity(instance, layout, np.maximum(range_errors(instance) + doubts, least))
    span = max(float(norms(np.nanmax(layout, axis=0) - np.nanmin(layout, axis=0))), 1.0)
    return Situation(
        instance=instance,
        ids=np.array(network.ids, dtype=object)[scaling.nodes].tolist(),
        scale=scale,
        layout=layout,
        radii=by_node(result.radii),
        floors=by_node(result.floors),
        pinned=pinned,
        alternatives={
            row: (places - scaling.origin) / scale
            for row, places in zip(rows.tolist(), result.alternatives, strict=True)
            if len(places)
        },
        errors=np.maximum(node_errors(instance), max(least, LEAST_APART / 100)),
        noise=np.minimum(WORST_CASE * sensitivity.unit * sensitivity.dilutions, span),
        span=span,
        longest=float(np.quantile(instance.measured, 0.99 if instance.outliers else 1.0)) or 1.0,
        sensitivity=sensitivity,
        exact=instance.exact and least < 1e-9 and not network.anchor_errors.any(),
        offsets=_offsets(result, instance) / scale,
        unit=network.unit,
    )


def unstated_offsets(result: Result) -> tuple[float, Floats]:
    """The offset of all readings and of each of the network's nodes, as learned by the fit."""
    noise, network = result.noise or {}, result.network
    own = np.array([noise.get("offsets", {}).get(name, np.nan) for name in network.ids])
    return noise.get("offset", 0.0), np.nan_to_num(own - network.offsets)


def _offsets(result: Result, instance: Instance) -> Floats:
    """The mean of the unstated offsets over each sensor's ranges."""
    common, own = unstated_offsets(result)
    ends, each = instance.pairs.ravel(), common + own[result.network.pairs].sum(axis=1)
    means = np.bincount(ends, each.repeat(2), instance.nodes) / np.diff(instance.incidence[0]).clip(1)
    # Learned limits have allowed for them already.
    unallowed = result.assumptions.get("limits") != "learned"
    return means * (np.arange(instance.nodes) < instance.sensors) * unallowed
