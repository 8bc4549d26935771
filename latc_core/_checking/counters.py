"""A counter's bad readings. It may be reset or idle, but it cannot go somewhere and come back."""

import numpy as np

from latc_core._checking.ranks import quantiles
from latc_core._series.arrays import Floats, Ints, Mask

_LONGEST_FAULT = 1000
# In multiples of a large normal rise. A `_LEAP` is a fault if a drop takes it back. An `_ABSURD`
# rise is one already while it is among the latest readings.
_LEAP, _ABSURD = 3, 30
_UNCONFIRMED_READINGS, _FEWEST_REPEATS = 3, 3


def counter_faults(series: Floats) -> Mask:
    steps = np.flatnonzero(~np.isnan(series))
    readings, is_bad = series[steps], np.zeros(len(steps), bool)
    rates = np.diff(readings) / np.diff(steps)
    if (rates > 0).any():
        large = float(quantiles(rates[rates > 0], 0.9)[0][0])
        for drop in np.flatnonzero(rates < 0).tolist():
            if not is_bad[drop + 1]:
                is_bad[_undone(readings, steps, drop, large, is_bad)] = True
        _mark_catching_up(rates, large, is_bad)
        leaps = 1 + np.flatnonzero((rates > _ABSURD * large) & ~is_bad[:-1])
        if leaps.size and leaps[-1] >= len(steps) - _UNCONFIRMED_READINGS:
            is_bad[leaps[-1] :] |= readings[leaps[-1] :] >= readings[leaps[-1]]
    found = np.zeros(len(series), bool)
    found[steps[is_bad]] = True
    return found


def _undone(readings: Floats, steps: Ints, drop: int, large: float, is_bad: Mask) -> slice:
    """Return the readings of a leap that this drop takes back, or of a dip that it begins."""
    top, bottom = readings[drop], readings[drop + 1]
    least_leap = max((top - bottom) / 2, _LEAP * large)
    first = max(0, drop - _LONGEST_FAULT)
    below = first + np.flatnonzero((readings[first:drop] <= bottom) & ~is_bad[first:drop])
    if below.size and readings[below[-1] + 1] - readings[below[-1]] >= least_leap:
        allowed = _LEAP * large * (steps[drop + 1] - steps[below[-1]])
        # A count that falls back to nothing was reset, however fast it had risen.
        if bottom - readings[below[-1]] <= allowed and bottom > large:
            return slice(below[-1] + 1, drop + 1)
    above = drop + 1 + np.flatnonzero(readings[drop + 1 : drop + 1 + _LONGEST_FAULT] >= top)
    if above.size and readings[above[0]] - readings[above[0] - 1] >= least_leap:
        return slice(drop + 1, above[0])
    return slice(0)


def _mark_catching_up(rates: Floats, large: float, is_bad: Mask) -> None:
    """A meter that stands still and then makes up for it at once was stuck, and not idle."""
    edges = np.flatnonzero(np.diff(rates == 0, prepend=False, append=False))
    usual = rates[(rates >= 0) & (rates < _LEAP * large)].mean()
    for start, stop in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        is_long = stop - start >= _FEWEST_REPEATS and stop < len(rates)
        if is_long and _LEAP * large < rates[stop] < _LEAP * usual * (stop + 1 - start):
            is_bad[start + 1 : stop + 1] = True
