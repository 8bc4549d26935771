"""Impute or forecast series of any kind: solve them as gauges, and assemble the result."""

from dataclasses import replace
from typing import Any

import numpy as np

from latc_core._contract.options import Options
from latc_core._contract.result import Interval, Result, Rolling
from latc_core._engine import notices as warn
from latc_core._engine.coding import Bands, Coding
from latc_core._engine.covariates import as_known
from latc_core._engine.gauges import forecast_gauges, impute_gauges
from latc_core._methods import METHODS
from latc_core._scoring.metrics import error_metrics
from latc_core._series.angles import Circle
from latc_core._series.arrays import Floats, Ints, Mask, Progress, stage
from latc_core._series.clock import Clock
from latc_core._series.covariates import Covariates
from latc_core._series.gaps import gap_lengths, last_readings

_ROUGH_LEVEL = 80.0


def fill_gaps(
    values: Floats, covariates: Covariates, options: Options, clock: Clock, progress: Progress
) -> Result:
    if np.isnan(values).all():
        return unsolved(values, np.zeros(values.shape, bool), options)
    coding = Coding.of(values, slice(0, values.shape[1]), options)
    # A counter's fill depends on its increments' intervals, whichever levels were asked for.
    needs_rough = "counter" in coding.kinds and METHODS[options.method].calibrates_itself
    levels = tuple(sorted({*options.levels, _ROUGH_LEVEL})) if needs_rough else options.levels
    plain = impute_gauges(coding, covariates, replace(options, levels=levels), clock, progress)
    season = plain.model["season"] or 1
    bands = Bands(plain.values, {level: plain.intervals[level] for level in options.levels})
    rough = plain.intervals[_ROUGH_LEVEL] if needs_rough else None
    bands = coding.restore_gaps(bands, rough, season)
    gaps = np.isnan(values)
    result = restored(plain, bands, coding, gaps, options)
    filled = gaps & ~np.isnan(result.values)
    if options.max_gap is not None:
        too_long = filled & (gap_lengths(~gaps) > options.max_gap)
        filled &= ~too_long
        for matrix in bands.matrices():
            matrix[too_long] = np.nan
        result.warnings.extend(warn.long_gaps(too_long, options.max_gap))
    result.warnings.extend(warn.filled_outside(gaps, filled, season))
    return replace(result, filled=filled)


def forecast_and_roll(
    values: Floats,
    as_rolled: Floats,
    covariates: Covariates,
    options: Options,
    clock: Clock,
    progress: Progress,
) -> Result:
    """The rolling windows learn from `as_rolled`, and are scored on `values`."""
    n_steps, windows = values.shape[1], options.windows or 0
    share = max(1 / (windows + 1), 0.2)
    ahead = as_known(covariates, slice(n_steps, None), options)
    result = forecast_from(
        values, ahead, np.array([n_steps]), options, clock, stage(progress, 0, share)
    )
    result.warnings.extend(warn.unknown_future(ahead.given, n_steps, options))
    if not windows:
        return result
    origins = rolling_origins(n_steps, options)
    covariates = as_known(covariates, slice(0, n_steps), options)
    task = as_rolled, covariates, origins, options, clock
    rolled = forecast_from(*task, stage(progress, share, 1))
    roll_latecomers(rolled, *task, lambda _: progress(1.0))
    estimates, truth = rolled.values.copy(), values[:, origins[0] :]
    for row in (row for row, kind in enumerate(rolled.model["kinds"]) if kind == "angle"):
        estimates[row] = Circle.of(values[row]).nearest(estimates[row], truth[row])
    # The rolled windows' other warnings would repeat the final forecast's.
    result.warnings.extend(warn.unforecast_windows(rolled.values))
    if not rolled.model["converged"] and result.model["converged"]:
        result.model["converged"] = False
        result.warnings.extend(n for n in rolled.warnings if n.code == "not_converged")
    rolling = Rolling(rolled.values, rolled.intervals, error_metrics(estimates, truth))
    return replace(result, rolling=rolling)


def rolling_origins(n_steps: int, options: Options) -> Ints:
    return n_steps - options.horizon * np.arange(options.windows or 0, 0, -1)


def forecast_from(
    values: Floats,
    covariates: Covariates,
    origins: Ints,
    options: Options,
    clock: Clock,
    progress: Progress,
) -> Result:
    lookback = METHODS[options.method].lookback(options) or origins[0]
    known = slice(int(max(0, origins[0] - lookback)), int(origins[0]))
    if np.isnan(values[:, known]).all():
        empty = np.full((len(values), len(origins) * options.horizon), np.nan)
        return unsolved(empty, None, replace(options, season=None))
    coding = Coding.of(values, known, options)
    plain = forecast_gauges(coding, covariates, origins, options, clock, progress)
    season = plain.model["season"] or 1
    bands = coding.restore_forecasts(Bands(plain.values, plain.intervals), origins, known, season)
    return restored(plain, bands, coding, np.ones(bands.values.shape, bool), options)


def roll_latecomers(
    rolled: Result,
    values: Floats,
    covariates: Covariates,
    origins: Ints,
    options: Options,
    clock: Clock,
    progress: Progress,
) -> None:
    """Forecast the series that had no reading before the first window, from when they have one."""
    late = np.flatnonzero(np.isnan(rolled.values).all(axis=1))
    if not late.size:
        return
    lookback = METHODS[options.method].lookback(options)
    is_known = ~np.isnan(last_readings(values[late], origins, lookback))
    firsts = is_known.argmax(axis=1)
    for first in np.unique(firsts[firsts > 0]):
        rows = late[firsts == first]
        kinds = {new: options.kinds[r] for new, r in enumerate(rows.tolist()) if r in options.kinds}
        own = replace(options, season=rolled.model["season"] or 1, kinds=kinds)
        part = forecast_from(
            values[rows], covariates.of_rows(rows), origins[first:], own, clock, progress
        )
        wholes, parts = (Bands(r.values, r.intervals).matrices() for r in (rolled, part))
        for whole, piece in zip(wholes, parts, strict=True):
            whole[rows, first * options.horizon :] = piece


def restored(
    plain: Result, bands: Bands, coding: Coding, estimated: Mask, options: Options
) -> Result:
    """Return the gauges' result in the series' own terms."""
    n_series = len(coding.kinds)
    low = -np.inf if options.min_value is None else options.min_value
    high = np.inf if options.max_value is None else options.max_value
    for row in coding.rows_of("counter", "angle", "count", "state"):
        for matrix in bands.matrices():
            np.clip(matrix[row], low, high, out=matrix[row], where=estimated[row])
    notices = [
        replace(notice, series=tuple(row for row in notice.series if row < n_series))
        for notice in plain.warnings
    ]
    notices += warn.empty_series(np.isnan(bands.values).all(axis=1))
    model = plain.model | {"kinds": coding.kinds}
    return Result(bands.values, model, None, bands.intervals, None, plain.validation, notices)


def unsolved(
    values: Floats, filled: Mask | None, options: Options, kinds: list[str] | None = None
) -> Result:
    """Return `values` as a result, when there is nothing to estimate or nothing to learn from."""
    season = options.season if options.season != 1 else None
    model: dict[str, Any] = {"method": options.method, "season": season, "params": {}}
    model |= {"iterations": 0, "converged": True, "kinds": kinds or ["gauge"] * len(values)}
    intervals = {level: Interval(values.copy(), values.copy()) for level in options.levels}
    notices = warn.empty_series(np.isnan(values).all(axis=1))
    return Result(values, model, filled, intervals, warnings=notices)
