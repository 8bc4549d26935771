"""A counter is modelled by its increments, and summed up again between its readings."""

from collections.abc import Iterator

import numpy as np

from latc_core._series.arrays import Floats, Ints, divide
from latc_core._series.gaps import previous_reading

# With fewer direct increments than this share, those across gaps have to serve as well.
_FEWEST_DIRECT = 0.25
# A drop that is undone by one jump within this many readings was a dropout, and no reset.
_DROPOUT_READINGS = 48
_RECENT_SEASONS = 14
# Of the variance of a sum, at least this share grows as if its terms erred together.
_LEAST_COMMON = 0.03


def increments(readings: Floats, n_settled: int) -> Floats:
    """Return the rise into each step, or NaN where a gap or a reset hides it.

    From `n_settled` on, an increment depends on no later reading.
    """
    steps = np.flatnonzero(~np.isnan(readings))
    rises, lengths = np.diff(readings[steps]), np.diff(steps)
    for drop in np.flatnonzero(rises < 0).tolist():
        before, later = readings[steps[drop]], slice(drop + 1, drop + 1 + _DROPOUT_READINGS)
        rebounds = (readings[steps[1:][later]] >= before) & (rises[later] > -rises[drop] / 2)
        rises[later][rebounds & (rebounds.cumsum() == 1)] = np.nan
    rates = np.where(rises >= 0, rises / lengths, np.nan)
    settled = steps[1:] < n_settled
    is_sparse = np.count_nonzero(lengths[settled] == 1) <= _FEWEST_DIRECT * settled.sum()
    rates[(lengths > 1) & (rates > 0) & (not is_sparse)] = np.nan
    found = np.full(len(readings), np.nan)
    if len(rates):
        found[steps[0] + 1 : steps[-1] + 1] = np.repeat(np.where(settled, rates, np.nan), lengths)
        found[steps[1:]] = rates
    if len(steps) and np.isnan(found[:n_settled]).all():
        found[steps[0]] = 0
    return found


def error_growth(rises: Floats, season: int, longest: int) -> Floats:
    """Return, for sums of 1 to `longest` increments, their error over the sum of their errors."""
    lengths = np.arange(1, longest + 1)
    misses = np.nan_to_num(rises[season:] - rises[:-season])
    tried = np.unique(
        np.geomspace(1, max(1, min(longest, season, len(misses) // 4)), 8).astype(int)
    )
    sums = np.r_[0, misses.cumsum()]
    if not misses.any():
        return np.ones(longest)
    sizes = np.array([np.abs(sums[n:] - sums[:-n]).mean() / n for n in tried])
    shares = np.interp(np.log(lengths), np.log(tried), sizes / sizes[0])
    # Past a season, errors are taken to be partly new.
    shares *= np.maximum(lengths / tried[-1], 1) ** -0.25
    return np.clip(shares, np.sqrt(_LEAST_COMMON + (1 - _LEAST_COMMON) / lengths), 1)


def _gaps(readings: Floats) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(np.isnan(readings), prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def fill_counter(
    readings: Floats, rises: Floats, doubts: Floats, widths: Floats, growth: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the filled counter, and its lower and upper bounds as level × step.

    `rises` are the completed increments, and `widths` their half-widths as level × step. Where
    they do not add up to what the counter gained in a gap, they give way by their `doubts`.
    """
    rises, filled = np.maximum(rises, 0), readings.copy()
    lower, upper = np.tile(readings, (2, len(widths), 1))
    for start, stop in _gaps(readings):
        gap, later = slice(start, stop), slice(start + 1, stop + 1)
        before = readings[start - 1] if start else np.nan
        after = readings[stop] if stop < len(readings) else np.nan
        if after >= before:
            rises[start : stop + 1] = _adding_up_to(
                after - before, rises[start : stop + 1], doubts[start : stop + 1]
            )
        onward, onward_reach = _running(rises[gap], widths[:, gap], growth)
        if np.isnan(after):
            path, reach, bounds = before + onward, onward_reach, (before, np.inf)
        else:
            left, left_reach = _running(rises[later][::-1], widths[:, later][:, ::-1], growth)
            left, left_reach = left[::-1], left_reach[:, ::-1]
            if np.isnan(before):
                path, reach, bounds = after - left, left_reach, (min(after, 0), after)
            elif after >= before:
                reach = divide(onward_reach * left_reach, np.hypot(onward_reach, left_reach))
                path, bounds = before + onward, (before, after)
            else:
                filled[gap], lower[:, gap], upper[:, gap] = _across_reset(
                    before + onward, after - left, onward_reach, left_reach
                )
                continue
        filled[gap] = np.clip(np.maximum.accumulate(path), *bounds)
        lower[:, gap], upper[:, gap] = (np.clip(filled[gap] + s * reach, *bounds) for s in (-1, 1))
    return filled, lower, upper


def _running(rises: Floats, widths: Floats, growth: Floats) -> tuple[Floats, Floats]:
    return rises.cumsum(), widths.cumsum(axis=1) * thinning(widths, growth)


def thinning(widths: Floats, growth: Floats) -> Floats:
    """Return `growth` for each running sum of `widths`. Steps with no doubt do not count."""
    n_terms = divide(widths.cumsum(axis=-1) ** 2, (widths * widths).cumsum(axis=-1))
    return np.interp(n_terms, np.arange(1, len(growth) + 1), growth)


def _adding_up_to(total: float, rises: Floats, doubts: Floats) -> Floats:
    # Share the difference out in proportion to the variances, but not to steps expected to be idle.
    leeway = doubts**2 * (rises > 0)
    moved = np.maximum(rises + divide(leeway, leeway.sum()) * (total - rises.sum()), 0)
    # A little weight on every step, for a rise at hours when none was expected.
    moved += 1e-3 * total / len(rises)
    return divide(moved, moved.sum()) * total


def _across_reset(
    old: Floats, new: Floats, old_reach: Floats, new_reach: Floats
) -> tuple[Floats, Floats, Floats]:
    """The new count starts where it would have been 0, or else midway. Either may be true."""
    first_new = int((new < 0).sum()) or len(new) // 2
    filled = np.where(np.arange(len(new)) < first_new, old, new)
    return (
        filled,
        np.minimum(np.maximum(new - new_reach, 0), filled),
        np.maximum(old + old_reach, filled),
    )


def at_origins(
    readings: Floats, rises: Floats, origins: Ints, season: int
) -> tuple[Floats, Floats, Floats]:
    """Return each origin's last reading, the usual rise since then, and how far that may be off."""
    latest = previous_reading(~np.isnan(readings[None]))[0, origins - 1]
    unseen, doubt = np.zeros((2, len(origins)))
    for window in np.flatnonzero((latest >= 0) & (latest < origins - 1)):
        stop, n_missed = latest[window] + 1, origins[window] - 1 - latest[window]
        steps = np.arange(max(0, stop - _RECENT_SEASONS * max(season, 8)), stop)
        steps = steps[~np.isnan(rises[steps])]
        if len(steps):
            totals, counts = (np.bincount(steps % season, w, season) for w in (rises[steps], None))
            usual = np.where(counts > 0, divide(totals, counts), rises[steps].mean())
            unseen[window] = usual[np.arange(stop, stop + n_missed) % season].sum()
            doubt[window] = np.abs(rises[steps] - usual[steps % season]).mean() * n_missed**0.75
    return np.where(latest < 0, np.nan, readings[latest]), unseen, doubt
