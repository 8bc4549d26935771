"""The cycles that a forecast looks back over, and the spans that it averages over."""

from dataclasses import dataclass

from latc_core._series.calendar import Calendar, steps_a_week, steps_a_year

# Without a season, the features still need a unit of time. The skill record will show that the
# seasonal candidates are useless.
_PLAIN_SEASON = 10


@dataclass(frozen=True)
class Cycles:
    """Lengths in steps, 0 where there is none.

    `n_days` seasons make the longer cycle: a week of days, or a few of any other season.
    `week` is the calendar's, on which the year is aligned.
    """

    season: int
    n_days: int
    week: int
    year: float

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
