"""A dataset and the options for it, as the chosen method is to see them."""

from dataclasses import dataclass, replace

from latc_core._contract.dataset import Dataset
from latc_core._contract.method import Method
from latc_core._contract.options import Options
from latc_core._engine.holidays import find_holidays
from latc_core._methods import METHODS
from latc_core._series.arrays import Floats, Ints
from latc_core._series.clock import Clock
from latc_core._series.covariates import Covariates
from latc_core._series.sun import rows_on_sun_time


@dataclass(frozen=True)
class Problem:
    """`clock` and `covariates` reach to the horizon, and hold only what the method uses."""

    data: Dataset
    options: Options
    clock: Clock
    covariates: Covariates

    @classmethod
    def of(cls, data: Dataset, options: Options) -> "Problem":
        method, n_steps = METHODS[options.method], data.values.shape[1] + options.horizon
        has_season = method.is_seasonal and options.season != 1
        clock = Clock(data.slots if has_season else None, n_steps, data.times)
        if not method.uses_covariates:
            return cls(data, options, clock, Covariates())
        known = Covariates(tuple(data.covariates), find_holidays(options.holidays, data.times))
        return cls(data, options, clock, known.along_time(lambda rows: rows[:, :n_steps]))

    @property
    def values(self) -> Floats:
        return self.data.values

    @property
    def method(self) -> Method:
        return METHODS[self.options.method]

    def take(self, rows: Ints) -> "Problem":
        return replace(self, data=self.data.take(rows), covariates=self.covariates.of_rows(rows))

    def rows_on_sun_time(self, n_steps: int) -> Ints:
        """Return the series that a change of the clocks does not move, by their first steps."""
        slots = None if self.clock.is_steady or not self.method.knows_sun else self.data.slots
        return rows_on_sun_time(self.values[:, :n_steps], slots, self.data.times)

    def on_sun_time(self, rows: Ints) -> "Problem":
        """Return those series, on a clock that does not change."""
        return replace(
            self.take(rows),
            data=replace(self.data.take(rows), slots=None),
            clock=Clock(None, len(self.clock.slots), self.data.times),
        )

    def with_values(self, values: Floats) -> "Problem":
        return replace(self, data=replace(self.data, values=values))

    def with_season(self, season: int) -> "Problem":
        return replace(self, options=replace(self.options, season=season))
