"""The tasks that a job can have. A new one is a function here, and an entry in `TASKS`."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from latc_core._contract.options import Task
from latc_core._contract.result import Result
from latc_core._engine import notices as warn
from latc_core._engine.answering import answer_fills, answer_forecast, has_questions, with_ladder
from latc_core._engine.coding import Bands
from latc_core._engine.filling import fill_gaps
from latc_core._engine.forecasting import forecast_and_roll, rolling_origins
from latc_core._engine.problem import Problem
from latc_core._engine.results import unsolved
from latc_core._series.arrays import Progress, stage

if TYPE_CHECKING:
    from latc_core._engine.cleaning import Cleaning

_ABOUT_GAPS = ("gap_too_long", "filled_outside_readings")
_SHARE_BEFORE_ANSWERS = 0.8


def _impute(problem: Problem, cleaning: "Cleaning | None", progress: Progress) -> Result:
    options = problem.options
    laddered = replace(problem, options=with_ladder(options, problem.data.series))
    split = 1 if options.period is None else _SHARE_BEFORE_ANSWERS
    result = (cleaning.fill_gaps if cleaning else fill_gaps)(laddered, stage(progress, 0, split))
    return answer_fills(result, problem.data, options, stage(progress, split, 1))


def _forecast(problem: Problem, cleaning: "Cleaning | None", progress: Progress) -> Result:
    origins, for_windows, truth = rolling_origins(problem), problem.values, problem.values
    if cleaning and len(origins):
        for_windows = cleaning.as_of_each(origins, lambda _: progress(0))
        truth = np.where(cleaning.is_bad, np.nan, truth)
    as_sent = cleaning.marking.data.values if cleaning else problem.values
    split = _SHARE_BEFORE_ANSWERS if has_questions(problem.options, problem.data.series) else 1
    result = forecast_and_roll(problem, for_windows, truth, stage(progress, 0, split))
    return answer_forecast(
        result, problem.data, as_sent, problem.options, stage(progress, split, 1)
    )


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
