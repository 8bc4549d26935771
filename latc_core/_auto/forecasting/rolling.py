"""Forecast from many origins: which steps, series and windows share a fit."""

from dataclasses import replace

import numpy as np

from latc_core._auto.covariates.effects import most_steps
from latc_core._auto.doubt import widen_barely_read, widen_long_silent
from latc_core._auto.findings import Findings
from latc_core._auto.forecasting.cycles import Cycles
from latc_core._auto.forecasting.grouping import GroupFits
from latc_core._contract.method import Estimate, Method, Setup, fitting_share
from latc_core._series.arrays import Floats, Ints, no_progress, stage
from latc_core._series.calendar import Calendar
from latc_core._series.gaps import last_readings
from latc_core._series.groups import varying_rows

# No candidate looks further back than ten weeks or ten years, and large data need not go as far.
_SEASONS, _YEARS, _AMPLE_CELLS = 70, 10, 2_000_000
_FEWEST_STEPS, _SMALL_CELLS = 4096, 100_000
_FEWEST_SEASONS, _MOST_STEPS = 15, 500_000
# A fit serves the windows within this share of its history, and is then renewed.
_REFIT_SHARE, _CHEAP_REFIT_SHARE, _CHEAP_CELLS = 0.25, 0.08, 500_000


def roll(
    method: Method, values: Floats, origins: Ints, horizon: int, setup: Setup
) -> tuple[Estimate, Findings]:
    """Return series × origins × horizon."""
    # Start from flat forecasts. Constant series are never fitted, and keep them.
    estimate = Estimate.flat(last_readings(values, origins, setup.lookback), horizon, setup.levels)
    findings = Findings()
    began = int((~np.isnan(values)).any(axis=0).argmax())
    useful = useful_steps(len(values), len(setup.covariates.names), setup.season, setup.calendar)
    longest = min(setup.lookback or origins[-1], useful)
    for windows, own in setup.shared_among(_blocks(origins - began, horizon, longest, len(values))):
        first = max(began, origins[windows[-1]] - longest)
        past, waiting = values[:, first : origins[windows[-1]]], np.arange(len(values))
        own = own.from_step(first)
        # A series joins at the first window before which it has moved.
        for index, origin in enumerate(origins[windows] - first):
            moved = varying_rows(past[waiting, :origin]) if len(waiting) else waiting
            if len(rows := waiting[moved]):
                later = windows[index:]
                joined = past if len(rows) == len(past) else past[rows]
                part, found = _fit_and_apply(
                    method, joined, origins[later] - first, horizon, own.of_rows(rows)
                )
                estimate.put(np.ix_(rows, later), part)
                findings.add(found)
            waiting, own = np.delete(waiting, moved), replace(own, progress=no_progress)
    n_read = np.cumsum(~np.isnan(values[:, : origins[-1]]), axis=1, dtype=np.int32)[:, origins - 1]
    widen_barely_read(estimate, n_read[:, :, None])
    widen_long_silent(estimate, values, origins, n_read, setup.season)
    return estimate, findings


def _fit_and_apply(
    method: Method, values: Floats, origins: Ints, horizon: int, setup: Setup
) -> tuple[Estimate, Findings]:
    split = fitting_share(origins)
    fitting = replace(setup, progress=stage(setup.progress, 0, split))
    applying = replace(setup, progress=stage(setup.progress, split, 1))
    fitted = method.fit(values, origins, horizon, fitting)
    assert isinstance(fitted, GroupFits)
    return method.apply(fitted, values, origins, horizon, applying), fitted.findings


def useful_steps(n_series: int, n_covariates: int, season: int, calendar: Calendar | None) -> int:
    cycles = Cycles.of(season, None, calendar)
    seasons = min(_SEASONS * cycles.season, max(_MOST_STEPS, _FEWEST_SEASONS * cycles.season))
    years = min(_YEARS * cycles.year, _AMPLE_CELLS / n_series, _MOST_STEPS)
    n_steps = int(max(seasons, years, _FEWEST_STEPS, _SMALL_CELLS / n_series))
    return min(n_steps, most_steps(n_covariates)) if n_covariates else n_steps


def _blocks(origins: Ints, horizon: int, longest: int, n_series: int) -> list[Ints]:
    """Split the windows into runs that share one fit."""
    blocks: list[Ints] = []
    first = 0
    while first < len(origins):
        n_steps = min(longest, origins[first])
        span = n_steps * (_CHEAP_REFIT_SHARE if n_steps * n_series < _CHEAP_CELLS else _REFIT_SHARE)
        stop = int(np.searchsorted(origins, origins[first] + span, "right"))
        blocks.append(np.arange(first, stop if horizon <= span else first + 1))
        first += len(blocks[-1])
    return blocks
