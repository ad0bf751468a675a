"""Single readings: skip those that failed, and combine those that repeat."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from snl.errors import InputError, plural, quote
from snl.io.context import Context
from snl.io.tables.table import Table
from snl.io.tables.unsupported import INSTEAD
from snl.model.units import Unit
from snl.numerics.arrays import EPS, Bools, Floats, Ints, group_statistics, pair_keys

ALL_ONES = (2**16 - 1, 2**32 - 1)
_FULL = (2**8 - 1, 2**15 - 1, 2**31 - 1, 655.35, 65.535)


@dataclass(frozen=True)
class RangeRows:
    """`pairs` indexes `ids`, which also holds nodes whose readings all failed. Id i first stood in row
    `id_lines[i]`. `unit` is what lengths were converted from; `mirrored` marks a matrix's two triangles.
    `sided` says that the header calls the first end a tag or the second an anchor. Reading i stood in row
    `rows[i]` of `table`, if there is one. `limits` and `limits_kind` are as in a network. `weighted` says
    that the format weighs readings by their sigmas, as an adjustment of a survey does. `invented_ids` were
    given to the node numbers of an array, so that none can be a typing mistake.
    """

    name: str
    ids: list[str]
    id_lines: Ints
    pairs: Ints
    distances: Floats
    errors: Floats
    sigmas: Floats
    unit: Unit | None = None
    mirrored: bool = False
    sided: bool = False
    table: Table | None = None
    rows: Ints | None = None
    limits: Floats | None = None
    limits_kind: str = "stated"
    weighted: bool = False
    invented_ids: bool = False

    def take(self, rows: Any) -> "RangeRows":
        columns = {
            name: getattr(self, name) for name in ("pairs", "distances", "errors", "sigmas", "rows", "limits")
        }
        return replace(self, **{name: column[rows] for name, column in columns.items() if column is not None})

    def without(self, dropped: Bools) -> "RangeRows":
        """Without these ids and their readings."""
        kept = self.take(~dropped[self.pairs].any(axis=1))
        ids, pairs = list(compress(self.ids, ~dropped)), (np.cumsum(~dropped) - 1)[kept.pairs]
        return replace(kept, ids=ids, id_lines=self.id_lines[~dropped], pairs=pairs)


def no_readings(name: str, unit: Unit | None = None) -> RangeRows:
    nothing, nowhere = np.zeros(0), np.zeros((0, 2), dtype=np.intp)
    return RangeRows(name, [], nowhere[:, 0], nowhere, nothing, nothing, nothing, unit)


def succeeded(
    name: str, values: Floats, lines: Ints, context: Context, expected: Bools | None = None
) -> Bools:
    """Which values are readings, before any change of unit. Failures count where one was `expected`."""
    named = np.zeros(len(values), dtype=bool)
    for word in context.options.missing or ():
        with suppress(ValueError):
            named |= values == float(word)
    kinds = {
        "blank or not a number": ~np.isfinite(values),
        "negative": np.isfinite(values) & (values < 0),
        "all ones": np.isin(values, ALL_ONES),
        "zero, which --zeros keep would use": (values == 0) & (context.options.zeros != "keep"),
    }
    kinds = {kind: mask & ~named for kind, mask in kinds.items()} | {"named by --missing": named}
    failed = np.logical_or.reduce(list(kinds.values()))
    _check_meaning(name, values[~failed], values[kinds["negative"]], context)
    told = failed if expected is None else failed & expected
    if told.any():
        tally = "; ".join(f"{n:,} {kind}" for kind, mask in kinds.items() if (n := (mask & told).sum()))
        total = plural(int(told.sum()), "failed reading")
        context.note(name, f"skipped {total}, the first in row {lines[told.argmax()]} ({tally})")
    return ~failed


def _check_meaning(name: str, used: Floats, negative: Floats, context: Context) -> None:
    """Point out numbers that stand where readings do, but seem to be none."""
    strengths = negative[(negative < -10) & (negative > -130)]
    if len(set(strengths[:1000].tolist())) > 2 and set(used[:1000].tolist()) <= {100}:
        raise InputError(
            f"{name}: its readings, such as {strengths[0]:g}, look like signal strengths, "
            f"which are not distances: {INSTEAD['signal strengths']}"
        )
    most = used.max(initial=0)
    digits, others = f"{most:.0f}", used[used < most]
    is_round = most >= 99 and (digits.rstrip("0") == "1" or set(digits) == {"9"} or most in _FULL)
    if is_round and len(used) - len(others) > 1 and len(others) and most > 2 * others.max():
        context.note(
            name,
            f"{len(used) - len(others):,} readings are exactly {most:.10g}, far beyond all others, and were "
            f"used; if that means no signal, give --missing {most:.10g}",
        )


def in_matrix(pairs: Ints, values: Floats) -> Bools:
    """Where a matrix should hold a reading: off its diagonal, and not in a triangle that is left empty."""
    filled = np.nan_to_num(values) > 0
    above, below = pairs[:, 0] < pairs[:, 1], pairs[:, 0] > pairs[:, 1]
    return (above & (filled & above).any()) | (below & (filled & below).any())


def has_repeats(readings: RangeRows) -> bool:
    # Files tend to be in order already, which a stable sort makes use of.
    return not np.diff(np.sort(pair_keys(readings.pairs, len(readings.ids)), kind="stable")).all()


def combine(readings: RangeRows, context: Context) -> RangeRows:
    """One range for each pair, at the place of its first reading.

    The limits of a reading grow with it, so a median keeps any `--error` that more than half of the
    readings keep. Readings with errors or limits of their own are combined apart from those without.
    """
    keys, errors = 4 * pair_keys(readings.pairs, len(readings.ids)), readings.errors
    if (limits := readings.limits) is not None:
        errors = np.where(np.isnan(limits[:, 0]), errors, np.nan)  # Limits replace a row's error.
        keys += 3 * ~np.isnan(limits[:, 0])
    keys += np.isfinite(errors) + 2 * np.isinf(errors)
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) == len(keys) or context.options.repeats == "keep":
        return readings
    # A much rougher reading would only widen the limits of the better ones.
    used = ~(errors > 2 * group_statistics(errors, groups)[0][groups])
    values, errors, members = readings.distances[used], errors[used], groups[used]
    least, medians, most = group_statistics(values, members)
    smallest, _, combined = group_statistics(errors, members)
    if (unequal := smallest < combined).any():
        # The medians of the limits, as their middle and half their gap.
        lower, upper = (group_statistics(values + side * errors, members)[1][unequal] for side in (-1, 1))
        medians[unequal], combined[unequal] = (lower + upper) / 2, (upper - lower) / 2 + 4 * EPS * upper
    finest, sigmas, roughest = group_statistics(readings.sigmas[used], members)
    # Of two readings, a median keeps only the limits that both keep, and so does any mean.
    weighed = (roughest > 2 * finest) & np.isnan(combined) & (readings.weighted | (np.bincount(members) == 2))
    means, deviations = _weighted_means(values, readings.sigmas[used], members, finest)
    weighed &= np.isfinite(means)
    merged = replace(
        readings.take(firsts),
        distances=np.where(weighed, means.clip(least, most), medians),
        errors=combined,
        sigmas=np.where(weighed, deviations, sigmas),
        limits=None
        if limits is None
        else np.column_stack([group_statistics(x, members)[1] for x in limits[used].T]),
    )
    spreads = most - least
    if spreads.any() or not readings.mirrored:
        sizes = np.bincount(groups)
        sizes = sizes[sizes > 1]
        a, b = (quote(readings.ids[end]) for end in merged.pairs[spreads.argmax()])
        differ = f"they differ by up to {spreads.max():.3g} ({a} to {b})" if spreads.any() else "they agree"
        mean = f", or for {weighed.sum():,} with unequal sigmas their weighted mean" * bool(weighed.any())
        context.note(
            readings.name,
            f"combined {sizes.sum():,} repeated readings of {plural(len(sizes), 'pair')} "
            f"by their median{mean}; {differ}; --error refers to the median, "
            "and --repeats keep keeps them apart",
        )
    return merged.take(np.argsort(firsts))


def _weighted_means(values: Floats, sigmas: Floats, groups: Ints, finest: Floats) -> tuple[Floats, Floats]:
    """Each group's inverse-variance mean, and its sigma if all share an error of the finest sigma."""
    shares = (finest[groups] / sigmas) ** 2
    total = np.bincount(groups, shares)
    unshared = np.bincount(groups, shares * (1 - shares)) / total**2
    return np.bincount(groups, shares * values) / total, finest * np.sqrt(1 + unshared)
