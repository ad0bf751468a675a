"""What a route finds for some part of the network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.estimate.fit import Fit
from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Floats
from snl.proof.circles import Circles, anchor_circles
from snl.proof.ellipsoids import JointBound
from snl.witness import Witnesses


@dataclass(frozen=True)
class Findings:
    """A row for each node of the subset. With no `circles`, nothing is promised."""

    subset: Subset
    estimates: Floats
    sdp_estimates: Floats
    # The robust fit. It covers the whole network, since all parts share their noise.
    fit: Fit | None = None
    # Whether the estimates meet the limits; None if nobody asked.
    fits: bool | None = None
    # A proof that no layout does blames these ranges. If `minimal`, they cannot hold by themselves.
    conflict: tuple[int, ...] | None = None
    minimal: bool = False
    # The nodes of parts with a conflict, as the whole numbers them.
    refuted: tuple[int, ...] = ()
    circles: Circles | None = None
    witnesses: Witnesses | None = None
    joint: tuple[JointBound, ...] = ()
    # On exact ranges: the circles of rigid bodies, and whether some ranges checked others and agreed.
    bodies: Circles | None = None
    redundant: bool = False
    warnings: tuple[str, ...] = ()

    @staticmethod
    def from_fit(subset: Subset, fit: Fit | None) -> "Findings":
        """The fit's estimates, if there is one, and nothing else."""
        if fit is None:
            unknown = np.broadcast_to(np.nan, subset.instance.box_lower.shape)
            return Findings(subset, unknown, unknown)
        return Findings(subset, fit.positions[subset.nodes], fit.sdp_positions[subset.nodes], fit)

    @property
    def instance(self) -> Instance:
        return self.subset.instance

    @property
    def floors(self) -> Floats:
        """NaN where none is known."""
        return self.witnesses.floors if self.witnesses else np.full(self.instance.nodes, np.nan)


# Gets a part's findings whenever its circles have shrunk.
Show = Callable[[Findings], None]


def gathered(whole: Instance, parts: Sequence[Findings], fit: Fit | None) -> Findings:
    """All parts' findings, in the numbering of the whole. Sensors of a part with no circles have none."""
    if len(parts) == 1 and parts[0].instance is whole:
        return replace(parts[0], fit=fit)
    estimates, sdp_estimates, verdicts = whole.homes, whole.homes, {part.fits for part in parts}
    for part in parts:
        estimates[part.subset.nodes], sdp_estimates[part.subset.nodes] = part.estimates, part.sdp_estimates
    fits = False if False in verdicts else None if None in verdicts else True
    conflicts = [part.subset.ranges[list(part.conflict)] for part in parts if part.conflict is not None]
    circles = [part.circles.within(part.subset) for part in parts if part.circles]
    bodies = [part.bodies.within(part.subset) for part in parts if part.bodies]
    return Findings(
        Subset.of(whole),
        estimates,
        sdp_estimates,
        fit,
        fits,
        conflict=tuple(dict.fromkeys(np.concatenate(conflicts).tolist())) if conflicts else None,
        refuted=tuple(node for part in parts for node in part.refuted),
        circles=anchor_circles(whole).best(*circles) if circles else None,
        # With a part that has no layout, the others' do not make a whole one.
        witnesses=_joined_witnesses(whole, parts, estimates) if fits else None,
        joint=tuple(bound.within(part.subset) for part in parts for bound in part.joint),
        bodies=anchor_circles(whole).best(*bodies) if bodies and not circles else None,
        warnings=tuple(warning for part in parts for warning in part.warnings),
    )


def _joined_witnesses(whole: Instance, parts: Sequence[Findings], estimates: Floats) -> Witnesses:
    floors, alternatives, layouts = np.full(whole.nodes, np.nan), dict[int, Floats](), list[Floats]()
    for nodes, found in ((part.subset.nodes, part.witnesses) for part in parts if part.witnesses):
        floors[nodes] = found.floors
        alternatives |= {int(nodes[node]): places for node, places in found.alternatives.items()}
        for index, layout in enumerate(found.layouts if whole.sensors <= budgets.SMALL_NETWORK else ()):
            layouts += [estimates.copy()] if index == len(layouts) else []
            layouts[index][nodes] = layout
    return Witnesses(floors, alternatives, tuple(layouts))
