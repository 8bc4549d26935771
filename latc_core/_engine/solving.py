"""Carry out a request."""

import time
from collections.abc import Sequence
from dataclasses import replace

from latc_core._contract.options import Options
from latc_core._contract.result import Result
from latc_core._engine import notices as warn
from latc_core._engine.holidays import find_holidays
from latc_core._engine.tasks import (
    fill_gaps,
    forecast_and_roll,
    forecast_from,
    roll_latecomers,
)
from latc_core._methods import METHODS
from latc_core._series.arrays import Floats, Ints, Progress, no_progress
from latc_core._series.clock import Clock
from latc_core._series.covariates import Covariate, Covariates


def solve(
    values: Floats,
    options: Options,
    progress: Progress = no_progress,
    *,
    slots: Ints | None = None,
    times: Ints | None = None,
    covariates: Sequence[Covariate] = (),
) -> Result:
    """Carry out checked `options` on a float64 matrix. `Clock` describes `slots` and `times`."""
    started = time.perf_counter()
    if options.method == "auto" and options.params.rho is not None:
        options = replace(options, method="latc-tnn")
    clock, known = surroundings(values.shape[1], options, slots, times, covariates)
    if options.clean or options.kind == "check":
        from latc_core._engine.with_cleaning import solve_with_cleaning  # Late: it is slow to load.

        result = solve_with_cleaning(values, known, options, clock, slots, progress)
    elif options.kind == "impute":
        result = fill_gaps(values, known, options, clock, progress)
    else:
        result = forecast_and_roll(values, values, known, options, clock, progress)
    result.warnings.extend(warn.unused_covariates(covariates, options))
    result.warnings.extend(warn.unused_params(options))
    result.warnings[:] = dict.fromkeys(result.warnings)
    result.model["seconds"] = round(time.perf_counter() - started, 4)
    progress(1.0)
    return result


def surroundings(
    n_steps: int,
    options: Options,
    slots: Ints | None,
    times: Ints | None,
    covariates: Sequence[Covariate],
) -> tuple[Clock, Covariates]:
    """Return the clock and the covariates, as far as the method uses them, to the horizon."""
    method, n_steps = METHODS[options.method], n_steps + options.horizon
    clock = Clock(slots if method.is_seasonal and options.season != 1 else None, n_steps, times)
    if not method.uses_covariates:
        return clock, Covariates()
    known = Covariates(tuple(covariates), find_holidays(options.holidays, times))
    return clock, known.along_time(lambda rows: rows[:, :n_steps])


def plain_forecasts(values: Floats, origins: Ints, options: Options, slots: Ints | None) -> Result:
    """Forecast from any origins with a method that needs no fit, even if there is no reading."""
    clock, none = surroundings(values.shape[1], options, slots, None, ())
    result = forecast_from(values, none, origins, options, clock, no_progress)
    roll_latecomers(result, values, none, origins, options, clock, no_progress)
    return result
