"""The result of `enclose`."""

import json
import math
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snl.errors import InputError
from snl.files import replacing
from snl.numerics.arrays import Floats
from snl.polynomial.model import Model


@dataclass(frozen=True, eq=False)
class Coordinate:
    """One variable, or one row of a matrix variable, lies within `radius` of `center`."""

    variable: str
    center: float | Floats
    radius: float
    certified: bool


@dataclass(frozen=True, eq=False, repr=False)
class Enclosure:
    """If `certified`, every feasible x as good as `level` has (x − center)ᵀ shape (x − center) ≤ radius².

    For a matrix variable that is the trace. `solution` is the best point found and `objective` its value.
    The optimum is proven to lie from `lower_bound` to `upper_bound`. `order` is the highest that was solved,
    and `radii` holds the radius after each round. What is missing is None.
    """

    variables: tuple[str, ...]
    shape: sparse.csr_array
    center: Floats
    radius: float
    certified: bool
    solution: Floats | None
    objective: float | None
    lower_bound: float | None
    upper_bound: float | None
    level: float | None
    order: int
    radii: tuple[float, ...]
    each: tuple[Coordinate, ...]
    warnings: tuple[str, ...]
    _model: Model = field(kw_only=True)

    def contains(self, points: Any) -> Any:
        """Whether a point lies in the ellipsoid; for a stack of points, an array of answers."""
        try:
            given = np.asarray(points, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot read the point: {error}") from None
        stack = given.shape[: max(given.ndim - self.center.ndim, 0)]
        if given.shape != stack + self.center.shape:
            raise InputError(f"a point must have the shape {self.center.shape}, not {given.shape}")
        rows = len(self.variables)
        gaps = (given - self.center).reshape(-1, rows, self.center.size // rows)
        squares = sum(np.sum(gap * (self.shape @ gap), axis=0) for gap in gaps.T)
        inside = np.reshape(squares <= self.radius**2, stack)
        return inside if stack else bool(inside)

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON file. A ball's `shape` is null; others list [row, column, value]."""
        entries = self.shape.tocoo()
        listed = [[int(i), int(j), float(v)] for i, j, v in zip(*entries.coords, entries.data, strict=True)]
        return {
            "format": 1,
            "variables": list(self.variables),
            "solution": None if self.solution is None else self.solution.tolist(),
            "objective": self.objective,
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "level": self.level,
            "shape": None if listed == [[i, i, 1] for i in range(len(self.variables))] else listed,
            "center": self.center.tolist(),
            "radius": _finite(self.radius),
            "certified": self.certified,
            "order": self.order,
            "radii": [_finite(radius) for radius in self.radii],
            "each": [
                {
                    "variable": one.variable,
                    "center": np.asarray(one.center).tolist() if one.radius < math.inf else None,
                    "radius": _finite(one.radius),
                    "certified": one.certified,
                }
                for one in self.each
            ],
            "warnings": list(self.warnings),
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .json file."""
        if Path(path).suffix.lower() != ".json":
            raise InputError(f"cannot write {path}: an enclosure is saved as .json")
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n", encoding="utf-8")

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """Draw a set in two variables and its enclosure, return the figure; write a .png, .svg or .pdf."""
        from snl.polynomial.plot import plot_enclosure

        return plot_enclosure(self, path)

    def __repr__(self) -> str:
        return f"<Enclosure: radius {self.radius:.6g}, {'certified' if self.certified else 'not certified'}>"


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
