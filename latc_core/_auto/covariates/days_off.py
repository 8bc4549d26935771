"""Holidays, which are taken for the week's day of rest until the data says more."""

import numpy as np

from latc_core._auto.covariates.scope import Scope
from latc_core._auto.covariates.terms import Moments, Terms
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.calendar import Calendar, weekday_of
from latc_core._series.covariates import Holidays
from latc_core._series.profile import fold

_SUNDAY = 6
_MOST_WEEKS = 26
_NEAR_DAYS = 6


class DaysOff:
    """Weekends and holidays. Without a calendar there are neither."""

    def __init__(self, calendar: Calendar | None, holidays: Holidays | None, scope: Scope) -> None:
        self._scope, self._holidays = scope, holidays or Holidays(np.zeros(0, int))
        self._are_days = calendar is not None and scope.cycles.week >= 5
        self.is_rest = np.zeros(scope.n_steps, bool)
        if calendar:
            # Where the clocks skip an hour, a window can reach a little past the calendar's end.
            self._days = calendar.days().take(np.arange(scope.n_steps), mode="clip")
            self.is_rest = (self._is_weekend(0) | self._is_holiday(0)) & self._are_days

    def _is_holiday(self, days_on: int) -> Mask:
        return np.isin(self._days + days_on, self._holidays.days)

    def _is_weekend(self, days_on: int) -> Mask:
        return np.isin(weekday_of(self._days + days_on), self._holidays.weekend)

    def usual_week(self, filled: Floats) -> Floats | None:
        """Return series × step of the week, from step 0, if holidays can be judged by it."""
        scope, week = self._scope, self._scope.cycles.week
        if not (self._are_days and self._holidays.days.size) or week % 7 or week > scope.n_fitted:
            return None
        first = scope.n_fitted - min(scope.n_fitted // week, _MOST_WEEKS) * week
        weeks = fold(filled[:, first:], week)
        return np.roll(np.median(weeks - weeks.mean(axis=2, keepdims=True), axis=1), first, axis=1)

    def as_rest_days(self, usual_week: Floats, span: slice = slice(None)) -> Floats:
        """Return series × step: on a holiday, the usual rest day less the usual day, and else 0."""
        week, weekend = usual_week.shape[1], self._holidays.weekend
        rest_day = _SUNDAY if _SUNDAY in weekend else weekend[0]
        steps = np.arange(self._scope.n_steps)[span]
        at_rest = steps + (rest_day - weekday_of(self._days[span])) * (week // 7)
        lifts = usual_week[:, at_rest % week] - usual_week[:, steps % week]
        return lifts * self._is_holiday(0)[span]

    def terms(self, moments: Moments) -> list[Terms]:
        """Return terms for the holiday, days between two, days around one, and bridge days."""
        if not self._are_days:
            return [Terms(_columns(self._counts()), moments.always)]
        today, is_weekend, works = self._is_holiday(0), self._is_weekend(0), ~self.is_rest
        since, until = (
            works & np.any([self._is_holiday(side * n) for n in range(1, _NEAR_DAYS + 1)], axis=0)
            for side in (-1, 1)
        )
        bridges = [works & self._is_holiday(side) & self._is_weekend(-side) for side in (-1, 1)]
        beside = [self._is_holiday(side) & ~today for side in (-1, 1)]
        main = _columns(today & ~is_weekend, today & is_weekend, since & until)
        others = _columns(*beside, np.any(bridges, axis=0), since, until)
        return [
            Terms(main, moments.always),
            Terms(main, moments.of_season, 2),
            Terms(others, np.hstack([moments.always, moments.of_season[:, :4]]), 4),
        ]

    def _counts(self) -> Ints:
        """Return the holidays in each step of a week or more."""
        edges = np.r_[self._days, 2 * self._days[-1] - self._days[-2]]
        return np.diff(np.searchsorted(self._holidays.days, edges))


def _columns(*marks: Mask | Ints) -> Floats:
    return 2 * np.array(marks, np.float32).T
