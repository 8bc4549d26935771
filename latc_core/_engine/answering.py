"""Answer what the caller asks of a result: samples, periods and crossings, from the same draws."""

from dataclasses import replace

import numpy as np

from latc_core._contract.answers import Crossing, Interval
from latc_core._contract.dataset import Dataset
from latc_core._contract.marks import unusual_steps
from latc_core._contract.options import Options
from latc_core._contract.result import Result
from latc_core._contract.series_table import SeriesTable
from latc_core._engine import notices as warn
from latc_core._engine.balancing import ROUGH_LEVEL, balance_forecasts
from latc_core._engine.results import at_levels
from latc_core._engine.tallying import FillTallies, ForecastTallies
from latc_core._joint.crossings import Threshold, thresholds_of
from latc_core._joint.draws import ForecastDraws
from latc_core._joint.quantiles import FILL_LEVELS, FORECAST_LEVELS
from latc_core._series.arrays import Floats, Progress, no_progress, row_blocks

# With these, a chance near a half is right to about two points.
FEWEST_DRAWS = 400
_FILL_DRAWS = 200
_BALANCED_CELLS = 1 << 18


def has_questions(options: Options, table: SeriesTable) -> bool:
    return bool(options.samples or options.period is not None or table.has_thresholds)


def with_ladder(options: Options, table: SeriesTable) -> Options:
    """Add the levels that draws are made from, if any will be."""
    if not has_questions(options, table):
        return options
    ladder = FORECAST_LEVELS if options.task.looks_ahead else FILL_LEVELS
    return replace(options, levels=tuple(dict.fromkeys((*options.levels, *ladder))))


def answer_fills(result: Result, data: Dataset, options: Options, progress: Progress) -> Result:
    """The result has the levels `with_ladder`, and comes back with those of the options."""
    if options.period is None:
        return result
    tallies = FillTallies(result, data, options, _FILL_DRAWS)
    for row in range(len(data.values)):
        tallies.add(row)
        progress(row / len(data.values))
    periods = tallies.periods()
    notices = result.warnings + warn.about_periods(periods, result.model["kinds"])
    return replace(at_levels(result, options.levels), periods=periods, warnings=notices)


def answer_forecast(
    result: Result,
    data: Dataset,
    as_sent: Floats,
    options: Options,
    progress: Progress = no_progress,
    least_chance: float = 0,
) -> Result:
    """Likewise. `data` has the readings that are believed.

    A crossing that is less likely than `least_chance` may be given no chance, which saves draws.
    """
    if not has_questions(options, data.series):
        return result
    n_samples, (n_series, horizon) = options.samples or 0, result.values.shape
    draws = ForecastDraws(result, data, options, max(n_samples, FEWEST_DRAWS))
    balanced = _balanced(draws) if data.series.adds_up else {}
    samples = np.empty((n_samples, n_series, horizon))
    tallies, crossings = None, []
    if options.period is not None:
        tallies = ForecastTallies(result, _true(data, as_sent), options, draws.n_draws)
    for row, series in enumerate(data.series.rows):
        thresholds = list(thresholds_of(series, data.values[row]))
        bounds = np.array([[side[row] for side in result.intervals[p]] for p in FORECAST_LEVELS])
        # With no threshold within reach, the narrowest interval stands in for the draws.
        paths = bounds[0].T
        if row in balanced:
            paths = balanced[row]
        elif n_samples or tallies or any(one.may_pass(bounds, least_chance) for one in thresholds):
            paths = draws.paths(row)
        if n_samples:
            samples[:, row] = paths.T[:n_samples]
        crossings += [_crossing(row, one, paths, data) for one in thresholds]
        if tallies:
            tallies.add(row, paths)
        progress(row / n_series)
    periods = tallies.periods() if tallies else None
    return replace(
        at_levels(result, options.levels),
        samples=samples if n_samples else None,
        periods=periods,
        crossings=crossings if data.series.has_thresholds else None,
        warnings=result.warnings + warn.about_periods(periods, result.model["kinds"]),
    )


def _crossing(row: int, threshold: Threshold, paths: Floats, data: Dataset) -> Crossing:
    chances, step, time = threshold.chances(paths), None, None
    if (chances >= 0.5).any():
        step = int((chances >= 0.5).argmax())
        if data.times is not None:
            time = data.times.view("M8[us]")[data.values.shape[1] + step].item()
    return Crossing(row, threshold.side, threshold.value, chances, step, time)


def _true(data: Dataset, as_sent: Floats) -> Dataset:
    """Unusual readings are not learnt from, but they did happen, and count in a total."""
    if not data.series.has_marks:
        return data
    is_unusual = [unusual_steps(series.marks, as_sent.shape[1]) for series in data.series.rows]
    return replace(data, values=np.where(is_unusual, as_sent, data.values))


def _balanced(draws: ForecastDraws) -> dict[int, Floats]:
    """Return the paths of the series in sums and registers. Each draw is balanced as a window."""
    table, result = draws.data.series, draws.result
    members = (row for total, parts in table.sums.items() for row in (total, *parts))
    rows = np.unique([*members, *table.registers, *table.registers.values()])
    data, middle = draws.data.take(rows), result.values[rows]
    model = result.model | {"kinds": [result.model["kinds"][row] for row in rows]}
    options = replace(draws.options, point="median", horizon=middle.shape[1])
    paths = np.array([draws.paths(row).T for row in rows])
    for block in row_blocks(draws.n_draws, middle.size, _BALANCED_CELLS):
        some = paths[:, block]
        values, *band = (
            (some + np.nan_to_num(bound[rows] - middle)[:, None]).reshape(len(rows), -1)
            for bound in (result.values, *result.intervals[ROUGH_LEVEL])
        )
        windows = Result(values, model, intervals={ROUGH_LEVEL: Interval(*band)})
        origins = np.full(some.shape[1], data.values.shape[1])
        balance_forecasts(windows, data.values, data.series, options, origins)
        some[:] = values.reshape(some.shape)
    return dict(zip(rows.tolist(), paths.swapaxes(1, 2), strict=True))
