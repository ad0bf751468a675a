"""Support cuts: a patch's Biswas-Ye relaxation, with all that is known, pushed in each direction."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from snl.arrays import Floats, Ints
from snl.bounds.biswas_ye import Relaxation, relax
from snl.bounds.substitution import within_circles
from snl.conic import solvers
from snl.conic.certificate import lower_bound, proves_empty
from snl.conic.sets import Solver
from snl.errors import Contradiction
from snl.instance import Circles
from snl.tight.chords import Spans
from snl.tight.programs import program_of
from snl.tight.regions import Regions

# Cuts need only a few digits; the certificate pays for the rest.
TOLERANCE = 1e-5


def relaxation_of(regions: Regions, free: Ints, spans: Spans) -> Relaxation:
    """The relaxation with each free node's circle in lifted form, and the linear program's rows on top."""
    ranges, program = spans.ranges, program_of(regions, free, spans)
    fixed = np.setdiff1d(regions.instance.pairs[ranges], free)
    substitution = within_circles(Circles(regions.centers, regions.radii), free, fixed)
    plain = relax(regions.instance, substitution, ranges, cuts=True)
    region, count = plain.lifting.region, len(program.b)
    rows = sparse.hstack([program.a, sparse.csr_array((count, len(region.bound) - program.a.shape[1]))])
    region = replace(
        region,
        a=sparse.csc_array(sparse.vstack([rows, region.a])),
        b=np.concatenate([program.b, region.b]),
        cones=replace(region.cones, nonnegative=region.cones.nonnegative + count),
        slack=np.concatenate([np.zeros(count), region.slack]),
    )
    sources = np.concatenate([program.sources, plain.sources])
    return Relaxation(replace(plain.lifting, region=region), substitution, sources)


def support_bounds(relaxation: Relaxation, costs: sparse.csr_array, solver: Solver) -> Floats:
    """Certified upper bounds on each cost·y over the relaxation."""
    region, bounds = relaxation.lifting.region, []
    solver = replace(solver, tolerance=max(solver.tolerance, TOLERANCE))
    for row in costs.toarray():
        cost = np.zeros(len(region.bound))
        cost[relaxation.lifting.v.ravel()] = -row
        solution = solvers.solve(region, cost, solver)
        if solution.status == "infeasible" and proves_empty(region, solution.y):
            raise Contradiction(relaxation.blame(solution.y))
        bounds.append(-lower_bound(region, cost, solution.y))
    return np.array(bounds)
