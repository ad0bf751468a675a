"""`estimate`: from an instance to positions, covariances and suspect ranges."""

from dataclasses import dataclass, field, replace

import numpy as np

from snl.conic.sets import Solver
from snl.estimate.alignment import best_plane
from snl.estimate.covariances import covariances, suspects
from snl.estimate.growth import grow
from snl.estimate.learning import EVIDENCE
from snl.estimate.misplaced import SLIGHT, release_misplaced, twin_swaps
from snl.estimate.modes import Modes, modes
from snl.estimate.noise import Noise
from snl.estimate.offsets import Offsets, learn_offsets, surprise
from snl.estimate.optimum import THOROUGH, Optimum, search
from snl.estimate.posterior import Predictions
from snl.estimate.problem import FitProblem, fit_problem
from snl.estimate.sdp_start import relaxed_point
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel.deadline import too_late
from snl.readings import Readings


@dataclass(frozen=True)
class Errors:
    """What the fit makes of each range: its σ, and what the other ranges predict for it.

    A range's offset is the noise's bias plus the `offsets` of its two ends. Nodes may seem moved by `shift`
    along each axis through errors that their ranges share. σ rests on `spare` degrees of freedom.
    """

    noise: Noise
    offsets: Floats
    deviations: Floats
    predictions: Predictions
    shift: float
    spare: float

    def range_offsets(self, readings: Readings) -> Floats:
        return (self.noise.bias + self.offsets[readings.pairs].sum(axis=1)) * readings.ranged


@dataclass(frozen=True)
class Fit:
    """The statistical answer, in the instance's numbering and unit. NaN stands for unknown.

    `residuals` are measured − predicted. `suspects` indexes ranges, the worst first. `misplaced` holds,
    for each anchor that its ranges disown, where they put it. Such an anchor did not hold the sensors; in
    `positions` and `residuals` it stands where it was said to be.
    """

    positions: Floats
    sdp_positions: Floats
    residuals: Floats
    covariances: Floats
    suspects: Ints
    noise: Noise | None = None
    misplaced: dict[int, Floats] = field(default_factory=dict)
    errors: Errors | None = None
    modes: Modes | None = None
    # The time limit ended the search, before the noise was known.
    hurried: bool = False


def estimate(instance: Instance, solver: Solver, start: Floats | None = None) -> Fit:
    """The likeliest layout under a noise model that is learned with it. `start` may have rows of NaN."""
    count, dimension = instance.nodes, instance.dimension
    stated = np.vstack([np.full((instance.sensors, dimension), np.nan), instance.anchors])
    problem = fit_problem(instance)
    if problem is None:
        return _bare(instance, stated)

    relaxed, start = relaxed_point(problem, solver), instance.starts if start is None else start
    given = [] if start is None else [_completed(problem, start[problem.nodes])]
    found = _searched(problem, given, relaxed)
    if start is None and not instance.frame:
        found = _upright(found)
    if too_late(problem.instance.sensors):
        stated[: instance.sensors] = problem.spread(found.positions, count)[: instance.sensors]
        return replace(_bare(instance, stated), hurried=True)
    optimum, released = release_misplaced(instance, found)
    # A device's offset can make an anchor look misplaced, and is the lesser charge.
    offsets = learn_offsets(found if len(released) else optimum)
    if offsets and surprise(offsets.optimum) > surprise(optimum) + EVIDENCE:
        offsets = None
    if offsets:
        optimum, released = offsets.optimum, released[:0]

    positions = optimum.problem.spread(optimum.positions, count)
    misplaced = {int(node): positions[node].copy() for node in released}
    unmoved = np.isnan(positions[:, 0])
    unmoved[released] = True
    positions[unmoved] = stated[unmoved]
    # The springs of uncertain anchors are soft, but their stated errors are not.
    shifts = positions[instance.sensors :] - instance.anchors
    positions[instance.sensors :] -= (
        shifts * np.maximum(1 - instance.anchor_errors / (norms(shifts) + 1e-100), 0)[:, None]
    )
    residuals = instance.readings.residuals(positions)
    blocks, shift, others = _doubts(instance, optimum, misplaced)
    blocks[optimum.problem.free] += offsets.covariances if offsets else 0
    return Fit(
        positions=positions,
        sdp_positions=np.full_like(positions, np.nan) if relaxed is None else problem.spread(relaxed, count),
        residuals=residuals,
        covariances=optimum.problem.spread(blocks, count),
        suspects=suspects(optimum, residuals, np.isin(instance.pairs, released).sum(axis=1) > 0),
        noise=optimum.noise,
        misplaced=misplaced,
        errors=_errors(instance, optimum, offsets, shift),
        modes=others,
    )


