"""Joint draws of a forecast or of the fills, one series at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._contract.result import Result
from latc_core._joint.dependence import Departures, Dependence
from latc_core._joint.quantiles import FILL_LEVELS, FORECAST_LEVELS, Quantiles
from latc_core._series.arrays import Floats, Ints, row_blocks
from latc_core._series.gaps import next_reading, previous_reading

_BLOCK_DRAWS = 1 << 18


@dataclass(frozen=True)
class _Draws:
    """The `result` has its ladder of levels, and `data` is what it was made from."""

    result: Result
    data: Dataset
    options: Options
    n_draws: int

    def is_counter(self, row: int) -> bool:
        return bool(self.result.model["kinds"][row] == "counter")

    @cached_property
    def _dependence(self) -> Dependence:
        horizon = self.result.values.shape[1] if self.result.filled is None else 0
        season, seed = self.result.model["season"] or 1, self.options.params.seed or 0
        return Dependence(self.data.values, season, horizon, self.n_draws, seed)

    def _departures(self, row: int, readings: Floats) -> Departures:
        number = self.data.series.rows[row].number
        return self._dependence.departures(readings, number, self.is_counter(row))

    def _quantiles(self, row: int, levels: tuple[float, ...]) -> Quantiles:
        is_mean = self.options.point == "mean" and self.result.filled is None
        return Quantiles.of(self.result, row, levels, self.data.values[row], is_mean)


class ForecastDraws(_Draws):
    def paths(self, row: int) -> Floats:
        """Return step × draw."""
        quantiles, number = self._quantiles(row, FORECAST_LEVELS), self.data.series.rows[row].number
        departures = self._departures(row, self.data.values[row])
        scores = self._dependence.ahead(departures, quantiles.mean_deviation(), number)
        paths = quantiles.arranged(slice(None), scores)
        return np.maximum.accumulate(paths) if self.is_counter(row) else paths


class FillDraws(_Draws):
    def blocks(self, row: int, steps: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Yield some of the `steps` at a time, with step × draw. A counter's are its rises."""
        if not steps.size:
            return
        assert self.result.filled is not None
        quantiles, is_read = self._quantiles(row, FILL_LEVELS), ~self.result.filled[row, None]
        departures = self._departures(row, self.result.values[row])
        sides = previous_reading(is_read)[0], next_reading(is_read)[0]

        def at(own: Ints) -> Floats:
            scores = self._dependence.between(departures, own, [side[own] for side in sides])
            return quantiles.arranged(own, scores)

        for block in row_blocks(len(steps), self.n_draws, _BLOCK_DRAWS):
            own = steps[block]
            yield own, at(own) - at((own - 1).clip(0)) if self.is_counter(row) else at(own)
