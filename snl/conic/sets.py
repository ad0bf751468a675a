"""Sets of the form {x : b − A x ∈ K}, and what a solver says about them."""

import math
import time
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy import sparse

from snl.numerics.arrays import Floats, Ints

Status = Literal["solved", "inaccurate", "infeasible", "unbounded", "failed", "too large"]


@dataclass(frozen=True)
class Cones:
    """The cone K, in row order: zeros, nonnegatives, second-order cones, semidefinite blocks by order.

    A block's rows are its upper triangle by columns, with off-diagonal entries times √2.
    """

    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    semidefinite: tuple[int, ...] = ()


@dataclass(frozen=True)
class ConicSet:
    """A relaxation {x : b − A x ∈ K} of some set of *real points*, and what certificates may assume.

    Every real point x has |x| ≤ `bound`, which may be infinite, and b + e − A x ∈ K for some
    |e| ≤ `slack`. So `slack` holds what the solver is not told: the width of an "equality", and errors in
    A and b beyond a few roundings of each entry.
    """

    a: sparse.csc_array
    b: Floats
    cones: Cones
    bound: Floats
    slack: Floats


@dataclass(frozen=True)
class Solver:
    """A solver's name and its settings. The tolerance is for the gap and the residuals."""

    name: str = "clarabel"
    tolerance: float = 1e-9
    iterations: int | None = None
    # By `time.time`, which other processes share.
    deadline: float = math.inf

    @property
    def seconds(self) -> float:
        return max(self.deadline - time.time(), 0.0)


@dataclass(frozen=True)
class Solution:
    """A solver's point `x` and multipliers `y`, always finite, and not to be trusted until certified.

    Where the status is "infeasible", `y` is the solver's ray.
    """

    status: Status
    x: Floats
    y: Floats


@cache
def triangle(order: int) -> tuple[Ints, Ints, Floats]:
    """The row, column and scale of each entry of a packed semidefinite block."""
    columns, rows = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


def unpack(packed: Floats, order: int) -> Floats:
    """Symmetric matrices from packed blocks, along the last axis."""
    rows, columns, scale = triangle(order)
    matrices = np.empty((*packed.shape[:-1], order, order))
    matrices[..., rows, columns] = matrices[..., columns, rows] = packed / scale
    return matrices


def pack(matrices: Floats) -> Floats:
    """Packed blocks from symmetric matrices, on the last two axes."""
    rows, columns, scale = triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * scale
