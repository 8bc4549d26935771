"""What an effect is fitted for."""

from dataclasses import dataclass

from latc_core._auto.forecasting.cycles import Cycles


@dataclass(frozen=True)
class Scope:
    """The effect is learnt on the first `n_fitted` of `n_steps`, and less the last `n_held_out`.

    `reach` is a forecast's horizon, or the usual distance from a gap's cell to a reading.
    """

    n_fitted: int
    n_steps: int
    n_held_out: int
    reach: int
    is_forecast: bool
    cycles: Cycles
    has_season: bool

    @property
    def season(self) -> int:
        return self.cycles.season if self.has_season else 1

    @property
    def has_days(self) -> bool:
        """Whether a season is a day, of which several make a week."""
        return self.has_season and self.cycles.week == self.cycles.long
