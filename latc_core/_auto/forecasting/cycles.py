"""The cycles that a forecast looks back over, and the spans that it averages over."""

from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Floats
from latc_core._series.calendar import Calendar, steps_a_week, steps_a_year
from latc_core._series.season import autocovariance

# Without a season, the features still need a unit of time. The skill record will show that the
# seasonal candidates are useless.
_PLAIN_SEASON = 10
_MIN_PEAK = 0.1


@dataclass(frozen=True)
class Cycles:
    """Lengths in steps, 0 where there is none.

    `n_days` seasons make the longer cycle: a week of days, or a few of any other season.
    `week` is the calendar's, on which the year is aligned. `other` is any further cycle found.
    """

    season: int
    n_days: int
    week: int
    year: float
    other: int = 0

    @classmethod
    def of(cls, season: int, n_days: int | None, calendar: Calendar | None) -> "Cycles":
        """`n_days` is the seasons in a week, where the data shows one."""
        week = steps_a_week(season, calendar) or 0
        season = season if season > 1 else _PLAIN_SEASON
        is_daily = week == 7 * season
        if n_days is None or (calendar and is_daily):
            n_days = 7 if is_daily or not 0 < week <= season else 2
        if is_daily and n_days == 5:
            week = 5 * season
        week = week if week >= 1 else 0
        return cls(season, n_days, round(week), steps_a_year(week))

    @property
    def long(self) -> int:
        return self.n_days * self.season

    @property
    def moment(self) -> int:
        """Long enough to average out one reading's noise: 3 steps of 24, 7 of 288."""
        return max(2, round(self.season ** (1 / 3)))

    @property
    def hours(self) -> int:
        """Between a moment and a season: 6 steps of 24, 33 of 288."""
        return max(4, round(0.75 * self.season ** (2 / 3)))


def find_other_cycle(residuals: Floats, season: int) -> int:
    """Return the lag, off the season's multiples, at which the residuals repeat most, or 0."""
    n_lags = residuals.shape[1] // 3
    sizes = residuals.std(axis=1, keepdims=True) + np.float32(1e-3)
    centred = (residuals - residuals.mean(axis=1, keepdims=True)) / sizes
    covariance = autocovariance(centred.clip(-4, 4))[:n_lags]
    if n_lags < 4 or covariance[0] < 1e-3 * centred.size:
        return 0
    correlation = covariance / covariance[0]
    rise = np.minimum(correlation - np.minimum.accumulate(correlation), 2 * correlation)
    is_peak = np.r_[False, (np.diff(correlation[:-1]) > 0) & (np.diff(correlation[1:]) <= 0), False]
    lags = np.arange(n_lags)
    rise *= is_peak & (np.abs((lags + season // 2) % season - season // 2) > season // 24)
    # Any multiple of a cycle scores about as well as the cycle.
    return int((rise >= 0.9 * rise.max()).argmax()) if rise.max() > _MIN_PEAK else 0
