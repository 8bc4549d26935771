"""What every method shares: choosing the season, bounds, intervals, warnings and the result."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from latc_core._contract.method import Estimate, Setup
from latc_core._contract.options import Options
from latc_core._contract.result import Interval, Notice, Result, Rolling
from latc_core._engine import notices as warn
from latc_core._methods import METHODS
from latc_core._scoring import backtest
from latc_core._scoring.metrics import error_metrics
from latc_core._series.arrays import Floats, Ints, Mask, Progress, no_progress, row_blocks, stage
from latc_core._series.clock import Clock
from latc_core._series.gaps import gap_lengths
from latc_core._series.scaling import Scaling
from latc_core._series.season import find_season

# Estimates are computed in float32; further digits would only lengthen the reply.
_DIGITS = 8


def solve(
    values: Floats, options: Options, slots: Ints | None = None, progress: Progress = no_progress
) -> Result:
    """Carry out checked `options` on a float64 matrix. `slots` is described in `Clock`."""
    started = time.perf_counter()
    if options.method == "auto" and options.params.rho is not None:
        options = replace(options, method="latc-tnn")
    slots = slots if METHODS[options.method].is_seasonal and options.season != 1 else None
    clock = Clock(slots, values.shape[1] + options.horizon)
    run = _impute if options.kind == "impute" else _forecast
    result = run(values, options, clock, progress)
    result.warnings.extend(warn.unused_params(options))
    result.warnings[:] = dict.fromkeys(result.warnings)
    result.model["seconds"] = round(time.perf_counter() - started, 4)
    progress(1.0)
    return result


def _impute(values: Floats, options: Options, clock: Clock, progress: Progress) -> Result:
    method, wall = METHODS[options.method], clock.to_wall(values)
    rows, scaling = _solving_order(wall)
    wall = wall[rows]
    setup, notices = _set_up(wall, options, None)
    split = 0.5 if options.levels and not method.calibrates_itself else 1
    estimate = method.impute(wall, replace(setup, progress=stage(progress, 0, split)))
    if split < 1:
        trial = replace(setup, progress=stage(progress, split, 1))
        estimate.margins = backtest.imputation_margins(method, wall, trial)
    del wall

    gaps = np.isnan(values)
    filled = gaps & np.isin(np.arange(len(values)), rows)[:, None]
    notices += warn.empty_series(rows, len(values))
    if options.max_gap is not None:
        too_long = filled & (gap_lengths(~gaps) > options.max_gap)
        filled &= ~too_long
        notices += warn.long_gaps(too_long, options.max_gap)
    floor = _floor(options, ~(np.fmin.reduce(values, axis=1) < 0))[:, None]
    completed, intervals = _finish(
        values,
        filled,
        rows,
        clock.from_wall(estimate.values),
        {level: clock.from_wall(margin) for level, margin in estimate.margins.items()},
        scaling,
        floor,
        options,
    )
    notices += warn.from_method(estimate, rows)
    model = _model(options, setup, estimate)
    return Result(completed, model, filled, intervals, None, estimate.validation, notices)


def _forecast(values: Floats, options: Options, clock: Clock, progress: Progress) -> Result:
    n_steps, windows = values.shape[1], options.windows or 0
    share = max(1 / (windows + 1), 0.2)
    result = _roll(values, np.array([n_steps]), options, clock, stage(progress, 0, share))
    if not windows:
        return result
    origins = n_steps - options.horizon * np.arange(windows, 0, -1)
    rolled = _roll(values, origins, options, clock, stage(progress, share, 1))
    metrics = error_metrics(rolled.values, values[:, origins[0] :])
    # The rolled windows' other warnings would repeat the final forecast's.
    result.warnings.extend(warn.unforecast_windows(rolled.values))
    if not rolled.model["converged"] and result.model["converged"]:
        result.model["converged"] = False
        result.warnings.extend(n for n in rolled.warnings if n.code == "not_converged")
    return replace(result, rolling=Rolling(rolled.values, rolled.intervals, metrics))


def _roll(
    values: Floats, origins: Ints, options: Options, clock: Clock, progress: Progress
) -> Result:
    """Forecast from each origin. Whatever they share is settled on the steps before the first."""
    method, wall = METHODS[options.method], clock.to_wall(values[:, : origins[-1]])
    starts, ahead = clock.origins(origins), clock.steps_ahead(origins, options.horizon)
    reach, lookback = int(ahead.max()) + 1, method.lookback(options)
    known = slice(max(0, starts[0] - (lookback or starts[0])), starts[0])
    rows, scaling = _solving_order(wall[:, known])
    wall = wall[rows]
    setup, notices = _set_up(wall[:, known], options, lookback)
    is_backtested = bool(options.levels) and not method.calibrates_itself
    split = len(origins) / (len(origins) + 8 * is_backtested)
    main = replace(setup, progress=stage(progress, 0, split))
    estimate = method.forecast(wall, starts, reach, main)
    if is_backtested:
        trial = replace(setup, progress=stage(progress, split, 1))
        estimate.margins = backtest.forecast_margins(method, wall, starts, reach, trial)

    def in_line(windows: Floats) -> Floats:
        return np.take_along_axis(windows, ahead[None], axis=2).reshape(len(rows), -1)

    negatives = np.pad(np.cumsum(values < 0, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    oldest = [setup.first_step(origin) for origin in origins]
    floor = _floor(options, negatives[:, origins] == negatives[:, oldest])
    blank = np.full((len(values), ahead.size), np.nan)
    forecasts, intervals = _finish(
        blank,
        np.ones(blank.shape, bool),
        rows,
        in_line(estimate.values),
        {level: in_line(margin) for level, margin in estimate.margins.items()},
        scaling,
        np.repeat(floor, options.horizon, axis=1),
        options,
    )
    notices += warn.empty_series(rows, len(values)) + warn.from_method(estimate, rows)
    model = _model(options, setup, estimate)
    return Result(forecasts, model, None, intervals, None, estimate.validation, notices)


def _solving_order(values: Floats) -> tuple[Ints, Scaling]:
    """Return the rows that hold a reading, in an order that depends only on their shape.

    Methods draw random numbers, so this is what makes them blind to the order of the series.
    """
    scaling = Scaling.fit(values)
    standard, observed = scaling.standardise(values)
    probe = np.random.default_rng(0).random(int(values.shape[1]))
    shape = np.round([row @ probe for row in standard], 2)
    order: Ints = np.lexsort((shape, [probe[row].sum() for row in observed]))
    return order[np.count_nonzero(observed, axis=1)[order] > 0], scaling


def _set_up(values: Floats, options: Options, lookback: int | None) -> tuple[Setup, list[Notice]]:
    season = options.season
    if not METHODS[options.method].is_seasonal:
        season, notices = 1, []
    elif season is None:
        season = find_season(values)
        notices = [warn.found_season(season)]
    elif season > values.shape[1]:
        season, notices = 1, [warn.short_history(season, values.shape[1])]
    else:
        notices = []
    notices += warn.unread_phases(values, season)
    return Setup(int(season), options.params, options.levels, lookback, no_progress), notices


def _floor(options: Options, never_negative: Mask) -> Floats:
    if options.min_value is not None:
        return np.full(never_negative.shape, float(options.min_value))
    return np.where(never_negative & METHODS[options.method].keeps_sign, 0, -np.inf)


def _finish(
    readings: Floats,
    wanted: Mask,
    rows: Ints,
    estimates: Floats,
    margins: dict[float, Floats],
    scaling: Scaling,
    floor: Floats,
    options: Options,
) -> tuple[Floats, dict[float, Interval]]:
    """Write bounded estimates for `rows` into the `wanted` cells of copies of `readings`."""
    values = readings.copy()
    intervals = {level: Interval(readings.copy(), readings.copy()) for level in margins}
    ceiling = np.inf if options.max_value is None else options.max_value
    decimals = np.floor(_DIGITS - np.log10(scaling.spread.clip(1e-100))).clip(0, 120)
    # A constant series has no scale to round to.
    rounds = (scaling.spread > 0) & (decimals <= 22)
    for block in row_blocks(len(rows), readings.shape[1]):
        own = rows[block]
        targets = [(values, estimates[block])]
        for level, (lower, upper) in intervals.items():
            margin = margins[level][block]
            targets += [(lower, estimates[block] - margin), (upper, estimates[block] + margin)]
        unit = 10 ** decimals[own]
        for target, new in targets:
            tidy = np.where(rounds[own], np.rint(new * unit) / unit, new) + 0.0  # No -0.0.
            bounded = np.minimum(np.maximum(tidy, floor[own]), ceiling)
            target[own] = np.where(wanted[own], bounded, readings[own])
    return values, intervals


def _model(options: Options, setup: Setup, estimate: Estimate) -> dict[str, Any]:
    return {
        "method": options.method,
        "season": setup.season if setup.season > 1 else None,
        "params": estimate.params,
        "iterations": estimate.iterations,
        "converged": estimate.converged,
        **estimate.model,
    }
