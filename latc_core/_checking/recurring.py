"""A burst that comes at about the same time on most days, or in most weeks, is on a schedule."""

import numpy as np

from latc_core._series.arrays import Floats, Ints, runs_of

_DAYS, _WEEKS = np.r_[-7:0, 1:8], 7 * np.r_[-3:0, 1:4]
# Another day's burst counts if it reaches this share of the height.
_ALIKE = 0.6
_FEWEST_ALIKE, _MOST_DAYS = 2, 0.6
# A longer one is a part of the daily profile, which the network sees for itself.
_BURSTS_A_SEASON = 12
_ON_SCHEDULE = -4.0


def excuse_recurring(odds: Floats, first: int, known: Floats, season: int) -> None:
    """Work in place on the log-odds of a series' `known` readings from the step `first` on."""
    slack = max(2, season // 48)
    if season <= 4 * slack or not (odds > 0).any():
        return
    for run in runs_of(odds > 0):
        steps = np.arange(first + run.start - slack - 1, first + run.stop + slack + 1)
        is_short = run.stop - run.start <= max(2, season // _BURSTS_A_SEASON)
        if is_short and _recurs(known, steps, slack + 1, season):
            odds[run] = _ON_SCHEDULE


def _recurs(series: Floats, steps: Ints, margin: int, season: int) -> bool:
    """`steps` are the burst's, with a margin on either side in which its time may slip."""
    own = _readings_at(series, steps)
    beside, burst = np.r_[own[:margin], own[-margin:]], own[margin:-margin]
    if np.isnan(beside).all():
        return False
    heights = burst - np.median(beside[~np.isnan(beside)])
    highest = np.abs(heights).argmax()
    side, height = np.sign(heights[highest]), abs(heights[highest])
    # A value that is merely held, on a slope or a hill, does not rise above both its ends.
    neighbours = side * (burst[highest] - own[[0, -1]])
    if (neighbours <= (1 - _ALIKE) * height).any():
        return False
    for seasons in (_DAYS, _WEEKS):
        others = side * _readings_at(series, steps + season * seasons[:, None])
        peaks, ends = np.fmax.reduce(others, axis=1), np.fmax(others[:, 0], others[:, -1])
        # It must stand out there too, or any morning's rise would do.
        reached = np.minimum(peaks - ends, height + peaks - side * burst[highest])
        n_alike = np.count_nonzero(reached > _ALIKE * height)
        if height and n_alike >= max(_FEWEST_ALIKE, _MOST_DAYS * np.count_nonzero(~np.isnan(ends))):
            return True
    return False


def _readings_at(series: Floats, steps: Ints) -> Floats:
    is_within = (steps >= 0) & (steps < len(series))
    return np.where(is_within, series.take(steps, mode="clip"), np.nan)
