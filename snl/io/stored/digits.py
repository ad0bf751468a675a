"""Many numbers as text at once: what `repr` gives, several times as fast."""

import numpy as np

from snl.numerics.arrays import Floats

_POWERS = np.array([float(10**k) for k in range(23)])
_FOURS = np.array([b"%04d" % k for k in range(10_000)]).view("<u4")
_PLACES = np.arange(17, dtype=np.int8)


def joined(values: Floats) -> str:
    """Finite numbers with commas between them, each with the fewest digits that give it back.

    Dekker's product gives x·10ᵏ, with 17 digits before its point, exactly. Rounded to 15, 16 or 17 digits,
    the first that lies within half of x's last place is the answer. Near-ties and exponents go to `repr`.

    >>> joined(np.array([5.55, -1 / 3, 1e-9, 120.0]))
    '5.55, -0.3333333333333333, 1e-09, 120.0'
    """
    sizes = np.abs(values)
    # Below a power of two the spacing is half as wide.
    sure = (sizes >= 1e-4) & (sizes < 1e15) & (np.frexp(sizes)[0] != 0.5)
    sizes = np.where(sure, sizes, 1.5)
    exponents = np.floor(np.log10(sizes)).astype(np.int8)
    scales = _POWERS[16 - exponents]
    (a, b), (c, d), high = _halves(sizes), _halves(scales), sizes * scales
    low = a * c - high + a * d + b * c + b * d
    whole, reach = high.astype(np.int64), np.spacing(sizes) / 2 * scales
    sure &= (high > 1.00001e16) & (high < 0.99999e17)
    best = whole
    for step in (1, 10, 100):
        rest = whole - whole // step * step
        steps = np.rint((rest + low) / step)
        miss = np.abs(steps * step - rest - low)
        sure &= (np.abs(miss - reach) > 1e-6) & ((np.abs(miss - step / 2) > 1e-6) | (miss > reach))
        best = np.where(miss < reach, whole - rest + steps.astype(np.int64) * step, best)
    groups = np.empty((len(values), 5), dtype="<u4")
    for place in reversed(range(5)):
        ahead = best // 10_000
        groups[:, place], best = _FOURS[best - ahead * 10_000], ahead
    digits, point = groups.view(np.uint8)[:, 3:], exponents[:, None]
    final = np.maximum(16 - (digits[:, ::-1] != ord("0")).argmax(axis=1).astype(np.int8)[:, None], point + 1)
    # Each part of a number has its own columns, and the bytes that stay 0 are dropped.
    text = np.zeros((len(values), 42), dtype=np.uint8)
    text[:, 0], text[:, 1], text[:, 19] = (values < 0) * ord("-"), (exponents < 0) * ord("0"), ord(".")
    text[:, 2:19] = digits * (point >= _PLACES)
    text[:, 20:23] = (-point > _PLACES[1:4]) * np.uint8(ord("0"))
    text[:, 23:40] = digits * ((point < _PLACES) & (final >= _PLACES))
    text[~sure, :40] = np.array([*map(repr, values[~sure].tolist())], "S40").view(np.uint8).reshape(-1, 40)
    text[:, 40:] = list(b", ")
    return text.tobytes().translate(None, b"\0").decode()[:-2]


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Veltkamp's split into two numbers of 26 bits, whose products are exact."""
    spread = values * (2**27 + 1)
    high = spread - (spread - values)
    return high, values - high
