"""The tasks that a job can have. A new one is a function here, and an entry in `TASKS`."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from latc_core._contract.options import Task
from latc_core._contract.result import Result
from latc_core._engine import notices as warn
from latc_core._engine.coding import Bands
from latc_core._engine.filling import fill_gaps
from latc_core._engine.forecasting import forecast_and_roll, rolling_origins
from latc_core._engine.problem import Problem
from latc_core._engine.results import unsolved
from latc_core._series.arrays import Progress

if TYPE_CHECKING:
    from latc_core._engine.cleaning import Cleaning

_ABOUT_GAPS = ("gap_too_long", "filled_outside_readings")


def _impute(problem: Problem, cleaning: "Cleaning | None", progress: Progress) -> Result:
    return (cleaning.fill_gaps if cleaning else fill_gaps)(problem, progress)


def _forecast(problem: Problem, cleaning: "Cleaning | None", progress: Progress) -> Result:
    origins, for_windows, truth = rolling_origins(problem), problem.values, problem.values
    if cleaning and len(origins):
        for_windows = cleaning.as_of_each(origins, lambda _: progress(0))
        truth = np.where(cleaning.is_bad, np.nan, truth)
    return forecast_and_roll(problem, for_windows, truth, progress)


def _check(problem: Problem, cleaning: "Cleaning | None", progress: Progress) -> Result:
    """Estimate the bad readings, and leave the gaps as they were."""
    assert cleaning
    assert cleaning.checker
    detector, is_bad = cleaning.checker.detector, cleaning.is_bad
    problem = problem.with_season(problem.options.season or detector.season)
    if not is_bad.any():
        as_sent = cleaning.marking.data.values
        return unsolved(as_sent, np.zeros(is_bad.shape, bool), problem.options, detector.kinds)
    result = cleaning.fill_gaps(problem, progress)
    assert result.filled is not None
    for matrix in Bands(result.values, result.intervals).matrices():
        matrix[result.filled & ~is_bad] = np.nan
    notices = [n for n in result.warnings if n.code not in _ABOUT_GAPS]
    unrepaired = is_bad & ~result.filled & ~np.isnan(problem.values).all(axis=1, keepdims=True)
    notices += warn.long_gaps(unrepaired, problem.options.max_gap or 0)
    return replace(result, filled=result.filled & is_bad, warnings=notices)


IMPUTE = Task("impute", _impute)
FORECAST = Task("forecast", _forecast, looks_ahead=True)
CHECK = Task("check", _check, is_about_bad_readings=True)
TASKS = {task.name: task for task in (IMPUTE, FORECAST, CHECK)}
