"""The public functions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from latc_core._contract.dataset import Dataset
from latc_core._contract.errors import InputError
from latc_core._contract.options import Options, Task
from latc_core._contract.result import Result
from latc_core._contract.series_table import SeriesTable
from latc_core._engine.covariates import as_covariates, validate_covariates
from latc_core._engine.mark_times import marks_in_steps
from latc_core._engine.results import mapped
from latc_core._engine.solving import solve
from latc_core._engine.tasks import CHECK, FORECAST, IMPUTE
from latc_core._engine.times import wall_times
from latc_core._engine.validation import as_matrix, mark_gaps, validate_options, validate_period
from latc_core._series.arrays import Progress, no_progress


def impute(
    values: ArrayLike,
    *,
    season: int | None = None,
    method: str = "auto",
    params: Mapping[str, Any] | None = None,
    level: float | Sequence[float] | None = None,
    nan_mask: ArrayLike | None = None,
    missing_values: ArrayLike | None = None,
    min_value: float | Mapping[int, float] | None = None,
    max_value: float | Mapping[int, float] | None = None,
    max_gap: int | None = None,
    kinds: Mapping[int, str] | None = None,
    point: str = "median",
    covariates: Mapping[str, ArrayLike] | None = None,
    past_covariates: Sequence[str] | None = None,
    holidays: str | Iterable[str | date] | None = None,
    start: str | date | None = None,
    freq: str | timedelta | None = None,
    clean: bool = False,
    sensitivity: float | Mapping[int, float] = 1.0,
    marks: Sequence[Mapping[str, Any]] | None = None,
    sums: Mapping[int, Sequence[int]] | None = None,
    registers: Mapping[int, int] | None = None,
    locations: Mapping[int, Sequence[float]] | None = None,
    links: Sequence[Sequence[float]] | None = None,
    explain: bool = False,
    period: int | str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate the gaps in a matrix of series.

    Parameters
    ----------
    values : (n_series, n_steps) or (n_steps,)
        Readings on a regular grid. NaN and None are gaps; zero is a reading.
    season
        Steps per season, 1 for none. Left out, it is found in the data.
    method
        `auto`, `latc-tnn`, `latc-nn`, `halrtc`, `halrtc-tnn`, `trmf`, `btmf`, `linear` or
        `seasonal-naive`.
    params
        The method's parameters. What is left out is chosen from the data.
    level
        Interval levels in percent.
    nan_mask : same shape as `values`
        True marks a further gap.
    missing_values
        Readings that mean "no reading".
    min_value, max_value
        Bounds on estimates and intervals: one for all series, or by row number.
    max_gap
        Longer gaps stay NaN.
    kinds
        Row number to `gauge`, `counter`, `angle`, `count` or `state`. `auto` detects the others.
    point
        `median`, or `mean` for estimates that will be summed.
    covariates
        Name to numbers or categories, gaps allowed: one list, or one for each series. For a
        forecast, those that run on for `horizon` more steps are known ahead.
    past_covariates
        The names of those that are never known ahead, even in rolling windows.
    holidays
        A country or region, such as `DE` or `AU-VIC`, or dates. They need `start` and `freq`.
    start, freq
        The local time of the first step, and the step: `30s`, `5min`, `1h`, `1D` or `1W`.
    clean
        Flag bad readings as `check` does. Undo the faults that can be, and make gaps of the others.
    sensitivity
        Above 1 more readings are flagged, and below 1 fewer. One for all series, or by row number.
    marks
        Verdicts that overrule the check, and hold without it. Each has `series` (a row), `from` and
        `to` (steps or times, both included), `verdict` (`good`, `bad` or `unusual`), and perhaps a
        `value` for bad readings and a `note`.
    sums
        A total's row to the rows of its parts. Estimates add up, with any remainder that shows.
    registers
        A series' row to that of a counter whose rise is that series' sum.
    locations, links
        Row number to latitude and longitude; or two rows and a closeness from 0 to 1. With either,
        a series that has no reading is estimated from its neighbours.
    explain
        Also return `effects`: each covariate's part in each value.
    period
        Also return `periods`: totals, means and peaks over so many steps or, with `start` and
        `freq`, over calendar periods such as `1D`, `1W` or `MS`.
    progress
        Called with the share of the work done. An exception raised in it stops the work.

    Raises
    ------
    InputError
        If the input cannot be used.
    """
    result = _run(IMPUTE, **locals())
    return result if np.ndim(values) == 2 else _flat(result)


