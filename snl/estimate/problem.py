"""The part of an instance that can be estimated, numbered in a way that ignores the user's labels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from snl.estimate.least_squares import Priors
from snl.estimate.unranged import UnrangedPrior
from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Bools, Floats, Ints
from snl.numerics.geometry import axes_through
from snl.proof.circles import anchor_circles

# An anchor's error below this share of a typical range is rounding, and the anchor stays put.
FIXED_WITHIN = 1e-6
# Noise below this, at unit size, cannot be told from rounding.
LEAST_NOISE = 1e-13
# More nodes than this are numbered so that neighbours lie near each other in memory.
CACHED = 5000


@dataclass(frozen=True)
class FitProblem(Subset):
    """`unit` is the length of a typical range. `priors` is None where it would say nothing."""

    unit: float
    free: Bools
    priors: Priors | None
    least_noise: float

    @cached_property
    def sensors(self) -> Bools:
        return np.arange(self.instance.nodes) < self.instance.sensors

    @cached_property
    def homes(self) -> Floats:
        """The anchors where they are said to be, and the sensors at the origin."""
        return self.instance.homes

    @cached_property
    def unranged(self) -> UnrangedPrior:
        return UnrangedPrior(self.instance)

    @cached_property
    def axes(self) -> Floats:
        """Rows of a rotation that turns with the anchors, so that arbitrary choices turn with them too."""
        anchors, dimension = self.instance.anchors, self.instance.dimension
        spokes = np.vstack([anchors[1:dimension] - anchors[0], np.eye(dimension)])
        basis = axes_through(spokes)
        basis[:, -1] *= np.sign(np.linalg.det(basis))
        return basis.T

    def unconfined(self) -> "FitProblem":
        """The same without boxes."""
        everywhere = np.full_like(self.homes, np.inf)
        priors = replace(self.priors, lower=-everywhere, upper=everywhere) if self.priors else None
        instance = replace(self.instance, box_lower=-everywhere, box_upper=everywhere)
        return replace(self, instance=instance, priors=priors if priors and priors.stiffness.any() else None)


def fit_problem(whole: Instance, released: Ints | None = None) -> FitProblem | None:
    """The nodes that ranges join to an anchor, if any is a sensor. `released` anchors count as sensors."""
    anchor = np.arange(whole.nodes) >= whole.sensors
    if released is not None:
        anchor[released] = False
    labels = csgraph.connected_components(whole.graph)[1]
    sums = np.bincount(whole.pairs.ravel(), whole.measured.repeat(2), whole.nodes)
    kept = np.flatnonzero(np.isin(labels, labels[anchor]) & (np.diff(whole.incidence[0]) > 0))
    nodes = kept[np.argsort(-sums[kept], kind="stable")]
    if len(nodes) > CACHED:
        graph = whole.graph[nodes][:, nodes].sorted_indices()
        nodes = nodes[csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)]
    nodes = nodes[np.argsort(anchor[nodes], kind="stable")]
    sensors = int((~anchor[nodes]).sum())
    if not sensors:
        return None
    number = np.full(whole.nodes, -1)
    number[nodes] = np.arange(len(nodes))
    pairs = np.sort(number[whole.pairs], axis=1)
    ranges = np.flatnonzero(pairs[:, 0] >= 0)
    ranges = ranges[np.argsort(pairs[ranges] @ [len(nodes), 1], kind="stable")]
    instance = replace(whole.take(ranges, nodes, sensors).instance, pairs=pairs[ranges])
    unit = float(np.median(instance.measured)) or float(instance.measured.max()) or 1.0
    circles = anchor_circles(instance)
    free = circles.radii > FIXED_WITHIN * unit
    # An uncertain anchor is taken to be anywhere in its ball, with that variance in each coordinate.
    stiffness = np.where(free, (instance.dimension + 2) / np.where(free, circles.radii, 1) ** 2, 0)
    priors = Priors(instance.box_lower, instance.box_upper, circles.centers, stiffness)
    needed = stiffness.any() or np.isfinite(priors.lower).any() or np.isfinite(priors.upper).any()
    # Ranges far stiffer than those springs would hide them from the factorisation.
    softest = 1e-5 * circles.radii[stiffness > 0].max(initial=0)
    least_noise = max(LEAST_NOISE, circles.radii[~free].max(initial=0), softest)
    return FitProblem(instance, nodes, ranges, unit, free, priors if needed else None, float(least_noise))
