"""What a series is. Only plain cases are detected, and anything else is a gauge."""

import numpy as np

from latc_core._series.arrays import Floats, Ints, are_whole

KINDS = ("gauge", "counter", "angle", "count", "state")

_FEWEST_READINGS = 12
_FEWEST_RISES = 8
# A counter may be reset as often as daily, and may slip back by its rounding now and then.
_MOST_RESETS, _MOST_SLIPS = 0.07, 0.01
_RESET_RISES = 5
_FEWEST_CROSSINGS = 3
_MOST_STATES, _READINGS_A_STATE, _MOST_CHANGES = 8, 8, 0.25
# Beyond this, whole numbers are only a sensor's resolution.
_LARGEST_USUAL_COUNT = 30


def detect_kind(series: Floats, is_forecast: bool) -> str:
    readings = series[~np.isnan(series)]
    if len(readings) < _FEWEST_READINGS:
        return "gauge"
    changes = np.diff(readings)
    if _is_counter(readings, changes, is_forecast):
        return "counter"
    if _is_angle(readings, changes):
        return "angle"
    if _is_state(readings, changes):
        return "state"
    is_count = 0 <= readings.min() <= 2 and changes.any() and are_whole(readings)
    return "count" if is_count and np.median(readings) <= _LARGEST_USUAL_COUNT else "gauge"


def _is_counter(readings: Floats, changes: Floats, is_forecast: bool) -> bool:
    """It only rises, but for rare, deep drops."""
    rises, drops = changes[changes > 0], np.flatnonzero(changes < 0)
    if len(rises) < max(_FEWEST_RISES, 5 * len(drops)) or readings.min() < 0:
        return False
    usual = np.median(rises)
    resets = drops[changes[drops] < -_RESET_RISES * usual]
    if len(resets) > 1 + _MOST_RESETS * len(changes):
        return False
    slips = np.setdiff1d(drops, resets)
    if len(slips) > _MOST_SLIPS * len(rises) or -changes[slips].sum() > 0.002 * rises.sum():
        return False
    # Resets that keep a schedule, as today's yield does, are a season and should be forecast.
    spacings = np.diff(resets)
    return not (is_forecast and len(spacings) > 1 and _are_even(spacings))


def _are_even(spacings: Ints) -> bool:
    return bool(np.median(np.abs(spacings / np.median(spacings) - 1)) < 0.2)


def _is_angle(readings: Floats, changes: Floats) -> bool:
    """It spans a full turn in degrees, and steps across the ends as it does anywhere else."""
    low, high = readings.min(), readings.max()
    if not (
        330 <= high - low <= 360 and ((low >= 0 and high <= 360) or (low >= -180 and high <= 180))
    ):
        return False
    sizes = np.abs(changes)
    crossings, others = 360 - sizes[sizes > 300], sizes[sizes <= 180]
    nearly = np.count_nonzero((sizes > 240) & (sizes <= 300))
    if len(crossings) < max(_FEWEST_CROSSINGS, 1.3 * nearly) or not others.any():
        return False
    return bool(np.median(crossings) <= 4 * others[others > 0].mean())


def _is_state(readings: Floats, changes: Floats) -> bool:
    """It takes two values, or a few that each last."""
    # The start of a series is enough to rule most out, without sorting the whole.
    if len(np.unique(readings[:100])) > _MOST_STATES:
        return False
    n_states = len(np.unique(readings))
    if not 2 <= n_states <= min(_MOST_STATES, len(readings) / _READINGS_A_STATE):
        return False
    unusual = readings[:-1] != np.median(readings)
    return n_states == 2 or bool(
        np.count_nonzero(changes[unusual]) <= _MOST_CHANGES * unusual.sum()
    )


def nearest_state(estimates: Floats, readings: Floats) -> Floats:
    """Return the reading that is nearest to each estimate."""
    states = np.unique(readings[~np.isnan(readings)])
    if not states.size:
        return estimates
    nearest = states[np.searchsorted((states[1:] + states[:-1]) / 2, estimates)]
    return np.where(np.isnan(estimates), np.nan, nearest)
