"""The stages that only exact ranges have: rigid bodies, and their few layouts."""

from itertools import islice, product

import numpy as np

from snl import budgets
from snl.localize.batches import Batch, Run
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import Circles
from snl.tighten.posed import Posed
from snl.tighten.rigid import reduce_exact
from snl.witness.places import MOST_ALTERNATIVES, enclosing_radii
from snl.witness.reduced import Search
from snl.witness.search import MOST_LAYOUTS

# On exact ranges, a second place counts as clearly different at this many times the tolerance of "pinned".
CLEARLY = 100


def rigid_bodies(run: Run, batch: Batch) -> None:
    if run.rigid:
        batch.reduced = reduce_exact(batch.instance, run.options.method == "tight", run.pool, run.solver)
        batch.problems = batch.reduced.problems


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


def rigid_witnesses(run: Run, batch: Batch) -> None:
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
