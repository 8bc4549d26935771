"""Where the steps lie in the calendar: how many make a week and a year, and which dates recur."""

from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Ints, Mask

_DAY = 86_400_000_000
_SATURDAY = 5
_YEAR_DAYS = 365.2425
_WEEKS_A_YEAR = _YEAR_DAYS / 7
# From this day on, a date is counted from its month's end, so that month ends recur too.
_LATE_IN_MONTH = 28


@dataclass(frozen=True)
class Calendar:
    """`times` is the wall clock at each step, horizon included, in microseconds since 1970."""

    times: Ints

    def from_step(self, first: int) -> "Calendar":
        return Calendar(self.times[first:])

    def days(self) -> Ints:
        """Return each step's day since 1970."""
        return self.times // _DAY

    def is_weekend(self, steps: Ints) -> Mask:
        """Say which fall on a Saturday or a Sunday. Steps beyond the ends count as those."""
        return weekday_of(self.times.take(steps, mode="clip") // _DAY) >= _SATURDAY

    def steps_a_week(self) -> float:
        """Return 7 for days, 5 for business days, 168 for hours, a fraction for months."""
        steps = np.diff(self.times[:30])
        if not steps.size:
            return 1.0
        if steps.min() == _DAY and steps.max() == 3 * _DAY:
            return 5.0
        return 7 * _DAY / float(np.median(steps))

    def months_back(self, n_months: int) -> Ints:
        """Return, for each step, the step on the same date that many months before, or −1."""
        days, time_of_day = np.divmod(self.times, _DAY)
        dates = days.astype("M8[D]")
        months = dates.astype("M8[M]")
        from_start = dates - months.astype("M8[D]")
        from_end = (months + 1).astype("M8[D]") - dates
        by_start = (months - n_months).astype("M8[D]") + from_start
        by_end = (months - n_months + 1).astype("M8[D]") - from_end
        is_late = from_start.astype(int) + 1 >= _LATE_IN_MONTH
        then = np.where(is_late, by_end, by_start).astype(np.int64) * _DAY + time_of_day
        return np.where(then < self.times[0], -1, np.searchsorted(self.times, then))


def steps_a_week(season: int, calendar: Calendar | None) -> float | None:
    """Return the steps in a week, by the calendar or by what such a season usually is."""
    if calendar:
        return calendar.steps_a_week()
    if season in (5, 7):
        return season
    if season in (364, 365, 366):
        return 7
    if season == 52:
        return 1
    return 7 * season if season % 24 == 0 else None


def weekday_of(days: Ints) -> Ints:
    """Take days since 1970 to days of the week, from 0 for Monday."""
    return (days + 3) % 7


def steps_a_year(week: float) -> float:
    return week * _WEEKS_A_YEAR
