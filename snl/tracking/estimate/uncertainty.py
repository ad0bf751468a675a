"""What a smoother's or a filter's own covariance leaves out; then radii, limits and warnings."""

from dataclasses import dataclass

import numpy as np

from snl.estimate.alignment import best_plane
from snl.estimate.likely import likely_radii, widening
from snl.numerics.arrays import Bools, Floats, norms
from snl.tracking.estimate.learning import ErrorModel
from snl.tracking.estimate.smoother import Smoother

# Learned limits allow so many standard deviations: of an ordinary reading, and of the fitted distance.
ORDINARY, FITTED = 4.0, 3.0
# They leave out delays that are rarer than this. Nothing is learned from fewer degrees of freedom than that.
RARE, FEWEST = 1e-3, 1.0
# There are warnings if these shares of the readings are blocked, or wild.
OFTEN_BLOCKED, OFTEN_WILD = 0.25, 0.1
# Lasting errors count with this share of their size, as the smoother's own covariance holds some of them. A
# delay goes unnoticed if it leaves so many σ in the residuals. `benchmarks/tracks.py constants` shows how
# both were chosen.
LASTING, HIDDEN = 0.8, 3.0


@dataclass(frozen=True)
class Plane:
    """Where all anchors lie; a line in 2-D. Moving a tag off it by `lift` changes its ranges by about σ.

    If it is `thin`, the anchors are within σ of it, and no reading tells its sides apart.
    """

    center: Floats
    normal: Floats
    lift: float
    thin: bool

    def heights(self, places: Floats) -> Floats:
        return (places - self.center) @ self.normal

    def near(self, places: Floats) -> Bools:
        return np.abs(self.heights(places)) < self.lift

    def lifted(self, places: Floats) -> Floats:
        """Where to linearize. In the plane, gradients say nothing of the height, though ranges bound it."""
        heights = self.heights(places)
        return (
            places
            + (np.copysign(np.maximum(self.lift - np.abs(heights), 0), heights))[..., None] * self.normal
        )

    def doubts(self, places: Floats) -> Floats:
        """To add to each place's covariance: near the plane, its height is only known to be small."""
        return self.near(places)[..., None, None] * np.outer(self.normal, self.normal) * self.lift**2 / 4

    def rivals(self, places: Floats, lower: Floats, upper: Floats) -> Floats:
        """How far off each place's mirror image is, if that fits as well and is in the box; or else 0."""
        heights = self.heights(places)
        images = places - 2 * heights[..., None] * self.normal
        return 2 * np.abs(heights) * (self.thin & (norms(images - images.clip(lower, upper)) < self.lift / 2))

    def warning(self, origin: Floats, scale: float) -> str:
        """The plane is named in the user's coordinates, which are `origin` + `scale` × these."""
        axis, flat = int(np.abs(self.normal).argmax()), len(self.normal) == 3
        level = round(
            float(origin[axis] + scale * self.center[axis]), 1 - int(np.log10(scale * self.lift) // 1)
        )
        name = f" ({'xyz'[axis]} = {level + 0:.12g})" if abs(self.normal[axis]) > 0.999 else ""
        remedy = "--tag-height, or --dimension 2" if axis == 2 else "an anchor off it"
        return (
            f"the anchors lie in one {'plane' if flat else 'line'}{name} and the tag is close to it, "
            f"where ranges hardly tell how close: give {remedy}"
        )


def plane_of(anchors: Floats, held: Bools, model: ErrorModel) -> Plane | None:
    """Along the axes that are not `held`."""
    lift = float(np.sqrt(2 * model.sigma * model.noise.unit))
    if (~held).sum() < 2:
        return None
    center, normal = anchors.mean(axis=0), np.zeros(len(held))
    _, normal[~held], spreads = best_plane(anchors[:, ~held])
    flat = spreads[-1] < min(lift / 4, spreads[-2] / 10)
    return Plane(center, normal, lift, spreads[-1] < model.sigma) if flat else None


def leaves_a_ring(anchors: Floats, held: Bools) -> bool:
    """Whether the anchors are so few, or so in line, that a whole ring of places fits every reading."""
    arms = (anchors - anchors[0])[:, ~held]
    return bool(arms.size and np.linalg.matrix_rank(arms, rtol=1e-6) < arms.shape[1] - 1)


def lasting_errors(model: ErrorModel, sizes: Floats, leverages: Floats) -> Floats:
    """The size of each reading's lasting error. The track takes up the share `leverages` of it.

    A path that seems clear may hide a delay that leaves no more than a few σ in its residuals (Baarda's
    reliability).
    """
    sigmas, blocked, delays = sizes
    hidden = np.minimum(delays, HIDDEN * sigmas * np.abs(leverages) / np.maximum(1 - leverages, 1e-3))
    return np.hypot(LASTING * model.lasting * sigmas, blocked * hidden)


def linearized(model: ErrorModel, fit: Smoother, plane: Plane | None) -> tuple[Floats, Floats]:
    """Make the fit's covariances final. Returns its drifts under errors of size 1, and under lasting ones."""
    if plane:
        fit.units = fit.fixes.linearize(plane.lifted(fit.states[:, 0]))[1]
    fit.factorize(moving=False)
    drifts = fit.drifts(1.0)
    return drifts, fit.drifts(lasting_errors(model, fit.sizes, fit.leverages(drifts)))


def corners(fit: Smoother) -> Floats:
    """To add to each place's covariance: smoothing cuts a sharp corner, by about half of a step's turn."""
    steps = fit.motion.steps[:, None]
    turns = np.pad(np.diff(fit.states[:, 1], axis=0) * steps, [(1, 1), (0, 0)])
    turns = (turns[1:] + turns[:-1]) / 4
    # Where steps are long, each fix's own readings hold it.
    turns *= np.minimum(fit.sigma / (2 * norms(turns) + 1e-100), 1)[:, None]
    return turns[:, :, None] * turns[:, None]


def full_covariances(
    model: ErrorModel, own: Floats, drifts: Floats, offset_drift: Floats, held: Bools
) -> Floats:
    """Of places: their `own`, and what lasting errors (fix × axis × group) and a wrong offset would add."""
    # Lasting errors go together, as those of a tilted antenna or a shifted survey do, and what they share
    # looks just like a move. So more anchors than a fix needs are not trusted to average them out.
    sizes, axes = (drifts**2).sum(axis=1), np.maximum((~held).sum(axis=1), 1)
    shares = sizes / (sizes.sum(axis=1, keepdims=True) + 1e-300)
    crowds = np.maximum(1 / np.maximum((shares**2).sum(axis=1), 1e-2) / axes, 1)
    lasting = crowds[:, None, None] * (drifts @ drifts.swapaxes(1, 2))
    common = model.offset_doubt**2 * offset_drift[:, :, None] * offset_drift[:, None]
    return (own + lasting + common) * widening(model.freedom) * ~(held[:, :, None] | held[:, None])


def learned_limits(
    model: ErrorModel, sizes: Floats, values: Floats, fitted: Floats, variances: Floats
) -> Floats:
    """On each reading's true distance (reading × 2). They hold both what was read and what was `fitted`."""
    if model.freedom < FEWEST:
        return np.tile([0, np.inf], (len(values), 1))
    sigmas, blocked, delays = sizes
    student, values = np.sqrt(widening(model.freedom, 1 - RARE)), values - model.noise.offset
    # An offset that the data hardly show is only presumed to be small, so it gets twice the room.
    usual = student * ORDINARY * np.hypot(sigmas * np.hypot(1, model.lasting), 2 * model.offset_doubt)
    margins = np.maximum(student * FITTED * np.sqrt(variances), usual / 2)
    # A long delay can hide where other readings are blocked as well, and agree with it.
    hidden = np.minimum(delays * np.log(np.maximum(blocked**3 / RARE, 1)), model.noise.nlos)
    lower = np.minimum(values - usual - hidden, fitted - margins)
    return np.column_stack([np.maximum(lower, 0), np.maximum(values + usual, fitted + margins)])


def capped_radii(
    model: ErrorModel, covariances: Floats, rivals: Floats, most: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """Likely radii that also reach `rivals` but never beyond `most`, and covariances that go with them."""
    radii = likely_radii(covariances, confidence, model.freedom)
    if model.freedom < FEWEST:
        free = np.einsum("ijj->ij", covariances) > 0
        return most, (most[:, None] ** 2 / 4 * free)[:, :, None] * np.eye(free.shape[1])
    shrunk = np.minimum(most / (radii + 1e-300), 1) ** 2
    return np.minimum(radii + rivals, most), covariances * shrunk[:, None, None]


def farthest(model: ErrorModel, sizes: Floats, values: Floats, fitted: Floats) -> Floats:
    """How far each reading lets the tag be from its estimate: on the anchor's other side."""
    return fitted + np.maximum(values - model.noise.offset + ORDINARY * sizes[0], fitted)


def box_reach(places: Floats, lower: Floats, upper: Floats) -> Floats:
    """From each place to the farthest corner of its box."""
    return norms(np.maximum(places - lower, upper - places))


def warnings_of(model: ErrorModel) -> tuple[str, ...]:
    """Where the data cannot support the model."""
    found = {
        "too few readings check each other to learn the noise: likely radii are all that the ranges allow": (
            model.freedom < FEWEST
        ),
        "many paths seem blocked: where few are clear, the track may be off by more than its likely radii": (
            model.blocked > OFTEN_BLOCKED
        ),
        "many readings fit no track, so likely radii may not hold: check the anchors and the unit": (
            model.noise.wild > OFTEN_WILD
        ),
    }
    return tuple(text for text, applies in found.items() if applies)