def forecast(
    values: ArrayLike,
    *,
    horizon: int,
    season: int | None = None,
    method: str = "auto",
    params: Mapping[str, Any] | None = None,
    level: float | Sequence[float] | None = None,
    nan_mask: ArrayLike | None = None,
    missing_values: ArrayLike | None = None,
    min_value: float | Mapping[int, float] | None = None,
    max_value: float | Mapping[int, float] | None = None,
    history: int | None = None,
    windows: int | None = None,
    kinds: Mapping[int, str] | None = None,
    point: str = "median",
    covariates: Mapping[str, ArrayLike] | None = None,
    past_covariates: Sequence[str] | None = None,
    holidays: str | Iterable[str | date] | None = None,
    start: str | date | None = None,
    freq: str | timedelta | None = None,
    clean: bool = False,
    sensitivity: float | Mapping[int, float] = 1.0,
    marks: Sequence[Mapping[str, Any]] | None = None,
    sums: Mapping[int, Sequence[int]] | None = None,
    registers: Mapping[int, int] | None = None,
    locations: Mapping[int, Sequence[float]] | None = None,
    links: Sequence[Sequence[float]] | None = None,
    explain: bool = False,
    period: int | str | None = None,
    samples: int | None = None,
    above: float | Mapping[int, float] | None = None,
    below: float | Mapping[int, float] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Forecast every series `horizon` steps past the end of `values`.

    Parameters
    ----------
    horizon
        Steps ahead.
    history
        The most steps that one forecast may use. For the paper's tensor methods, this is the
        tensor's length, horizon included.
    windows
        Also forecast the last `windows · horizon` steps, each window from what came before it.
    samples
        Also return this many joint samples of the forecast, up to 1,000.
    above, below
        Also return `crossings` of these thresholds: one for all series, or by row number.

    The other parameters are those of `impute`.
    """
    return _run(FORECAST, **locals())


def check(
    values: ArrayLike,
    *,
    season: int | None = None,
    sensitivity: float | Mapping[int, float] = 1.0,
    min_value: float | Mapping[int, float] | None = None,
    max_value: float | Mapping[int, float] | None = None,
    kinds: Mapping[int, str] | None = None,
    nan_mask: ArrayLike | None = None,
    missing_values: ArrayLike | None = None,
    method: str = "auto",
    params: Mapping[str, Any] | None = None,
    level: float | Sequence[float] | None = None,
    max_gap: int | None = None,
    point: str = "median",
    covariates: Mapping[str, ArrayLike] | None = None,
    holidays: str | Iterable[str | date] | None = None,
    start: str | date | None = None,
    freq: str | timedelta | None = None,
    marks: Sequence[Mapping[str, Any]] | None = None,
    sums: Mapping[int, Sequence[int]] | None = None,
    registers: Mapping[int, int] | None = None,
    locations: Mapping[int, Sequence[float]] | None = None,
    links: Sequence[Sequence[float]] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Score every reading, flag the bad ones with a reason, and repair them. Gaps stay gaps.

    `min_value` and `max_value` give the valid range. The parameters are those of `impute`.
    `method`, `params`, `level`, `max_gap`, `point` and `holidays` shape only the repairs.
    """
    result = _run(CHECK, **locals())
    return result if np.ndim(values) == 2 else _flat(result)


def _flat(result: Result) -> Result:
    matrices = {name: getattr(result, name) for name in ("filled", "scores", "flags")}
    rows = {name: matrix[0] for name, matrix in matrices.items() if matrix is not None}
    return replace(mapped(result, lambda matrix: matrix[0]), **rows)


def _run(
    task: Task,
    *,
    values: ArrayLike,
    nan_mask: ArrayLike | None,
    missing_values: ArrayLike | None,
    covariates: Any,
    start: Any,
    freq: Any,
    progress: Progress | None,
    **given: Any,
) -> Result:
    """Take a public function's arguments. Those that are not named here are options and facts."""
    matrix = mark_gaps(as_matrix(values), nan_mask, missing_values)
    validate_options(matrix, options := Options.of(task, **given))
    if given["sensitivity"] is None:
        raise InputError("sensitivity", "must be a number from 0.01 to 100, or one for each row")
    times = wall_times(start, freq, matrix.shape[1] + options.horizon)
    if given["marks"] is not None:
        given["marks"] = marks_in_steps(given["marks"], matrix.shape[1], times)
    series = SeriesTable.of([str(row) for row in range(len(matrix))], given)
    data = Dataset(matrix, series, as_covariates(covariates), times=times)
    validate_covariates(data, options)
    validate_period(data, options)
    return solve(data, options, progress or no_progress)
