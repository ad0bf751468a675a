"""Motions of a board that keep every range's length: in the page, or lifted out of it; and flips.

Motions are found by continuation: step along the last direction, and return to the lengths by Gauss-Newton.
"""

from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import numpy as np

from snl.numerics.arrays import Floats, lengths

from .edits import Board, joined

# A step is this share of the median range, so that a full turn takes about a hundred frames.
STEP = 0.06
MOST_FRAMES = 400
TRIES, ITERATIONS, CLOSE_ENOUGH = 8, 12, 1e-11


class Linkage:
    """The board's ranges as bars, at unit size. The sensors that hang on an anchor are free to move."""

    def __init__(self, board: Board, lifted: bool) -> None:
        names = list(board.positions)
        pairs = np.array([[names.index(end) for end in pair] for pair in board.ranges], dtype=int)
        self.pairs, self.lifted = pairs.reshape(-1, 2), lifted
        self.free = np.isin(names, list(board.held - set(board.anchors)))
        self.names = [name for name, free in zip(names, self.free, strict=True) if free]
        points = np.pad(np.array(list(board.positions.values())), [(0, 0), (0, int(lifted))])
        bars = lengths(points, self.pairs)
        self.origin, self.size = points[0], float(np.median(bars[bars > 0])) if bars.any() else 1.0
        self.points, self.squares = (points - self.origin) / self.size, (bars / self.size) ** 2
        self.start = self.points[self.free].ravel()

    def misfit(self, place: Floats) -> tuple[Floats, Floats]:
        """Half the error of each squared length, and its derivative: the rigidity matrix."""
        points, (first, second) = self.points.copy(), self.pairs.T
        points[self.free] = place.reshape(-1, points.shape[1])
        along, rows = points[first] - points[second], np.arange(len(first))
        matrix = np.zeros((len(first), *points.shape))
        matrix[rows, first], matrix[rows, second] = along, -along
        return ((along**2).sum(axis=1) - self.squares) / 2, matrix[:, self.free].reshape(len(first), -1)

    def step(self, place: Floats, direction: Floats) -> Floats | None:
        """The next place that fits. A taut chain gives a little at first order, and then springs back."""
        for stride in (STEP, STEP / 4):
            moved = place + stride * direction / np.linalg.norm(direction)
            for _ in range(ITERATIONS):
                errors, matrix = self.misfit(moved)
                if np.abs(errors).max() < CLOSE_ENOUGH:
                    if stride / 2 < np.linalg.norm(moved - place) < 2 * stride:
                        return moved
                    break
                moved = moved - np.linalg.lstsq(matrix, errors, rcond=1e-12)[0]
        return None

    def directions(self) -> Iterator[Floats]:
        """Some ways to begin that change no length at first order."""
        random = np.random.default_rng(0)
        _, values, rows = np.linalg.svd(self.misfit(self.start)[1])
        flexes = rows[(values > 1e-9).sum() :]
        for _ in range(TRIES if len(flexes) else 0):
            direction = random.normal(size=len(self.start))
            yield (
                direction * np.tile([0, 0, 1], len(self.names))
                if self.lifted
                else flexes.T @ flexes @ direction
            )

    def path(self) -> Iterator[Floats]:
        """The places after the start, until the motion is stuck or has come round. None if it is rigid."""
        if not self.names:
            return
        beginnings = (self.step(self.start, direction) for direction in self.directions())
        last, place = self.start, next((each for each in beginnings if each is not None), None)
        left = False
        while place is not None:
            yield place
            away = np.linalg.norm(place - self.start)
            if left and away < STEP:
                return
            left |= bool(away > 2 * STEP)
            last, place = place, self.step(place, place - last)


def can_swing(board: Board) -> bool:
    return next(Linkage(board, lifted=False).path(), None) is not None


def mirror_image(board: Board, still: list[str]) -> dict[str, list[float]]:
    """Sensors that hang only on a line through two anchors, mirrored in it, while those in `still` stay.

    It is empty unless some sensor moves by more than the width of a range's band.
    """
    at, ranges, held = (
        {name: np.array(place) for name, place in board.positions.items()},
        board.ranges,
        board.held,
    )
    for a, b in combinations(board.anchors, 2):
        x, y = at[b] - at[a]
        if not (length := np.hypot(x, y)):
            continue
        normal = np.array([-y, x]) / length
        heights = {name: (at[name] - at[a]) @ normal for name in held}
        off_line = {name for name in held if abs(heights[name]) > CLOSE_ENOUGH * length}
        staying = joined([*board.anchors, *still], [pair for pair in ranges if off_line.issuperset(pair)])
        if any(abs(heights[name]) > board.error for name in off_line - staying):
            return {
                name: (at[name] - 2 * heights[name] * normal).tolist() for name in sorted(off_line - staying)
            }
    return {}


def motion(board: Board, lifted: bool) -> dict[str, Any]:
    """The free sensors' places in each frame, from the board as it stands; no frames if nothing can move."""
    linkage = Linkage(board, lifted)
    path = list(islice(linkage.path(), MOST_FRAMES))
    if not path:
        return {"names": [], "frames": []}
    # A motion that does not come round goes back the way that it came.
    back = [] if np.linalg.norm(path[-1] - linkage.start) < STEP else path[-2::-1]
    frames = np.array([linkage.start, *path, *back]).reshape(-1, len(linkage.names), 2 + lifted)
    if lifted and frames[..., 2].sum() < 0:
        frames[..., 2] *= -1
    return {"names": linkage.names, "frames": (frames * linkage.size + linkage.origin).tolist()}
