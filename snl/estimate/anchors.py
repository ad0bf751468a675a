"""Warnings about anchors: in a line or a plane, or not where they are said to be."""

from collections.abc import Sequence

import numpy as np

from snl.errors import listed
from snl.estimate.alignment import best_plane
from snl.estimate.fit import Fit
from snl.estimate.misplaced import swapped, twin_swaps
from snl.model.instance import Instance

# Anchors thinner than this share of their width are nearly flat, whatever the noise.
THIN = 0.02
# With a fit, so are those up to this share, if noise would hide the difference from the mirror image.
THIN_IN_NOISE = 0.2


def anchor_warnings(
    instance: Instance, fit: Fit | None, ids: Sequence[str], pinned: bool = False
) -> list[str]:
    """`ids[i]` names node i. Without a fit, only the anchors' own geometry is checked.

    If all sensors are `pinned`, anchors that are only nearly flat have done no harm.
    """
    if instance.frame:
        return []
    return [*_flat(instance, fit, ids, pinned), *(_off(instance, fit, ids) if fit else ())]


def _flat(instance: Instance, fit: Fit | None, ids: Sequence[str], pinned: bool) -> list[str]:
    near, far, _ = instance.around(np.arange(instance.sensors, instance.nodes))
    nodes = np.flatnonzero(np.bincount(near[far < instance.sensors]))
    if not len(nodes):
        return []
    names = listed([ids[node] for node in (nodes + instance.sensors).tolist()])
    center, normal, spreads = best_plane(instance.anchors[nodes])
    rounding = instance.anchor_errors[nodes].min() + 1e-12
    if pinned and spreads[-1] > rounding:
        return []
    if len(nodes) == 1:
        return [
            f"only the anchor {names} has ranges to sensors, so the layout can turn about it: add anchors"
        ]
    if instance.dimension == 3 and spreads[1] <= max(rounding, THIN * spreads[0]):
        return [
            f"the anchors {names} are in a line, so the layout can turn about it: add an anchor off that line"
        ]
    noise = fit.noise.scale if fit and fit.noise else 0.0
    if spreads[-1] > max(rounding, THIN * spreads[-2], min(noise, THIN_IN_NOISE * spreads[-2])):
        return []
    shape = "line" if instance.dimension == 2 else "plane"
    how, fits = ("", "fits") if spreads[-1] <= min(rounding, 1e-6) else ("nearly ", "may fit")
    # The least and greatest height over the plane that the first sensor's box allows.
    used = np.abs(normal) > THIN
    ends = (np.array([instance.box_lower[0], instance.box_upper[0]]) - center)[:, used] * normal[used]
    slack = 3 * spreads[-1] + rounding
    if ends.min(axis=0).sum() >= -slack or ends.max(axis=0).sum() <= slack:
        if np.isfinite(ends).all() and np.isinf(instance.box_lower[0, 0]):
            return []  # Known heights are the usual way to work under a ceiling.
        return [
            f"the anchors {names} are {how}in a {shape}: only --region tells the layout from its mirror image"
        ]
    return [
        f"the anchors {names} are {how}in a {shape}, so the layout's mirror image {fits} as well: "
        f"add an anchor off that {shape}, or choose the side with --region"
    ]


def _off(instance: Instance, fit: Fit, ids: Sequence[str]) -> list[str]:
    pairs = swapped(instance, fit.misplaced)
    twins = twin_swaps(instance, fit.misplaced, fit.noise.scale if fit.noise else 0)
    others = "".join(f", or just as well those of {ids[a]} and {ids[b]}" for a, b, *_ in twins)
    others += ": the ranges cannot tell which, so check on site" * bool(twins)
    warnings = [
        f"the ranges of anchors {ids[a]} and {ids[b]} put each at the other's place: their ids may be "
        f"swapped{others}. The robust fit does not use the stated positions of {ids[a]} and {ids[b]}"
        for a, b in pairs
    ]
    few = len(instance.anchors) - len(fit.misplaced) <= instance.dimension
    doubt = ", and with so few anchors the fault may be another's" if few else ""
    warnings += [
        f"the ranges of anchor {ids[node]} are off, but agree on another place: check its id and "
        f"coordinates. The robust fit does not use its stated position{doubt}"
        for node in sorted(fit.misplaced.keys() - {node for pair in pairs for node in pair})
    ]
    degrees = np.diff(instance.incidence[0])
    counts = np.bincount(instance.pairs[fit.suspects].ravel(), minlength=instance.nodes)
    # Chance alone must be unlikely to give one of the anchors so many suspects.
    rate = (len(fit.suspects) - counts + 1) / (len(instance.pairs) - degrees + 2)
    off = (counts >= 0.8 * degrees) & (counts >= 3) & (rate**counts * len(instance.anchors) < 1e-3)
    off[: instance.sensors] = off[list(fit.misplaced)] = False
    for node in np.flatnonzero(off).tolist():
        warnings.append(
            f"{counts[node]} of the {degrees[node]} ranges of anchor {ids[node]} are off: "
            "check its id, its coordinates and its line of sight"
        )
    return warnings
