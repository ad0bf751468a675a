"""The cells of a long text as spans of its bytes, so that no object is made for each."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from snl.numerics.arrays import Bools, Floats, Ints, blocks

# Long inputs are worked through in parts of this size, so that copies stay small.
BLOCK = 1 << 16
_WIDEST = 32
_IS_SPACE = np.array([code < 128 and chr(code).isspace() for code in range(256)])
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], dtype="<u8")


def splits_as_bytes(text: str, delimiter: str) -> bool:
    """Whether bytes alone tell where the text's cells begin and end."""
    simple = delimiter != " " and delimiter.isascii() and '"' not in text and "\0" not in text
    return simple and (text.isascii() or not re.search(r"[^\S\x00-\x7f]|[\ud800-\udfff]", text))


def factorize(texts: Iterable[str]) -> tuple[list[str], Ints]:
    """The different texts in the order of their first use, and each text's place among them."""
    places: dict[str, int] = {}
    codes = np.fromiter((places.setdefault(text, len(places)) for text in texts), np.intp)
    return list(places), codes


class ByteCells:
    """Indexed like an array of trimmed texts. `counts` has the number of cells in each line."""

    def __init__(self, text: str, delimiter: str) -> None:
        self._data = b"".join([text.encode(), b"\n", bytes(_WIDEST)])
        self._bytes = data = np.frombuffer(self._data, dtype=np.uint8)
        parts = ((start, data[start : start + BLOCK]) for start in range(0, len(data), BLOCK))
        ends = np.concatenate(
            [
                (np.flatnonzero((part == ord(delimiter)) | (part == 10)) + start).astype(np.int32)
                for start, part in parts
            ]
        )
        self.counts = np.diff(np.flatnonzero(data[ends] == 10), prepend=-1)
        self._begins = begins = np.append(np.int32(0), ends[:-1] + 1)
        for edge, offset, step in ((begins, 0, 1), (ends, -1, -1)):
            cells = np.flatnonzero(_IS_SPACE[data[edge + offset]] & (begins < ends))
            while len(cells) > 100:
                edge[cells] += step
                cells = cells[_IS_SPACE[data[edge[cells] + offset]] & (begins[cells] < ends[cells])]
            for cell in cells:
                piece = self._data[begins[cell] : ends[cell]].decode()
                edge[cell] += step * (len(piece) - len(piece.lstrip() if step > 0 else piece.rstrip()))
        self.sizes = np.subtract(ends, begins, out=ends)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, cells: slice | Ints) -> NDArray[np.object_]:
        if isinstance(cells, slice) or len(cells) < 1000:
            return np.array(self._texts(cells), dtype=object)
        texts, codes = self.factorized(cells)
        return np.array(texts, dtype=object)[codes]

    def factorized(self, cells: Ints) -> tuple[list[str], Ints]:
        """As the function `factorize`, for these cells, and without a Python object for each."""
        sizes, begins = self.sizes[cells], self._begins[cells]
        if (widest := sizes.max(initial=0)) > _WIDEST:
            return factorize(text for part in blocks(cells, BLOCK) for text in self._texts(part))
        # Cells are compared eight bytes at a time, as 64-bit numbers.
        words = np.ndarray((len(self._data) - 7,), "<u8", self._data, strides=(1,))
        firsts = _first_equal(
            [words[begins + at] & _MASKS[(sizes - at).clip(0, 8)] for at in range(0, widest or 1, 8)]
        )
        is_first = firsts == np.arange(len(cells), dtype=np.int32)
        return self._texts(cells[is_first]), (np.cumsum(is_first) - 1)[firsts]

    def numbers(self, cells: Ints, present: Bools) -> Floats | None:
        """The cells as plain numbers, with NaN if blank or not `present`; None if any is something else."""
        values, filled = np.full(len(cells), np.nan), np.flatnonzero(present)
        for part in blocks(filled[self.sizes[cells[filled]] > 0], BLOCK):
            sizes = self.sizes[cells[part]]
            if (width := int(sizes.max())) > _WIDEST:
                return None
            digits = sliding_window_view(self._bytes, width)[self._begins[cells[part]]]
            digits *= np.arange(width) < sizes[:, None]
            # Python reads "1_0" as 10.
            if (digits == ord("_")).any():
                return None
            try:
                values[part] = np.fromiter(map(float, digits.view(f"S{width}")[:, 0].tolist()), float)
            except ValueError:
                return None
        return values

    def initials(self, cells: Ints) -> NDArray[np.uint8]:
        return self._bytes[self._begins[cells]]

    def _texts(self, cells: slice | Ints) -> list[str]:
        data, begins = self._data, self._begins[cells]
        ends = begins + self.sizes[cells]
        return [data[begin:end].decode() for begin, end in zip(begins.tolist(), ends.tolist(), strict=True)]


def _first_equal(keys: list[NDArray[np.uint64]]) -> NDArray[np.int32]:
    """For each row of these columns, the first that equals it. Hashing is much quicker here than sorting."""
    waiting = np.arange(len(keys[0]), dtype=np.int32)
    firsts, rng = waiting.copy(), np.random.default_rng()
    while len(waiting):
        # Equal rows hash to one slot. Rows whose slot went to a different row try again with a new hash.
        bits, slots = min(len(waiting).bit_length(), 21), np.zeros(len(waiting), dtype=np.uint64)
        for key in keys:
            slots += key
            slots *= rng.integers(2**64, dtype=np.uint64) | 1
        slots >>= 64 - bits
        owners = np.full(1 << bits, len(waiting), dtype=np.int32)
        np.minimum.at(owners, slots.view(np.int64), np.arange(len(waiting), dtype=np.int32))
        owners = owners[slots.view(np.int64)]
        firsts[waiting] = waiting[owners]
        beaten = np.any([key[owners] != key for key in keys], axis=0)
        waiting, keys = waiting[beaten], [key[beaten] for key in keys]
    return firsts
