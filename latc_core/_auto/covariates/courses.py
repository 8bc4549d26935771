"""A covariate as a course with no gaps, moved to where it acts."""

import numpy as np

from latc_core._auto.covariates.scope import Scope
from latc_core._series.arrays import Floats, Ints
from latc_core._series.covariates import Covariate
from latc_core._series.gaps import distance_to_reading, interpolate, previous_reading
from latc_core._series.profile import repeat, seasonal_profile


def course_of(covariate: Covariate, scope: Scope) -> Floats | None:
    """Return it over all the steps, or None if it has not varied. A past one is a horizon late."""
    values = np.full(scope.n_steps, np.nan)
    given = covariate.values[0, : scope.n_steps]
    values[: len(given)] = given
    known = values[: scope.n_fitted]
    if not np.fmax.reduce(known) - np.fmin.reduce(known) > 1e-100:
        return None
    if not covariate.is_category and np.isnan(values).any():
        values = _without_gaps(values[None], covariate.is_past, scope)
    values = delayed(values, scope.reach * covariate.is_past)
    known = values[: scope.n_fitted]
    return values if np.fmax.reduce(known) - np.fmin.reduce(known) > 1e-100 else None


def delayed(values: Floats, n_steps: int) -> Floats:
    return values[(np.arange(len(values)) - n_steps).clip(0)]


def _without_gaps(values: Floats, is_past: bool, scope: Scope) -> Floats:
    """Fill with the usual season, plus the departure from it at the readings nearby."""
    observed, fitted = ~np.isnan(values), np.s_[:, : scope.n_fitted]
    profile = seasonal_profile(np.nan_to_num(values[fitted]), observed[fitted], scope.season)
    usual = repeat(profile, scope.n_steps)
    if is_past:
        latest = previous_reading(observed)
        departures = np.where(latest < 0, 0, (values - usual)[0, latest])
        distances: Ints = np.arange(scope.n_steps) - latest
    else:
        departures, distances = interpolate(values - usual, observed), distance_to_reading(observed)
    guesses = usual + departures * np.exp(-distances / (4 * scope.cycles.season))
    bounds = np.nanmin(values[fitted]), np.nanmax(values[fitted])
    return np.where(observed, values, guesses.clip(*bounds))[0]
