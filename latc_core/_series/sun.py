"""Which series keep the sun's time when the clocks change, while people keep the clock's."""

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask, divide
from latc_core._series.profile import fold

_HOUR = 3_600_000_000
_DAY = 24 * _HOUR
# A change of the clocks matters for as long as forecasts look back across it.
_DAYS_IT_MATTERS = 56
_DAYS_COMPARED, _FEWEST_DAYS, _DAYS_OF_SHAPE = 14, 3, 28
# One account of a change wins if it leaves at most this share of the other's misfit.
_PLAINLY_BETTER = 0.7
_DARK, _LIT_SHARES, _NOON_HOURS, _LIKE_DAYLIGHT = 0.02, (0.2, 0.8), (10.5, 15), 0.975


def changes_ahead(slots: Ints | None, origin: int) -> bool:
    """Say whether the clocks change after the step before `origin`."""
    return slots is not None and bool((np.diff(slots[origin - 1 :]) != 1).any())


def rows_on_sun_time(values: Floats, slots: Ints | None, times: Ints | None) -> Ints:
    """Return none unless the clocks have changed lately, or do after the `values`.

    Earlier changes show what a series does, be it a thermometer or a job that runs on UTC. Without
    any, only daylight's own shape is taken to follow the sun.
    """
    if slots is None or times is None:
        return np.zeros(0, int)
    day, jumps = round(_DAY / np.median(np.diff(times[:30]))), np.diff(slots) - 1
    changes = np.flatnonzero(jumps) + 1
    if values.shape[1] < day or not (changes >= values.shape[1] - _DAYS_IT_MATTERS * day).any():
        return np.zeros(0, int)
    by_sun, by_clock = np.zeros((2, len(values)))
    for change in changes.tolist():
        n_before, n_after = (
            min(n // day, _DAYS_COMPARED) for n in (change, values.shape[1] - change)
        )
        if min(n_before, n_after) >= _FEWEST_DAYS:
            before = _usual_day(values[:, change - n_before * day : change], day)
            after = _usual_day(values[:, change : change + n_after * day], day)
            by_sun += _misfit(before, after)
            by_clock += _misfit(before, np.roll(after, jumps[change - 1], axis=1))
    first = values.shape[1] - min(values.shape[1] // day, _DAYS_OF_SHAPE) * day
    hours = (times[first] + np.arange(day) * (_DAY // day)) % _DAY / _HOUR
    is_daylight = _is_daylight(_usual_day(values[:, first:], day), hours)
    is_shown, is_refuted = by_sun < _PLAINLY_BETTER * by_clock, by_clock < _PLAINLY_BETTER * by_sun
    return np.flatnonzero(is_shown | (is_daylight & ~is_refuted))


def _usual_day(values: Floats, day: int) -> Floats:
    """A time of day that has no reading gets the lowest value, as a logger may sleep at night."""
    days = fold(values, day)
    counts = np.count_nonzero(days == days, axis=1)
    means = np.where(counts > 0, divide(np.nansum(days, axis=1), counts), np.nan)
    return np.nan_to_num(np.where(counts > 0, means, np.fmin.reduce(means, axis=1, keepdims=True)))


def _unit(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    centred = divide(centred, np.abs(centred).max(axis=1, keepdims=True))
    return divide(centred, np.linalg.norm(centred, axis=1, keepdims=True))


def _misfit(first: Floats, second: Floats) -> Floats:
    return np.linalg.norm(_unit(first) - _unit(second), axis=1)


def _is_daylight(usual: Floats, hours: Floats) -> Mask:
    """Say which are flat by night, and by day an arch around noon."""
    light = np.abs(usual - usual[:, np.abs(hours - 1).argmin(), None])
    light = divide(light, light.max(axis=1, keepdims=True))
    share = (light > _DARK).mean(axis=1, keepdims=True)
    noon = divide(light @ hours, light.sum(axis=1))[:, None]
    elevation = np.maximum(np.cos(np.pi / 12 * (hours - noon)) - np.cos(np.pi * share), 0)
    likeness = (_unit(light) * _unit(elevation)).sum(axis=1, keepdims=True)
    is_lit = (_LIT_SHARES[0] < share) & (share < _LIT_SHARES[1])
    is_at_noon = (_NOON_HOURS[0] < noon) & (noon < _NOON_HOURS[1])
    return (is_lit & is_at_noon & (likeness > _LIKE_DAYLIGHT))[:, 0]
