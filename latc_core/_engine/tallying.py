"""A result's periods, from its readings, its fills and its forecast."""

from dataclasses import replace

import numpy as np

from latc_core._balance.registers import Register
from latc_core._contract.answers import STATISTICS, Interval, Periods
from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options, Params
from latc_core._contract.period import Cuts, Period
from latc_core._contract.result import Result
from latc_core._contract.series_table import Series, SeriesTable
from latc_core._engine.filling import fill_gaps
from latc_core._engine.problem import Problem
from latc_core._joint.draws import FillDraws
from latc_core._joint.periods import Tally, as_statistic
from latc_core._joint.quantiles import FILL_LEVELS
from latc_core._series.arrays import Floats, Mask, no_progress
from latc_core._series.limits import Limits

# The gaps of a period that has begun are filled from it, and from so much before it.
_CONTEXT_SEASONS, _CONTEXT_STEPS = 7, 200


class _Tallies:
    """Gathers the series' statistics in their order. `origin` is the result's first step."""

    def __init__(
        self, result: Result, cuts: Cuts, origin: int, options: Options, n_draws: int
    ) -> None:
        self._result, self._cuts, self._origin = result, cuts, origin
        self._levels, self._n_draws = options.levels, n_draws
        self._periods = np.arange(len(cuts.edges) - 1).repeat(np.diff(cuts.edges))
        self._summaries: list[dict[str, Floats]] = []

    def periods(self) -> Periods:
        cuts = self._cuts
        return Periods(
            None if cuts.starts is None else cuts.starts.view("M8[us]"),
            cuts.edges[:-1] - self._origin,
            np.diff(cuts.edges),
            cuts.is_complete,
            *(
                as_statistic([one[name] for one in self._summaries], self._levels)
                for name in STATISTICS
            ),
        )

    def _finish(self, row: int, tally: Tally, points: Floats | None) -> None:
        summary = tally.summary(self._levels, points)
        if self._result.model["kinds"][row] == "angle":
            summary = {name: np.full_like(matrix, np.nan) for name, matrix in summary.items()}
        self._summaries.append(summary)

    def _add_past(self, tally: Tally, draws: FillDraws, row: int, first: int) -> Floats:
        """Add the readings and fills from the step `first` on, and return their point values."""
        assert draws.result.filled is not None
        points, is_open = draws.result.values[row], draws.result.filled[row]
        if draws.is_counter(row):
            rises = np.diff(points, prepend=points[0])
            # What was counted in the step of a reset is unknown.
            points, is_open = rises.clip(0), (is_open | np.r_[False, is_open[:-1]]) & (rises >= 0)
        points, is_open = points[first:], is_open[first:]
        tally.add(np.flatnonzero(~is_open), points[~is_open, None])
        is_counted = self._counted(draws, row, first)
        for steps, drawn in draws.blocks(row, first + np.flatnonzero(is_open)):
            own = steps - first
            tally.add(own, drawn, np.where(is_counted[own, None], points[own, None], drawn))
        return points

    def _counted(self, draws: FillDraws, row: int, first: int) -> Mask:
        """Return the steps whose sum is known, as a register was read around them in one period."""
        values, periods = draws.result.values[row, first:], self._periods
        is_counted = np.zeros(len(values), bool)
        if (own := draws.data.series.registers.get(row)) is not None:
            register = Register.fit(
                draws.data.values[own, first:], draws.data.values[row, first:], values
            )
            is_met = np.isclose(register.totals(values), register.rises)
            is_within = periods[register.starts] == periods[register.stops - 1]
            is_counted[register.cells(is_met & is_within)[0]] = True
        return is_counted


class FillTallies(_Tallies):
    def __init__(self, result: Result, data: Dataset, options: Options, n_draws: int) -> None:
        cuts = Period.of(options.period, data.times).cuts(range(data.values.shape[1]), data.times)
        super().__init__(result, cuts, 0, options, n_draws)
        self._draws = FillDraws(result, data, options, n_draws)

    def add(self, row: int) -> None:
        tally = Tally(self._periods, self._n_draws)
        self._finish(row, tally, self._add_past(tally, self._draws, row, 0))


class ForecastTallies(_Tallies):
    def __init__(self, result: Result, data: Dataset, options: Options, n_draws: int) -> None:
        n_steps = data.values.shape[1]
        steps = range(n_steps, n_steps + result.values.shape[1])
        cuts = Period.of(options.period, data.times).cuts(steps, data.times)
        super().__init__(result, cuts, n_steps, options, n_draws)
        self._is_mean, self._n_begun = options.point == "mean", n_steps - int(cuts.edges[0])
        self._past = _latest_filled(result, data, options, self._n_begun, n_draws)

    def add(self, row: int, paths: Floats) -> None:
        tally, past = Tally(self._periods, self._n_draws), self._past.result.values[row]
        begun = self._add_past(tally, self._past, row, len(past) - self._n_begun)
        points = self._result.values[row]
        if self._past.is_counter(row):
            last = np.minimum(past[-1], points[0])
            points = np.diff(points, prepend=last)
            paths = np.diff(np.maximum(paths, last), axis=0, prepend=last)
        tally.add(self._n_begun + np.arange(len(paths)), paths)
        self._finish(row, tally, np.r_[begun, points] if self._is_mean else None)


def _latest_filled(
    forecast: Result, data: Dataset, options: Options, n_begun: int, n_draws: int
) -> FillDraws:
    """Fill the latest steps by the plainest seasonal method, since a stream cannot wait long."""
    season, kinds = forecast.model["season"] or 1, forecast.model["kinds"]
    n_steps = n_begun + max(_CONTEXT_SEASONS * season, _CONTEXT_STEPS)
    latest = Dataset(data.values[:, -n_steps:], data.series.with_kinds(kinds))
    values, gaps = latest.values, np.isnan(latest.values)
    # A counter's first rise needs the step before it.
    is_needed = gaps[:, gaps.shape[1] - n_begun :].any() or (
        "counter" in kinds and gaps[:, -n_begun - 1 :].any()
    )
    plain = Options(
        options.task, "seasonal-naive", season, Params(seed=options.params.seed), FILL_LEVELS
    )
    if is_needed:
        pairs = zip(latest.series.rows, data.values, strict=True)
        latest = replace(latest, series=SeriesTable(tuple(_bounded(*pair) for pair in pairs)))
        return FillDraws(fill_gaps(Problem.of(latest, plain), no_progress), latest, plain, n_draws)
    intervals = dict.fromkeys(FILL_LEVELS, Interval(values, values))
    return FillDraws(
        Result(values, forecast.model, np.zeros_like(gaps), intervals), latest, plain, n_draws
    )


def _bounded(series: Series, readings: Floats) -> Series:
    """The plain method would not keep to the sign, floor and ceiling that a series has kept."""
    (low, high), kept = series.limits(readings), Limits.fit(readings[None])
    if series.min_value is None:
        low = max(low, min(float(kept.floor[0, 0]), high))
    if series.max_value is None:
        high = max(float(kept.ceiling[0, 0]), low)
    return replace(series, min_value=low, max_value=high)
