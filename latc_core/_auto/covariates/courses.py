"""A covariate as a course with no gaps, moved to where it acts."""

import numpy as np

from latc_core._auto.covariates.scope import Scope
from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask, divide
from latc_core._series.covariates import Covariate
from latc_core._series.gaps import distance_to_reading, interpolate, previous_reading
from latc_core._series.profile import repeat, seasonal_profile

_SAMPLED_SERIES, _RECENT_STEPS = 16, 10_000
_LEAST_DELAYS = 72
# The evidence that a delay needs, in standard errors. It is high because many delays are tried.
_SIGNIFICANCE = 6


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


def find_delay(course: Floats, filled: Floats, observed: Mask, scope: Scope) -> int:
    """Return how many steps the series' changes plainly trail the course's, else 0."""
    first, stride = max(0, scope.n_fitted - _RECENT_STEPS), -(-len(filled) // _SAMPLED_SERIES)
    known = course[: scope.n_fitted]
    cause = _surprises((known[None, first:] - known.mean()) / np.ptp(known), scope.season)
    effects = _surprises(filled[::stride, first:], scope.season) * observed[::stride, first + 1 :]
    size = signals.fast_length(2 * cause.shape[1])
    fft = signals.fft_for(effects)
    products = fft.irfft(fft.rfft(effects, size) * fft.rfft(cause, size).conj(), size)
    n_delays = min(max(2 * scope.season, _LEAST_DELAYS), cause.shape[1] // 4) + 1
    evidence = np.abs(products[:, :n_delays]).max(axis=0) / cause.shape[1] ** 0.5
    return int(evidence.argmax()) if evidence.max() > max(_SIGNIFICANCE, 1.5 * evidence[0]) else 0


def _surprises(rows: Floats, season: int) -> Floats:
    changes = np.diff(rows)
    changes -= repeat(seasonal_profile(changes, None, season), changes.shape[1])
    return divide(changes, changes.std(axis=1, keepdims=True)).clip(-4, 4)
