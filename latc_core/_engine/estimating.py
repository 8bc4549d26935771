"""What every method shares on plain gauges: the season, the clock, bounds and intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latc_core._contract.answers import Interval
from latc_core._contract.method import Estimate, Margins, Setup
from latc_core._contract.result import Notice, Result
from latc_core._engine import notices as warn
from latc_core._engine.bounds import Bounds, within_soft_limits
from latc_core._engine.coding import Coding
from latc_core._engine.problem import Problem
from latc_core._engine.results import no_effects
from latc_core._scoring import backtest
from latc_core._series.arrays import Floats, Ints, Progress, no_progress, row_blocks, stage
from latc_core._series.limits import Limits
from latc_core._series.scaling import Scaling
from latc_core._series.season import find_season
from latc_core._series.soft_limits import SoftLimits

# Estimates are computed in float32; further digits would only lengthen the reply.
_DIGITS = 8


@dataclass(frozen=True)
class Prepared:
    """All that is settled before a method runs. `rows` are the gauges that it gets, in order."""

    rows: Ints
    scaling: Scaling
    setup: Setup
    notices: list[Notice]

    def describe(self, problem: Problem, estimate: Estimate) -> tuple[dict[str, Any], list[Notice]]:
        """Return a result's `model` and its warnings."""
        model = {
            "method": problem.options.method,
            "season": self.setup.season if self.setup.season > 1 else None,
            "params": estimate.params,
            "iterations": estimate.iterations,
            "converged": estimate.converged,
            **estimate.model,
        }
        return model, self.notices + warn.from_method(estimate, self.rows)


def prepare(
    problem: Problem, coding: Coding, gauges: Floats, known: slice = slice(None)
) -> tuple[Floats, Prepared]:
    """Return the gauges as a method gets them. It is all settled on the `known` slots."""
    wall = problem.clock.to_wall(gauges)
    rows, scaling = _solving_order(wall[:, known])
    wall = wall[rows]
    season, notices = _season(problem, wall[:, known])
    return wall, Prepared(rows, scaling, setup_for(problem, coding, rows, season), notices)


def impute_gauges(problem: Problem, coding: Coding, progress: Progress) -> Result:
    values, method = coding.gauges, problem.method
    wall, prepared = prepare(problem, coding, problem.clock.with_shared_gaps(values))
    split = 0.5 if problem.options.levels and not method.calibrates_itself else 1
    estimate = method.impute(wall, replace(prepared.setup, progress=stage(progress, 0, split)))
    if split < 1:
        trial = replace(prepared.setup, progress=stage(progress, split, 1))
        estimate.margins = _even(backtest.imputation_margins(method, wall, trial))
    del wall

    never_negative = ~(np.fmin.reduce(values, axis=1, keepdims=True) < 0)
    limits = Limits.fit(values)
    shown = Bounds.shown(method, never_negative, (limits.floor, limits.ceiling))
    plain = _finish(
        problem,
        values,
        prepared.rows,
        _rearranged(estimate, problem.clock.from_wall),
        prepared.scaling,
        Bounds.of(problem, coding, shown),
    )
    model, notices = prepared.describe(problem, estimate)
    return replace(plain, model=model, validation=estimate.validation, warnings=notices)


