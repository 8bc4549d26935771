"""Forecast series of any kind, from the end of the data and over rolling windows."""

from dataclasses import replace

import numpy as np

from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._contract.result import Result, Rolling
from latc_core._engine import notices as warn
from latc_core._engine.answering import with_ladder
from latc_core._engine.balancing import with_rough_level
from latc_core._engine.coding import Bands, Coding
from latc_core._engine.covariates import as_known
from latc_core._engine.estimating import forecast_gauges
from latc_core._engine.informing import inform_forecasts
from latc_core._engine.problem import Problem
from latc_core._engine.results import no_effects, overwrite, restored, unsolved
from latc_core._scoring.metrics import error_metrics
from latc_core._series.angles import Circle
from latc_core._series.arrays import Floats, Ints, Progress, no_progress, stage
from latc_core._series.gaps import last_readings


def forecast_and_roll(
    problem: Problem, for_windows: Floats, truth: Floats, progress: Progress
) -> Result:
    """The rolling windows learn from `for_windows`, and are scored on `truth`.

    The forecast from the end has the levels `with_ladder`.
    """
    values, options = problem.values, problem.options
    n_steps, windows = values.shape[1], options.windows or 0
    share = max(1 / (windows + 1), 0.2)
    table, laddered = problem.data.series, with_ladder(options, problem.data.series)
    ahead = replace(problem, options=with_rough_level(laddered, table.adds_up))
    ahead = as_known(ahead, slice(n_steps, None))
    result = _forecast_from(ahead, np.array([n_steps]), stage(progress, 0, share))
    result = inform_forecasts(result, ahead.data, laddered, np.array([n_steps]))
    result.warnings.extend(warn.unknown_future(ahead.covariates.given, n_steps, options))
    if not windows:
        return result
    origins = rolling_origins(problem)
    plain = replace(with_rough_level(options, table.adds_up), explain=False)
    problem = replace(problem, options=plain)
    behind = as_known(problem, slice(0, n_steps)).with_values(for_windows)
    rolled = _forecast_from(behind, origins, stage(progress, share, 1))
    _add_late_series(rolled, behind, origins, lambda _: progress(1.0))
    rolled = inform_forecasts(rolled, behind.data, options, origins)
    estimates, truth = rolled.values.copy(), truth[:, origins[0] :]
    for row in (row for row, kind in enumerate(rolled.model["kinds"]) if kind == "angle"):
        estimates[row] = Circle.of(values[row]).nearest(estimates[row], truth[row])
    # The rolled windows' other warnings would repeat the final forecast's.
    result.warnings.extend(warn.unforecast_windows(rolled.values))
    if not rolled.model["converged"] and result.model["converged"]:
        result.model["converged"] = False
        result.warnings.extend(n for n in rolled.warnings if n.code == "not_converged")
    rolling = Rolling(rolled.values, rolled.intervals, error_metrics(estimates, truth))
    return replace(result, rolling=rolling)


def rolling_origins(problem: Problem) -> Ints:
    options = problem.options
    return problem.values.shape[1] - options.horizon * np.arange(options.windows or 0, 0, -1)


def plain_forecasts(data: Dataset, origins: Ints, options: Options) -> Result:
    """Forecast from any origins with a method that needs no fit, even if there is no reading."""
    problem = Problem.of(data, options)
    result = _forecast_from(problem, origins, no_progress)
    _add_late_series(result, problem, origins, no_progress)
    return result


def _forecast_from(problem: Problem, origins: Ints, progress: Progress) -> Result:
    """Series that follow the sun still inform the others, but are forecast again by themselves."""
    rows = problem.rows_on_sun_time(int(origins[0]))
    if len(rows) == len(problem.values):
        return _on_one_clock(problem.on_sun_time(rows), origins, progress)
    share = 1 - len(rows) / (len(rows) + len(problem.values))
    result = _on_one_clock(problem, origins, stage(progress, 0, share))
    if len(rows):
        own = problem.on_sun_time(rows).with_season(result.model["season"] or 1)
        overwrite(result, rows, _on_one_clock(own, origins, stage(progress, share, 1)))
    return result


def _on_one_clock(problem: Problem, origins: Ints, progress: Progress) -> Result:
    values, options = problem.values, problem.options
    lookback = problem.method.lookback(options) or origins[0]
    known = slice(int(max(0, origins[0] - lookback)), int(origins[0]))
    if np.isnan(values[:, known]).all():
        empty = np.full((len(values), len(origins) * options.horizon), np.nan)
        effects = no_effects(problem.data, options, empty.shape)
        return replace(unsolved(empty, None, replace(options, season=None)), effects=effects)
    coding = Coding.of(problem.data, known, options)
    plain = forecast_gauges(problem, coding, origins, progress)
    season = plain.model["season"] or 1
    bands = coding.restore_forecasts(Bands(plain.values, plain.intervals), origins, known, season)
    return restored(plain, bands, coding, np.ones(bands.values.shape, bool))


def _add_late_series(rolled: Result, problem: Problem, origins: Ints, progress: Progress) -> None:
    """Forecast the series that had no reading before the first window, from when they have one."""
    late = np.flatnonzero(np.isnan(rolled.values).all(axis=1))
    if not late.size:
        return
    lookback = problem.method.lookback(problem.options)
    is_known = ~np.isnan(last_readings(problem.values[late], origins, lookback))
    firsts = is_known.argmax(axis=1)
    for first in np.unique(firsts[firsts > 0]):
        rows = late[firsts == first]
        own = problem.take(rows).with_season(rolled.model["season"] or 1)
        part = _forecast_from(own, origins[first:], progress)
        overwrite(rolled, np.s_[rows, first * problem.options.horizon :], part)
