"""The stages that look for layouts: estimates, a layout that fits, a proof that none does, and witnesses."""

from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from snl import budgets
from snl.estimate.fit import estimate
from snl.localize.batches import Batch, Run, gathered
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, lengths, norms
from snl.proof.circles import Circles
from snl.tighten.posed import Posed
from snl.witness.conflict import find_conflict
from snl.witness.layout import find_layout
from snl.witness.places import MOST_ALTERNATIVES, enclosing_radii
from snl.witness.reduced import Search
from snl.witness.search import MOST_LAYOUTS, find_witnesses

# On exact ranges, a second place counts as clearly different at this many times the tolerance of "pinned".
CLEARLY = 100


def rigid_layouts(run: Run, batch: Batch) -> None:
    """Where bodies leave few unknowns, search for those alone."""
    if batch.reduced is None:
        return
    circles, points = batch.reduced.circles, batch.reduced.points
    batch.estimates, batch.sdp_estimates = points.copy(), points
    for posed in batch.problems:
        sensors, few = posed.part.sensors, 0 < len(posed.part.owners) <= budgets.MOST_UNKNOWNS
        first = Search(batch.instance, posed, circles).first(points[sensors]) if few else None
        guess = np.where(np.isnan(points[sensors]), circles.centers[sensors], points[sensors])
        batch.estimates[sensors] = guess if first is None else first
        batch.firsts.append(first)
    batch.fits = all(first is not None for first in batch.firsts) or None


def robust_fit(run: Run, batches: Sequence[Batch]) -> None:
    """One fit serves all parts, since they share their noise. Exact layouts need it only for covariances."""
    if run.fit or (all(batch.fits for batch in batches) and not np.isfinite(run.instance.sigmas).any()):
        return
    start = gathered(run.instance, batches).estimates if all(batch.reduced for batch in batches) else None
    run.fit = estimate(run.instance, run.solver, start)
    for batch in batches:
        fitted = run.fit.positions[batch.subset.nodes]
        if batch.reduced is None:
            batch.estimates, batch.sdp_estimates = fitted, run.fit.sdp_positions[batch.subset.nodes]
        for posed, first in zip(batch.problems, batch.firsts, strict=False):
            if first is None:
                batch.estimates[posed.part.sensors] = fitted[posed.part.sensors]


def fitting_layout(run: Run, batch: Batch) -> None:
    """Move the estimates into the limits; where that fails, seek a short proof that nothing could."""
    if batch.fits or run.options.estimate_only:
        return
    hopeless = batch.conflict is not None or not (run.stated or batch.reduced or _nearly_exact(batch))
    layout = None if hopeless else find_layout(batch.instance, batch.estimates)
    batch.fits = layout is not None
    if layout is not None:
        batch.estimates = layout
    elif run.stated:
        batch.conflict = find_conflict(batch.instance, batch.estimates, run.solver) or batch.conflict


def _nearly_exact(batch: Batch) -> bool:
    """False if most ranges of a large network miss by far more than their limits allow."""
    instance = batch.instance
    misses = np.abs(instance.readings - lengths(batch.estimates, instance.pairs))
    widths = instance.upper - instance.lower + instance.anchor_errors.max()
    return instance.sensors <= budgets.SMALL_NETWORK or bool(np.mean(misses > 1e3 * widths) <= 0.5)


def early_witnesses(run: Run, batch: Batch) -> None:
    """Floors tell the tight method when to stop. On a large network, its circles first tell whom to push."""
    if batch.reduced and batch.fits:
        _rigid_witnesses(run, batch)
    elif run.options.method == "tight" and batch.instance.sensors <= budgets.SMALL_NETWORK:
        with run.pool.within(budgets.FLOORS_SHARE):
            witnesses(run, batch)


def witnesses(run: Run, batch: Batch) -> None:
    if batch.fits and batch.circles and batch.floors is None:
        found = find_witnesses(batch.instance, batch.estimates, batch.circles, run.pool)
        batch.floors, batch.layouts = found.floors, list(found.layouts)
        batch.alternatives = {node: places for node, places in enumerate(found.alternatives) if len(places)}


def _rigid_witnesses(run: Run, batch: Batch) -> None:
    """Parts are independent, so their layouts combine freely."""
    assert batch.circles
    apart, items = CLEARLY * run.tolerance, list(zip(batch.problems, batch.firsts, strict=True))
    others = run.pool.map(_layouts, (batch.instance, batch.circles, apart), items, "layouts")
    batch.floors = np.where(np.isfinite(batch.circles.radii), 0.0, np.nan)
    choices: list[tuple[Ints, list[Floats]]] = []
    for (posed, first), more in zip(items, others, strict=True):
        sensors = posed.part.sensors
        if first is None:
            batch.floors[sensors] = np.nan
            continue
        choices.append((sensors, more or [first]))
        places = np.stack(more or [first], axis=1)
        spreads = norms(places[:, :, None] - places[:, None])
        batch.floors[sensors] = enclosing_radii(places - places[:, :1])
        for row in np.flatnonzero(spreads[:, 0].max(axis=1) > apart):
            batch.alternatives[int(sensors[row])] = places[row, _distinct(spreads[row], apart)]
    if batch.instance.sensors <= budgets.SMALL_NETWORK:
        for choice in islice(product(*(layouts for _, layouts in choices)), MOST_LAYOUTS):
            batch.layouts.append(batch.estimates.copy())
            for (sensors, _), layout in zip(choices, choice, strict=True):
                batch.layouts[-1][sensors] = layout


def _layouts(shared: tuple[Instance, Circles, float], item: tuple[Posed, Floats | None]) -> list[Floats]:
    (instance, circles, apart), (problem, first) = shared, item
    return [] if first is None else Search(instance, problem, circles).others(first, apart)


def _distinct(spreads: Floats, apart: float) -> list[int]:
    """A few of a sensor's places, each the farthest from the estimate (place 0) and the earlier ones."""
    chosen: list[int] = []
    nearest = spreads[0]
    while len(chosen) < MOST_ALTERNATIVES and nearest.max() > max(apart, spreads.max() / 20 * bool(chosen)):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, spreads[chosen[-1]])
    return chosen


def pull_in(run: Run, batch: Batch) -> None:
    """Move each estimate outside its circle onto it, which is nearer to every point of the circle."""
    assert batch.circles
    away, radii = batch.estimates - batch.circles.centers, batch.circles.radii
    outside, batch.estimates = norms(away) > radii, batch.estimates.copy()
    shrink = 0.999 * radii[outside] / norms(away[outside])
    batch.estimates[outside] = batch.circles.centers[outside] + shrink[:, None] * away[outside]