def forecast_gauges(problem: Problem, coding: Coding, origins: Ints, progress: Progress) -> Result:
    """Forecast from each origin. Whatever they share is settled on the steps before the first."""
    values, method, options = coding.gauges, problem.method, problem.options
    starts, reach = on_wall_clock(problem, origins)
    lookback = method.lookback(options)
    known = slice(max(0, starts[0] - (lookback or starts[0])), starts[0])
    wall, prepared = prepare(problem, coding, values[:, : origins[-1]], known)
    setup = replace(prepared.setup, lookback=lookback)
    is_backtested = bool(options.levels) and not method.calibrates_itself
    split = len(origins) / (len(origins) + 8 * is_backtested)
    main = replace(setup, progress=stage(progress, 0, split))
    estimate = method.forecast(wall, starts, reach, main)
    if is_backtested:
        trial = replace(setup, progress=stage(progress, split, 1))
        estimate.margins = _even(backtest.forecast_margins(method, wall, starts, reach, trial))

    negatives = np.pad(np.cumsum(values < 0, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    oldest = [setup.first_step(origin) for origin in origins]
    fitted, later = values[:, oldest[0] : origins[0]], values[:, origins[0] : origins[-1]]
    limits, counts = Limits.fit(fitted), origins - origins[0]
    soft_limits = SoftLimits.fit(fitted, setup.season, limits).kept(later, counts)
    estimate = within_soft_limits(method, estimate, soft_limits.of_rows(prepared.rows))
    never_negative = negatives[:, origins] == negatives[:, oldest]
    shown = Bounds.shown(method, never_negative, limits.kept(later, counts))
    plain = finish_forecasts(
        problem, coding, origins, estimate, prepared.rows, prepared.scaling, shown
    )
    model, notices = prepared.describe(problem, estimate)
    return replace(plain, model=model, validation=estimate.validation, warnings=notices)


def on_wall_clock(problem: Problem, origins: Ints) -> tuple[Ints, int]:
    """Return the origins as slots, and how many slots ahead a horizon may reach."""
    ahead = problem.clock.steps_ahead(origins, problem.options.horizon)
    return problem.clock.origins(origins), int(ahead.max()) + 1


def finish_forecasts(
    problem: Problem,
    coding: Coding,
    origins: Ints,
    estimate: Estimate,
    rows: Ints,
    scaling: Scaling,
    shown: Bounds,
) -> Result:
    """Take the windows of `rows` from the wall clock to their steps, end to end, and bound them."""
    ahead = problem.clock.steps_ahead(origins, problem.options.horizon)

    def in_line(windows: Floats) -> Floats:
        return np.take_along_axis(windows, ahead[None], axis=2).reshape(len(rows), ahead.size)

    blank = np.full((len(coding.gauges), ahead.size), np.nan)
    bounds = Bounds.of(problem, coding, shown.by_step(problem.options.horizon))
    return _finish(problem, blank, rows, _rearranged(estimate, in_line), scaling, bounds)


def _even(half_widths: dict[float, Floats]) -> dict[float, Margins]:
    return {level: Margins(width, width) for level, width in half_widths.items()}


def _rearranged(estimate: Estimate, move: Callable[[Floats], Floats]) -> Estimate:
    margins = {level: Margins(*map(move, sides)) for level, sides in estimate.margins.items()}
    effects = {name: move(effect) for name, effect in estimate.effects.items()}
    return replace(estimate, values=move(estimate.values), margins=margins, effects=effects)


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


def _season(problem: Problem, values: Floats) -> tuple[int, list[Notice]]:
    season = problem.options.season
    if not problem.method.is_seasonal:
        season, notices = 1, []
    elif season is None:
        season = find_season(values)
        notices = [warn.found_season(season)]
    elif season > values.shape[1]:
        season, notices = 1, [warn.short_history(season, values.shape[1])]
    else:
        notices = []
    return int(season), notices + warn.unread_phases(values, season)


def setup_for(problem: Problem, coding: Coding, rows: Ints, season: int) -> Setup:
    """Return the request as a method sees it, which gets these `rows` of the gauges."""
    options, covariates = problem.options, problem.covariates.of_rows(coding.sources[rows])
    return Setup(
        season=season,
        params=options.params,
        levels=options.levels,
        lookback=None,
        progress=no_progress,
        calendar=problem.clock.calendar,
        mean_rows=None if coding.mean_rows is None else coding.mean_rows[rows],
        covariates=covariates.along_time(problem.clock.to_wall),
        is_brief=options.task.is_about_bad_readings,
        explains=options.explain,
    )


def _finish(
    problem: Problem,
    readings: Floats,
    rows: Ints,
    estimate: Estimate,
    scaling: Scaling,
    bounds: Bounds,
) -> Result:
    """Write bounded estimates for `rows` into the gaps of copies of `readings`."""
    values = readings.copy()
    intervals = {level: Interval(readings.copy(), readings.copy()) for level in estimate.margins}
    decimals = np.floor(_DIGITS - np.log10(scaling.spread.clip(1e-100))).clip(0, 120)
    # A constant series has no scale to round to.
    rounds = (scaling.spread > 0) & (decimals <= 22)

    def tidy(new: Floats, own: Ints) -> Floats:
        unit = 10 ** decimals[own]
        return np.where(rounds[own], np.rint(new * unit) / unit, new) + 0.0  # No -0.0.

    for block in row_blocks(len(rows), readings.shape[1]):
        own, middle = rows[block], estimate.values[block]
        gaps, targets = np.isnan(readings[own]), [(values, middle)]
        if not gaps.any():
            continue
        for level, (lower, upper) in intervals.items():
            below, above = estimate.margins[level]
            targets += [(lower, middle - below[block]), (upper, middle + above[block])]
        for target, new in targets:
            bounded = np.minimum(np.maximum(tidy(new, own), bounds.floor[own]), bounds.ceiling[own])
            target[own] = np.where(gaps, bounded, readings[own])
    effects = no_effects(problem.data, problem.options, readings.shape)
    for name, effect in estimate.effects.items():
        assert effects
        effects[name][rows] = tidy(effect, rows)
    return Result(values, {}, intervals=intervals, effects=effects)
