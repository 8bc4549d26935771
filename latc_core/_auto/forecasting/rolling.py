"""Forecast from many origins: which steps, series and windows share a fit."""

from dataclasses import replace

import numpy as np

from latc_core._auto.covariates.effects import fit_effects, most_steps
from latc_core._auto.covariates.regression import Effects
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.findings import Findings
from latc_core._auto.forecasting.applying import apply
from latc_core._auto.forecasting.cycles import Cycles
from latc_core._auto.forecasting.fitting import Fit, fit, held_out_steps
from latc_core._contract.method import Estimate, Margins, Setup
from latc_core._series.arrays import Floats, Ints, no_progress, stage
from latc_core._series.calendar import Calendar
from latc_core._series.covariates import Covariates
from latc_core._series.gaps import last_readings
from latc_core._series.groups import group_series, varying_rows

# No candidate looks further back than ten weeks or ten years, and large data need not go as far.
_SEASONS, _YEARS, _AMPLE_CELLS = 70, 10, 2_000_000
_FEWEST_STEPS, _SMALL_CELLS = 4096, 100_000
_FEWEST_SEASONS, _MOST_STEPS = 15, 500_000
# A fit serves the windows within this share of its history, and is then renewed.
_REFIT_SHARE, _CHEAP_REFIT_SHARE, _CHEAP_CELLS = 0.25, 0.08, 500_000


def roll(values: Floats, origins: Ints, horizon: int, setup: Setup) -> tuple[Estimate, Findings]:
    """Return series × origins × horizon."""
    # A series that has never changed belongs to no group, and keeps these.
    last = last_readings(values, origins, setup.lookback)
    estimate = Estimate(np.repeat(last[:, :, None], horizon, axis=2))
    estimate.margins = {
        level: Margins(*np.zeros((2, *estimate.values.shape))) for level in setup.levels
    }
    findings, every_row = Findings(), np.arange(len(values))
    began = int((~np.isnan(values)).any(axis=0).argmax())
    useful = useful_steps(len(values), len(setup.covariates.names), setup.season, setup.calendar)
    longest = min(setup.lookback or origins[-1], useful)
    for windows, own in setup.shared_among(_blocks(origins - began, horizon, longest, len(values))):
        first = max(began, origins[windows[-1]] - longest)
        past, waiting = values[:, first : origins[windows[-1]]], every_row
        own = own.from_step(first)
        # A series joins at the first window before which it has moved.
        for index, origin in enumerate(origins[windows] - first):
            fitted = past[waiting, :origin]
            groups = group_series(fitted, varying_rows(fitted)) if len(waiting) else []
            later = windows[index:]
            for group, share in own.shared_among(groups):
                rows = waiting[group]
                part = _solve(past, rows, origins[later] - first, horizon, share, findings)
                at = np.ix_(rows, later)
                estimate.values[at] = part.values
                for level, margins in part.margins.items():
                    for side, widths in zip(estimate.margins[level], margins, strict=True):
                        side[at] = widths
            waiting = np.delete(waiting, np.concatenate([every_row[:0], *groups]))
            own = replace(own, progress=no_progress)
    return estimate, findings


def _solve(
    values: Floats, rows: Ints, origins: Ints, horizon: int, setup: Setup, findings: Findings
) -> Estimate:
    if setup.season > origins[0]:
        setup = replace(setup, season=1)
    split = 0.9 if len(origins) == 1 else 0.5
    fitting = replace(setup, progress=stage(setup.progress, 0, split))
    fitted, effects = fit_group(values, rows, origins, horizon, fitting, findings)
    applying = replace(setup, progress=stage(setup.progress, split, 1))
    means = setup.means(len(values))[rows]
    return apply(
        fitted, values[rows], origins, horizon, means, applying, effects.final if effects else None
    )


def fit_group(
    values: Floats, rows: Ints, origins: Ints, horizon: int, setup: Setup, findings: Findings
) -> tuple[Fit, Effects | None]:
    """Fit the rows on the steps before the first origin. The effects reach to the last's end."""
    own, effects = values[rows, : origins[0]], None
    if setup.covariates:
        effects = _effects(own, origins, horizon, setup.covariates.of_rows(rows), setup)
        findings.note(effects)
        effects = effects if effects.final.any() else None
    fitted, found = fit(own, horizon, setup, effects.blind[:, : origins[0]] if effects else None)
    findings.add(found)
    return fitted, effects


def _effects(
    values: Floats, origins: Ints, horizon: int, covariates: Covariates, setup: Setup
) -> Effects:
    n_fitted, n_steps = int(origins[0]), int(origins[-1]) + horizon
    cycles, n_held_out = (
        Cycles.of(setup.season, None, setup.calendar),
        held_out_steps(n_fitted, horizon),
    )
    scope = Scope(n_fitted, n_steps, n_held_out, horizon, True, cycles, setup.season > 1)
    return fit_effects(values, covariates, setup.calendar, scope)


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