def _bare(instance: Instance, positions: Floats) -> Fit:
    """Positions with no statistics."""
    unknown = np.full((*positions.shape, instance.dimension), np.nan)
    residuals = instance.readings.residuals(positions)
    return Fit(positions, unknown[:, 0], residuals, unknown, np.empty(0, dtype=np.intp))


def _searched(problem: FitProblem, given: list[Floats], relaxed: Floats | None) -> Optimum:
    """Tags that range only to anchors need no further start, unless they are few and a range looks off."""
    instance, given = problem.instance, given if relaxed is None else [*given, relaxed]
    if not (instance.frame or instance.mixed) and (instance.pairs[:, 1] >= instance.sensors).all():
        found = search(problem, [*given, grow(problem, problem.homes, ~problem.sensors)], others=False)
        if instance.sensors > THOROUGH or not (found.noise.heavy_tailed or np.abs(found.scores).max() > 3):
            return found
    return search(problem, given)


def _doubts(
    whole: Instance, optimum: Optimum, misplaced: dict[int, Floats]
) -> tuple[Floats, float, Modes | None]:
    """The problem's covariances and shift, and the whole's rivals. A large network needs time for them."""
    problem = optimum.problem
    if too_late(problem.instance.sensors):
        return np.full((len(problem.nodes), whole.dimension, whole.dimension), np.nan), 0.0, None
    slips = np.array(
        [norms(place - whole.anchors[node - whole.sensors]) for node, place in misplaced.items()]
    )
    slips, trusted = slips[slips < SLIGHT * problem.unit], len(problem.instance.anchors)
    # Where too few anchors are left to check each other, they may have been surveyed as badly.
    least = np.sqrt(slips @ slips / whole.dimension / (trusted + len(slips))) * (
        trusted <= whole.dimension + 1
    )
    blocks, shift = covariances(optimum, float(least))
    # An anchor that is only a little off still tells the layout from its mirror image.
    others = modes(optimum, shift, sided=len(slips) > 0)
    sensors = np.flatnonzero(problem.nodes < whole.sensors)
    for *_, turn, step in twin_swaps(whole, misplaced, optimum.noise.scale):
        moves = optimum.positions[sensors] @ turn + step - optimum.positions[sensors]
        handicaps = np.append(others.handicaps, np.zeros(len(sensors)))
        others = Modes(np.append(others.nodes, sensors), np.vstack([others.moves, moves]), handicaps)
    return blocks, shift, replace(others, nodes=problem.nodes[others.nodes])


def _errors(whole: Instance, optimum: Optimum, offsets: Offsets | None, shift: float) -> Errors:
    problem, predictions = optimum.problem, optimum.predictions
    columns = np.full((4, len(whole.pairs)), np.nan)
    columns[:, problem.ranges] = optimum.loss.deviations, *vars(predictions).values()
    values = np.zeros(whole.nodes)
    if offsets and optimum.offsets:
        values[problem.nodes[offsets.devices]] = optimum.offsets.values
    shift = max(shift, optimum.noise.hidden * optimum.typical)
    return Errors(optimum.noise, values, columns[0], Predictions(*columns[1:]), shift, optimum.spare)


def _completed(problem: FitProblem, start: Floats) -> Floats:
    start = np.where(problem.sensors[:, None], start, problem.homes)
    known = np.isfinite(start.sum(axis=1))
    return start if known.all() else grow(problem, np.where(known[:, None], start, 0), known)


def _upright(optimum: Optimum) -> Optimum:
    """Of two mirror images that no reading tells apart, the upper one."""
    mirrored, upward = optimum.mirrored(), best_plane(optimum.problem.instance.anchors)[1]
    return mirrored if mirrored and np.sum((mirrored.positions - optimum.positions) @ upward) > 0 else optimum
