"""Intervals for any method, from running it again on readings that are held out."""

from dataclasses import replace

import numpy as np

from latc_core._contract.method import Method, Setup
from latc_core._scoring.calibration import Calibration
from latc_core._scoring.holdout import hide_like_gaps
from latc_core._series.arrays import Floats, Ints, stage
from latc_core._series.gaps import distance_to_reading, previous_reading
from latc_core._series.scaling import MAX_STANDARD, Scaling

_WANTED_ERRORS = 2000
_MAX_REPEATS = 4
_MIN_ORIGINS, _MAX_ORIGINS = 8, 24
# A series' own errors outweigh those of the others once it has this many.
_PRIOR_ERRORS = 20


def imputation_margins(method: Method, values: Floats, setup: Setup) -> dict[float, Floats]:
    """Return half-widths shaped like `values`."""
    observed, rng = ~np.isnan(values), setup.params.rng()
    trials = []
    for repeat in range(_MAX_REPEATS):
        hidden = hide_like_gaps(observed, setup.season, rng)
        part = stage(setup.progress, 1 - 0.5**repeat, 1 - 0.5 ** (repeat + 1))
        estimate = method.impute(np.where(hidden, np.nan, values), replace(setup, progress=part))
        errors = estimate.values[hidden] - values[hidden]
        trials.append(
            (np.nonzero(hidden)[0], errors, distance_to_reading(observed & ~hidden)[hidden])
        )
        if sum(len(trial[0]) for trial in trials) >= _WANTED_ERRORS:
            break
    rows, errors, distances = map(np.concatenate, zip(*trials, strict=True))
    spread, calibration = _calibrate(values, rows, errors, distances, setup)
    return calibration.margins(spread, distance_to_reading(observed))


def forecast_margins(
    method: Method, values: Floats, origins: Ints, horizon: int, setup: Setup
) -> dict[float, Floats]:
    """Return half-widths, series × origins × horizon, from the steps before the first origin."""
    past = values[:, setup.first_step(origins[0]) : origins[0]]
    n_series, n_steps = past.shape
    reach = max(1, min(horizon, n_steps // 4))
    earliest = max(n_steps // 2, 1 + max(setup.params.lags or (0,)))
    count = int(np.clip(_WANTED_ERRORS // (n_series * reach), _MIN_ORIGINS, _MAX_ORIGINS))
    # Spread over seasons and, by the golden ratio, over the times of day.
    span = min(n_steps - reach - earliest, max(count * reach, 7 * setup.season))
    tried = np.unique(n_steps - reach - (np.arange(count) * 0.618 % 1 * span).astype(int))
    usable = np.flatnonzero(~np.isnan(past[:, : tried[0]]).all(axis=1))
    rows, errors, distances = np.zeros(0, int), np.zeros(0), np.zeros(0, int)
    if span >= 0 and usable.size:
        known = past[usable]
        forecasts = method.forecast(known[:, : tried[-1]], tried, reach, setup).values
        misses = forecasts - known[:, tried[:, None] + np.arange(reach)]
        scored = ~np.isnan(misses)
        rows, errors = usable[np.nonzero(scored)[0]], misses[scored]
        distances = _steps_since_reading(known, tried, reach)[scored]
    spread, calibration = _calibrate(past, rows, errors, distances, setup)
    return calibration.margins(spread[:, :, None], _steps_since_reading(values, origins, horizon))


def _steps_since_reading(values: Floats, origins: Ints, horizon: int) -> Ints:
    latest = previous_reading(~np.isnan(values))[:, origins - 1]
    return (origins - latest)[:, :, None] + np.arange(horizon)


def _calibrate(
    values: Floats, rows: Ints, errors: Floats, distances: Ints, setup: Setup
) -> tuple[Floats, Calibration]:
    """Return each series' expected error, as a column, and the calibration of errors against it."""
    scale = Scaling.fit(values).spread[:, 0]
    varies = scale[rows] > 0
    rows, distances = rows[varies], distances[varies]
    sizes = np.minimum(np.abs(errors[varies]), MAX_STANDARD * scale[rows]) / scale[rows]
    pooled = max(float(sizes.mean()), 1e-9) if sizes.size else 1.0
    totals, counts = (np.bincount(rows, weights, len(values)) for weights in (sizes, None))
    typical = (totals + _PRIOR_ERRORS * pooled) / (counts + _PRIOR_ERRORS)
    return (typical * scale)[:, None], Calibration(sizes / typical[rows], distances, setup.levels)
