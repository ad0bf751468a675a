"""Which solves of problem (4) are made, and what is said of those that are not."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from networks import instance_of, scattered, star

import snl
from snl import budgets
from snl.conic.sets import Solver
from snl.localize.findings import Findings
from snl.localize.relaxations import solve_each
from snl.model.instance import Subset
from snl.parallel import Pool
from snl.proof.circles import anchor_circles, path_circles
from snl.tighten.sdp.problems import SdpProblem
from snl.tighten.sdp.reduction import part_of


@pytest.mark.parametrize("unknowns", [0, 1])
def test_only_a_part_with_unknowns_can_be_too_large(unknowns):
    instance, _ = instance_of(star([1, 2], [[0, 0], [4, 0], [0, 3]]))
    circles = path_circles(instance, anchor_circles(instance))
    part = replace(part_of(instance, circles, np.array([0])), owners=np.arange(unknowns))
    start = replace(Findings.from_fit(Subset.of(instance), None), circles=circles)
    found = solve_each(SimpleNamespace(pool=Pool(1), solver=Solver()), start, [SdpProblem(part, ())])
    assert sum("too large for memory" in warning for warning in found.warnings) == unknowns


def test_full_effort_goes_on_where_normal_effort_stops(monkeypatch):
    monkeypatch.setitem(budgets.FREE, "normal", 0)
    network = scattered(4, 8, "corners", 0.7, error=0.02)
    normal, full = (snl.locate(network, error=0.02, effort=e, workers=1) for e in ("normal", "full"))
    assert not normal.outside and not full.outside
    assert full.radii.sum() < normal.radii.sum() < 1.3 * full.radii.sum()
