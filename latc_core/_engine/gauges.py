"""What every method shares on plain gauges: the season, the clock, bounds and intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latc_core._contract.method import Estimate, Margins, Setup
from latc_core._contract.options import Options
from latc_core._contract.result import Interval, Notice, Result
from latc_core._engine import notices as warn
from latc_core._engine.coding import Bands, Coding
from latc_core._methods import METHODS
from latc_core._scoring import backtest
from latc_core._series.arrays import Floats, Ints, Mask, Progress, no_progress, row_blocks, stage
from latc_core._series.clock import Clock
from latc_core._series.covariates import Covariates
from latc_core._series.scaling import Scaling
from latc_core._series.season import find_season

# Estimates are computed in float32; further digits would only lengthen the reply.
_DIGITS = 8


@dataclass(frozen=True)
class _Bounds:
    """`floor` broadcasts against the estimates, and `ceiling` is a column."""

    floor: Floats
    ceiling: Floats

    @classmethod
    def of(cls, options: Options, never_negative: Mask, is_recoded: Mask) -> "_Bounds":
        floor = np.where(never_negative & METHODS[options.method].keeps_sign, 0, -np.inf)
        ceiling = np.full((len(floor), 1), np.inf)
        if options.min_value is not None:
            floor[~is_recoded] = options.min_value
        if options.max_value is not None:
            ceiling[~is_recoded] = options.max_value
        return cls(floor, ceiling)


def impute_gauges(
    coding: Coding, covariates: Covariates, options: Options, clock: Clock, progress: Progress
) -> Result:
    values, method = coding.gauges, METHODS[options.method]
    wall = clock.to_wall(values)
    rows, scaling = solving_order(wall)
    wall = wall[rows]
    setup, notices = set_up(wall, rows, coding, covariates, options, clock)
    split = 0.5 if options.levels and not method.calibrates_itself else 1
    estimate = method.impute(wall, replace(setup, progress=stage(progress, 0, split)))
    if split < 1:
        trial = replace(setup, progress=stage(progress, split, 1))
        estimate.margins = _even(backtest.imputation_margins(method, wall, trial))
    del wall

    never_negative = ~(np.fmin.reduce(values, axis=1, keepdims=True) < 0)
    completed, intervals = _finish(
        values,
        rows,
        _rearranged(estimate, clock.from_wall),
        scaling,
        _Bounds.of(options, never_negative, coding.is_recoded),
    )
    notices += warn.from_method(estimate, rows)
    model = describe_model(options, setup, estimate)
    return Result(completed, model, None, intervals, None, estimate.validation, notices)


def forecast_gauges(
    coding: Coding,
    covariates: Covariates,
    origins: Ints,
    options: Options,
    clock: Clock,
    progress: Progress,
) -> Result:
    """Forecast from each origin. Whatever they share is settled on the steps before the first."""
    values, method = coding.gauges, METHODS[options.method]
    wall = clock.to_wall(values[:, : origins[-1]])
    starts, ahead = clock.origins(origins), clock.steps_ahead(origins, options.horizon)
    reach, lookback = int(ahead.max()) + 1, method.lookback(options)
    known = slice(max(0, starts[0] - (lookback or starts[0])), starts[0])
    rows, scaling = solving_order(wall[:, known])
    wall = wall[rows]
    setup, notices = set_up(wall[:, known], rows, coding, covariates, options, clock)
    setup = replace(setup, lookback=lookback)
    is_backtested = bool(options.levels) and not method.calibrates_itself
    split = len(origins) / (len(origins) + 8 * is_backtested)
    main = replace(setup, progress=stage(progress, 0, split))
    estimate = method.forecast(wall, starts, reach, main)
    if is_backtested:
        trial = replace(setup, progress=stage(progress, split, 1))
        estimate.margins = _even(backtest.forecast_margins(method, wall, starts, reach, trial))

    negatives = np.pad(np.cumsum(values < 0, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    oldest = [setup.first_step(origin) for origin in origins]
    never_negative = np.repeat(negatives[:, origins] == negatives[:, oldest], options.horizon, 1)
    bands = finish_forecasts(estimate, rows, ahead, scaling, never_negative, coding, options)
    notices += warn.from_method(estimate, rows)
    model = describe_model(options, setup, estimate)
    return Result(bands.values, model, None, bands.intervals, None, estimate.validation, notices)


def finish_forecasts(
    estimate: Estimate,
    rows: Ints,
    ahead: Ints,
    scaling: Scaling,
    never_negative: Mask,
    coding: Coding,
    options: Options,
) -> Bands:
    """Take the windows of `rows` from the wall clock to their steps, in line, and bound them."""

    def in_line(windows: Floats) -> Floats:
        return np.take_along_axis(windows, ahead[None], axis=2).reshape(len(rows), ahead.size)

    blank = np.full((len(never_negative), ahead.size), np.nan)
    bounds = _Bounds.of(options, never_negative, coding.is_recoded)
    return Bands(*_finish(blank, rows, _rearranged(estimate, in_line), scaling, bounds))


def _even(half_widths: dict[float, Floats]) -> dict[float, Margins]:
    return {level: Margins(width, width) for level, width in half_widths.items()}


def _rearranged(estimate: Estimate, move: Callable[[Floats], Floats]) -> Estimate:
    margins = {level: Margins(*map(move, sides)) for level, sides in estimate.margins.items()}
    return replace(estimate, values=move(estimate.values), margins=margins)


def solving_order(values: Floats) -> tuple[Ints, Scaling]:
    """Return the rows that hold a reading, in an order that depends only on their shape.

    Methods draw random numbers, so this is what makes them blind to the order of the series.
    """
    scaling = Scaling.fit(values)
    standard, observed = scaling.standardise(values)
    probe = np.random.default_rng(0).random(int(values.shape[1]))
    shape = np.round([row @ probe for row in standard], 2)
    order: Ints = np.lexsort((shape, [probe[row].sum() for row in observed]))
    return order[np.count_nonzero(observed, axis=1)[order] > 0], scaling


def set_up(
    values: Floats,
    rows: Ints,
    coding: Coding,
    covariates: Covariates,
    options: Options,
    clock: Clock,
) -> tuple[Setup, list[Notice]]:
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
    means = None if coding.mean_rows is None else coding.mean_rows[rows]
    covariates = covariates.of_rows(coding.sources[rows]).along_time(clock.to_wall)
    setup = Setup(
        int(season),
        options.params,
        options.levels,
        None,
        no_progress,
        clock.calendar,
        means,
        covariates,
        is_brief=options.kind == "check",
    )
    return setup, notices


def _finish(
    readings: Floats, rows: Ints, estimate: Estimate, scaling: Scaling, bounds: _Bounds
) -> tuple[Floats, dict[float, Interval]]:
    """Write bounded estimates for `rows` into the gaps of copies of `readings`."""
    values = readings.copy()
    intervals = {level: Interval(readings.copy(), readings.copy()) for level in estimate.margins}
    decimals = np.floor(_DIGITS - np.log10(scaling.spread.clip(1e-100))).clip(0, 120)
    # A constant series has no scale to round to.
    rounds = (scaling.spread > 0) & (decimals <= 22)
    for block in row_blocks(len(rows), readings.shape[1]):
        own, middle = rows[block], estimate.values[block]
        gaps, targets = np.isnan(readings[own]), [(values, middle)]
        if not gaps.any():
            continue
        for level, (lower, upper) in intervals.items():
            below, above = estimate.margins[level]
            targets += [(lower, middle - below[block]), (upper, middle + above[block])]
        unit = 10 ** decimals[own]
        for target, new in targets:
            tidy = np.where(rounds[own], np.rint(new * unit) / unit, new) + 0.0  # No -0.0.
            bounded = np.minimum(np.maximum(tidy, bounds.floor[own]), bounds.ceiling[own])
            target[own] = np.where(gaps, bounded, readings[own])
    return values, intervals


def describe_model(options: Options, setup: Setup, estimate: Estimate) -> dict[str, Any]:
    return {
        "method": options.method,
        "season": setup.season if setup.season > 1 else None,
        "params": estimate.params,
        "iterations": estimate.iterations,
        "converged": estimate.converged,
        **estimate.model,
    }
