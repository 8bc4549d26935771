"""The step at which a table's series were logged."""

import numpy as np

from app.errors import RequestError
from app.tables.time.step import exact_step, rough_step
from latc_core._engine import Floats, Ints

_SAMPLED_SERIES = 50
# Fast logging is a burst if it lasts for at most this share of the time of the steady logging.
_BURST_SHARE, _FEWEST_STEADY = 0.25, 10


def infer_step(ticks: Ints, readings: Floats, groups: Ints, is_index: bool) -> int:
    if step := own_step(ticks, readings, groups, is_index):
        return step
    raise RequestError(
        "freq",
        "is needed, since the times are irregular. Set it to the step you want, such as 5min, and "
        "set on_change=true if a reading holds until the next is logged",
    )


def own_step(ticks: Ints, readings: Floats, groups: Ints, is_index: bool) -> int | None:
    """`readings` is columns × rows. Return None if the times are irregular."""
    distinct = np.unique(ticks)
    if len(distinct) == 1:
        return 1
    # Each series may keep its own clock, so the step is judged within series.
    sampled = np.flatnonzero(groups < _SAMPLED_SERIES)
    sampled = sampled[np.lexsort((ticks[sampled], groups[sampled]))]
    within = []
    for rows in np.split(sampled, np.flatnonzero(np.diff(groups[sampled])) + 1):
        for column in readings[:_SAMPLED_SERIES]:
            intervals = np.diff(ticks[rows[~np.isnan(column[rows])]])
            within.append(intervals[intervals > 0])
    steady = list(map(_without_bursts, within))
    intervals = np.concatenate(steady)
    if len(intervals) < sum(map(len, within)) and (step := rough_step(intervals, is_index)):
        return step
    intervals = intervals if intervals.size else np.diff(distinct)
    exact = exact_step(distinct)
    # Rows that were written with no reading in them show the grid as plainly as readings do.
    if exact and (
        np.mean(intervals == exact) >= 0.02 or np.isnan(readings).all(axis=0).mean() > 0.2
    ):
        return exact
    if step := rough_step(intervals, is_index) or exact or rough_step(np.diff(distinct), is_index):
        return step
    if is_index and not (np.diff(distinct) % np.diff(distinct).min()).any():
        return int(np.diff(distinct).min())
    return None


def _without_bursts(intervals: Ints) -> Ints:
    """Drop a series' short intervals, if for most of the time it is logged steadily and slower.

    A steady interval is like the next, which a night or an outage is not.
    """
    if len(intervals) <= _FEWEST_STEADY or intervals.min() > 0.75 * intervals.mean():
        return intervals
    steady = np.sort(intervals[:-1][np.abs(np.diff(intervals)) <= 0.1 * intervals[:-1]])
    if len(steady) < _FEWEST_STEADY:
        return intervals
    elapsed = np.cumsum(steady)
    usual = steady[np.searchsorted(elapsed, elapsed[-1] // 2)]
    is_short, alike = intervals < 0.75 * usual, steady[np.abs(steady - usual) <= 0.25 * usual]
    is_usual = len(alike) >= max(_FEWEST_STEADY, np.count_nonzero(~is_short) / 2)
    is_burst = intervals[is_short].sum() <= _BURST_SHARE * alike.sum()
    return intervals[~is_short] if is_usual and is_burst else intervals
