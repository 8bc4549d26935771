"""The warnings that every method can give."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from latc_core._contract.answers import Periods
from latc_core._contract.method import Estimate
from latc_core._contract.options import Options
from latc_core._contract.result import Notice
from latc_core._contract.series_table import SeriesTable
from latc_core._methods import METHODS
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.covariates import Covariate
from latc_core._series.profile import fold

_ORDINARY_GAP = 3


def _about(code: str, message: str, concerned: ArrayLike) -> list[Notice]:
    return _of_rows(code, message, np.flatnonzero(concerned))


def _of_rows(code: str, message: str, rows: Ints) -> list[Notice]:
    return [Notice(code, message, tuple(np.unique(rows).tolist()))] if len(rows) else []


def empty_series(is_empty: ArrayLike) -> list[Notice]:
    message = "A series with no reading to learn from has no estimates."
    return _about("empty_series", message, is_empty)


def long_gaps(too_long: Mask, max_gap: int) -> list[Notice]:
    message = f"Gaps longer than max_gap ({max_gap} steps) were left unfilled."
    return _about("gap_too_long", message, too_long.any(axis=1))


def filled_outside(gaps: Mask, filled: Mask, season: int) -> list[Notice]:
    """Name the series filled at an end for a season, or for longer than any gap within them."""
    concerned = np.zeros(len(gaps), bool)
    for row in np.flatnonzero((filled[:, 0] | filled[:, -1]) & ~gaps.all(axis=1)):
        steps = np.flatnonzero(~gaps[row])
        outside = max(steps[0] * filled[row, 0], (gaps.shape[1] - 1 - steps[-1]) * filled[row, -1])
        within = np.diff(steps).max(initial=1) - 1
        concerned[row] = outside > max(_ORDINARY_GAP, min(within, season - 1 or within))
    message = (
        "Some series were filled before their first or after their last reading, when the sensor "
        "may not have been there. Set max_gap to leave long gaps empty."
    )
    return _about("filled_outside_readings", message, concerned)


def flagged(is_bad: Mask) -> list[Notice]:
    message = (
        f"Readings that look bad were replaced or left out: {is_bad.sum():,}. See flags and events."
    )
    return _about("readings_flagged", message, is_bad.any(axis=1))


def from_neighbours(rows: Ints) -> list[Notice]:
    message = "Some series have few readings or none, and were estimated from their neighbours."
    return _of_rows("from_neighbours", message, rows)


def about_balance(with_remainder: Ints, out_of_range: Ints, unrelated: Ints) -> list[Notice]:
    remainder = "Some totals differ from the sum of their parts. That remainder was estimated too."
    unmet = "Some estimates cannot add up within their ranges, and keep to the ranges."
    apart = "Some registers are far from their series' sum, and were not used. Do units differ?"
    return [
        *_of_rows("remainder", remainder, with_remainder),
        *_of_rows("not_adding_up", unmet, out_of_range),
        *_of_rows("register_unused", apart, unrelated),
    ]


def about_periods(periods: Periods | None, kinds: list[str]) -> list[Notice]:
    if periods is None:
        return []
    cut_short = (
        "The first or the last period reaches beyond the readings or the horizon, so its figures "
        "cover only a part of it. See periods.complete."
    )
    of_angles = "Angles have no totals or peaks, so their periods are empty."
    notices = [] if periods.complete.all() else [Notice("partial_period", cut_short)]
    return notices + _about("no_periods", of_angles, np.equal(kinds, "angle"))


def unforecast_windows(rolled: Floats) -> list[Notice]:
    message = "Rolling windows are left empty for a series with no earlier reading to learn from."
    return _about("empty_windows", message, np.isnan(rolled).any(axis=1))


def found_season(season: int) -> Notice:
    if season == 1:
        message = "No season was found, so the fallback is a model without one. Set season if any."
        return Notice("no_season", message)
    return Notice("season_inferred", f"A season of {season} steps was found in the data.")


def short_history(season: int, n_steps: int) -> Notice:
    return Notice(
        "short_history",
        f"The {n_steps} steps of history are fewer than the season of {season}, "
        "so the fallback is a model without a season.",
    )


def unread_phases(values: Floats, season: int) -> list[Notice]:
    read = fold(~np.isnan(values).all(axis=0, keepdims=True), season).any(axis=(0, 1))
    if read.all():
        return []
    message = (
        f"{season - read.sum()} of the season's {season} steps have no reading in any series or "
        "season. Estimates there are bridged from the steps around them and cannot be checked."
    )
    return [Notice("unobserved_phases", message)]


def unused_params(options: Options, table: SeriesTable) -> list[Notice]:
    usable = METHODS[options.method].parameters | {"seed"}
    unused = [
        name for name, value in options.params.given().items() if value and name not in usable
    ]
    if (table.sensitivities != 1).any() and not options.finds_bad_readings:
        unused.append("sensitivity without clean")
    if not unused:
        return []
    return [Notice("unused_params", f"{options.method} does not use {', '.join(unused)}.")]


def unused_covariates(covariates: Sequence[Covariate], options: Options) -> list[Notice]:
    if METHODS[options.method].uses_covariates or not (covariates or options.holidays):
        return []
    message = f"{options.method} does not use covariates or holidays; only auto does."
    return [Notice("unused_covariates", message)]


def unknown_future(covariates: Sequence[Covariate], n_steps: int, options: Options) -> list[Notice]:
    """Warn of covariates that end before mid-horizon, though they were not declared past."""
    names = ", ".join(
        repr(covariate.name[:40])
        for covariate in covariates
        if covariate.name not in options.past_covariates
        and np.isnan(covariate.values[:, n_steps + options.horizon // 2 :]).all()
    )
    message = (
        f"These covariates end well before the horizon does, so can help little: {names}. "
        "Send their future, or list them in past_covariates."
    )
    return [Notice("covariates_not_ahead", message)] if names else []


def from_method(estimate: Estimate, rows: Ints) -> list[Notice]:
    """Return the method's own warnings, about the caller's rows."""
    notices = [
        replace(notice, series=tuple(sorted(int(rows[row]) for row in notice.series)))
        for notice in estimate.notices
    ]
    if not estimate.converged:
        message = (
            "The solver stopped at max_iter before reaching tol. Raise either to let it settle."
        )
        notices.append(Notice("not_converged", message))
    return notices
