"""Cutting a node's polytope with half-spaces: many linear programs in two or three unknowns at once."""

import numpy as np

from snl.conic.certificate import weak_duality
from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import Contradiction
from snl.proof.facts import Fact
from snl.proof.polytopes import fan, normals_of, shapes_along
from snl.proof.regions import HalfSpaces, Polytopes, Regions
from snl.proof.rounding import MARGIN


class Cuts(Fact):
    """In every layout, node i is at origins[i] + shapes[i]·w, where rows[i]·w ≤ limits[i] and |w| ≤ box[i].

    The first rows are the sides of that box. No w goes further than reach[i] along the fan's directions.
    """

    nodes: Ints
    origins: Floats
    shapes: Floats
    rows: Floats
    limits: Floats
    box: Floats
    reach: Floats


def cuts_of(
    regions: Regions, spaces: HalfSpaces, slots: Ints, shapes: tuple[Floats, Floats] | None = None
) -> Cuts:
    """Each node's polytope and a row of its half-spaces, in its own shape or in hinted axes and widths."""
    table = spaces.take(slots).about(regions.centers)
    nodes = table.nodes[:, 0]
    if (table.nodes != nodes[:, None]).any() or np.isinf(regions.radii[nodes]).any():
        raise ValueError("each row needs the half-spaces of one node that has a region")
    own, radii = regions.shapes[nodes], regions.radii[nodes, None] * (1 + MARGIN)
    normals, new = (
        np.hstack([table.normals, normals_of(own)]),
        own if shapes is None else shapes_along(*shapes),
    )
    limits = np.hstack([table.limits, regions.offsets[nodes]]) + MARGIN * radii * norms(normals)
    box, eye = radii / norms(new.transpose(0, 2, 1)), np.broadcast_to(np.eye(own.shape[1]), own.shape)
    reach = radii * norms(normals_of(new))
    reach = np.minimum(reach, regions.offsets[nodes]) if shapes is None else reach
    return Cuts(
        nodes,
        regions.centers[nodes],
        new,
        np.hstack([eye, -eye, normals @ new]),
        np.hstack([box, box, limits]),
        box,
        reach,
    )


def cut_polytopes(cuts: Cuts, bases: Ints, duals: Floats) -> Polytopes:
    """Weak duality, with hinted rows and their multipliers for each node and each direction of the fan."""
    each, directions = np.arange(len(cuts.nodes))[:, None, None], fan(cuts.box.shape[1]).directions
    rows, limits, duals = cuts.rows[each, bases], cuts.limits[each, bases], np.maximum(duals, 0)[:, :, None]
    offsets = weak_duality(rows, limits, cuts.box[:, None], directions[:, None], duals)[:, :, 0]
    offsets = np.fmin(
        offsets + MARGIN * cuts.box.min(axis=1)[:, None] * norms(normals_of(cuts.shapes)), cuts.reach
    )
    empty = (offsets + np.roll(offsets, offsets.shape[1] // 2, axis=1) < 0).any(axis=1)
    if empty.any():
        raise Contradiction(node=int(cuts.nodes[empty][0]))
    return Polytopes(cuts.nodes, cuts.origins, cuts.shapes, offsets)
