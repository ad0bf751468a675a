"""Where to linearise each range, and the cheapest step: cutting each node with its own ranges' rows."""

from itertools import product

import numpy as np

from snl.numerics.arrays import Ints, norms
from snl.parallel import Pool
from snl.proof.chords import (
    Inequalities,
    RangeBoxes,
    box_chords,
    boxes_of,
    circle_chords,
    end_spaces,
    gaps_of,
    inequalities_of,
)
from snl.proof.regions import HalfSpaces, Regions
from snl.tighten.polytopes import cut

# Ranges swept at a time, to stay in the cache.
CHUNK = 6000
# A chord this shallow, as a share of its range's width, is not drawn again.
FLAT = 0.004


def boxes_along(regions: Regions, ranges: Ints) -> RangeBoxes:
    """The boxes of sure ranges, in bases that start along them and then follow their ends' shapes."""
    near, far = regions.instance.pairs[ranges].T
    gaps = gaps_of(regions, ranges)
    length = norms(gaps)[:, None]
    along = np.where(length > 1e-100, gaps / np.maximum(length, 1e-100), np.eye(gaps.shape[1])[0])
    if gaps.shape[1] == 2:
        bases = np.stack([along, along[:, ::-1] * [-1, 1]], axis=1)
    else:
        shapes = np.concatenate(
            [regions.shapes[e] * regions.radii[e, None, None] for e in (near, far)], axis=2
        )
        shapes /= np.abs(shapes).max(axis=(1, 2), keepdims=True)
        shapes -= along[:, :, None] * (along[:, None] @ shapes)
        scatter = shapes @ shapes.transpose(0, 2, 1) - 10 * along[:, :, None] * along[:, None]
        bases = np.linalg.eigh(scatter)[1].transpose(0, 2, 1)
        bases[:, 0] *= np.copysign(1, np.einsum("ri,ri->r", bases[:, 0], along))[:, None]
    return boxes_of(regions, ranges, bases)


def draw_chords(regions: Regions, boxes: RangeBoxes) -> None:
    """Keep, for each range, the shallowest of its old chord and those from its box and its ends' circles."""
    chords, directions = box_chords(regions.instance, boxes)
    regions.adopt(chords)
    regions.adopt(directions)
    regions.adopt(circle_chords(regions, boxes))


def linearise(regions: Regions, nodes: Ints) -> RangeBoxes:
    """The boxes of the sure ranges at these nodes, after bringing their chords up to date."""
    boxes = boxes_along(regions, np.unique(regions.sure_ranges(nodes)[2]))
    draw_chords(regions, boxes)
    return boxes


def inequalities_around(regions: Regions, boxes: RangeBoxes, flat: Ints) -> Inequalities:
    """Each range's chord, and tangents: one, or several where the outer sphere curves markedly in its box.

    More ranges, which are `flat`, get one tangent.
    """
    instance, chorded = regions.instance, boxes.ranges
    boxes = boxes.take(np.flatnonzero(np.isfinite(instance.upper[chorded])))
    ranges, upper = boxes.ranges, instance.upper[boxes.ranges]
    parts, width = [(ranges, boxes.bases[:, 0])], upper - instance.lower[ranges]
    gaps = gaps_of(regions, flat)
    parts.append((flat, gaps / (norms(gaps)[:, None] + 1e-100)))
    for side, axis in product((boxes.low, boxes.high), range(1, instance.dimension)):
        sine = np.clip(side[:, axis] / (upper + 1e-100), -1, 1)
        # A chord's depth tells how far δ can really turn, which the box may overstate.
        turn = np.sqrt(1 - np.clip(regions.chords[ranges] / (instance.lower[ranges] + 1e-100), 0, 1) ** 2)
        angle = np.arcsin(np.clip(sine, -turn, turn))
        sag = upper * angle**2 / 2
        for share, wanted in ((0.8, sag > 0.05 * width), (0.4, (sag > 0.5 * width) & (np.abs(angle) > 0.2))):
            tilt = share * angle[wanted, None]
            normals = np.cos(tilt) * boxes.bases[wanted, 0] + np.sin(tilt) * boxes.bases[wanted, axis]
            parts.append((ranges[wanted], normals))
    return inequalities_of(
        regions,
        np.append(chorded, flat),
        np.concatenate([p[0] for p in parts]),
        np.vstack([p[1] for p in parts]),
    )


def sweep(regions: Regions, nodes: Ints, pool: Pool) -> None:
    """One round, in chunks from the tightest nodes up, so that looser ones gain from it at once."""
    instance, nodes = regions.instance, nodes[np.argsort(regions.radii[nodes], kind="stable")]
    load = np.cumsum(np.diff(instance.incidence[0])[nodes]) * (instance.dimension - 1) ** 2
    for chunk in np.split(nodes, np.flatnonzero(np.diff(load // CHUNK)) + 1):
        if not pool.remaining:
            return
        ranges = np.unique(regions.sure_ranges(chunk)[2])
        lower = instance.lower[ranges]
        flat = lower - regions.chords[ranges] < FLAT * np.minimum(instance.upper[ranges] - lower, lower)
        boxes = boxes_along(regions, ranges[~flat])
        draw_chords(regions, boxes)
        spaces = end_spaces(regions, inequalities_around(regions, boxes, ranges[flat]), chunk)
        cutting = spaces.take(np.flatnonzero(spaces.limits < regions.radii[spaces.nodes]))
        cut(regions, HalfSpaces.join([cutting, regions.walls(chunk)]))
