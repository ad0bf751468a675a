"""Combining the repeated readings of a pair into one range."""

from dataclasses import replace

import numpy as np

from snl.errors import plural, quote
from snl.io.context import Context
from snl.io.tables.range_rows import RangeRows
from snl.numerics.arrays import EPS, Floats, Ints, group_statistics, pair_keys


def has_repeats(readings: RangeRows) -> bool:
    # Files tend to be in order already, which a stable sort makes use of.
    return not np.diff(np.sort(pair_keys(readings.pairs, len(readings.ids)), kind="stable")).all()


def combine_repeats(readings: RangeRows, context: Context) -> RangeRows:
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
    if spreads.any() or not readings.from_matrix:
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
