"""The part of a result that the Plotly map shows, and how crowded it is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from snl.errors import InputError
from snl.model.result import Result
from snl.numerics.arrays import Bools, Floats, norms
from snl.plot import style
from snl.plot.extent import node_positions, view_limits
from snl.plot.floor import FloorPlan

# What a window may hold before it loses detail.
WINDOW_RANGES = 12_000
WINDOW_OUTLINES = 1_000


@dataclass(frozen=True)
class View:
    """What all layers share. `home` and `window` have a row of limits for each axis.

    `stacked` layers lie on top of each other, not in panels.
    """

    result: Result
    positions: Floats
    home: Floats
    window: Floats | None
    stacked: bool
    omitted: set[str] = field(default_factory=set)

    @classmethod
    def of(
        cls, result: Result, window: Sequence[float] | None, stacked: bool, plan: FloorPlan | None
    ) -> Self:
        positions = node_positions(result)
        home = view_limits(result, positions, plan)
        if window is None:
            return cls(result, positions, home, None, stacked)
        if len(window) != 4:
            raise InputError("window must be four numbers: x0, x1, y0, y1")
        limits = home.copy()
        limits[:2] = np.where(np.isfinite(window), window, home[:2].ravel()).reshape(2, 2)
        return cls(result, positions, home, limits, stacked)

    @property
    def dimension(self) -> int:
        return self.result.network.dimension

    @property
    def thinned(self) -> bool:
        """Whether another window could show other detail."""
        large = len(self.positions) > WINDOW_OUTLINES or len(self.result.network.pairs) > WINDOW_RANGES
        return large and self.window is not None

    @property
    def smallest(self) -> float:
        """Lengths below this are not worth drawing.

        In a crowd that is about a pixel. Otherwise it is what only a thousandfold zoom would show, and
        nothing at all in a small map that cannot be redrawn.
        """
        if self.window is None:
            return 1e-6 * float(np.ptp(self.home, axis=1).max()) * (len(self.positions) > WINDOW_OUTLINES)
        return float(np.ptp(self.window, axis=1).max()) * (1e-3 if self.thinned else 1e-6)

    @property
    def size(self) -> float:
        """The width of a marker in pixels: smaller in a crowd."""
        count = max(len(self.positions), 1)
        if self.window is not None and count > WINDOW_OUTLINES:
            count = max(int(self.sees(self.positions).sum()), 1)
        return float(np.clip(24 / count**0.22, 3, 9)) * (1 if self.dimension == 2 else 0.45)

    def sees(self, points: Floats, reach: Floats | float = 0.0) -> Bools:
        """Which points are within `reach` of the window."""
        if self.window is None:
            return np.isfinite(norms(points))
        return norms(points - np.clip(points, self.window[:, 0], self.window[:, 1])) <= reach

    def marker(self, look: style.Style, scale: float = 1.0) -> dict[str, Any]:
        symbol = look.symbol if self.dimension == 2 else look.symbol_3d
        if self.dimension == 3 and symbol == "x":
            scale /= 2  # Plotly draws this one twice as large.
        edge = {"width": 1, "color": look.color} if symbol.endswith("thin") else {"width": 0}
        return {"color": look.color, "symbol": symbol, "size": self.size * scale, "line": edge, "opacity": 1}
