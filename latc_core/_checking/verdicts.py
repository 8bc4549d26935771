"""From log-odds to what a caller sees: a score for each reading, and a reason for each flag."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.detector import CERTAIN, Detector
from latc_core._series.arrays import Floats, Mask, runs_of
from latc_core._series.markers import USUAL_MARKERS

_ODDS_A_POINT = 4.0
_DECIMALS = 4
_FEW_FLAGS, _NEARBY = 4, 32
_LONGEST_SPIKE = 6
_NEAR_ZERO, _MOSTLY, _ROUGH = 0.1, 0.7, 3.0
_READINGS_AROUND = 50


def with_sensitivity(odds: Floats, sensitivity: float) -> Floats:
    """Return the log-odds moved so that a reading is flagged above 0. What is certain stays so."""
    moved = (odds + np.float32(_ODDS_A_POINT * np.log(sensitivity))).clip(-CERTAIN, CERTAIN - 1)
    return np.where(odds == CERTAIN, odds, np.where(odds == -CERTAIN, odds, moved))


def verdicts(values: Floats, odds: Floats, detector: Detector) -> tuple[Floats, NDArray[Any]]:
    """Return the scores, and None or a reason for each cell."""
    scores = np.exp(np.minimum(odds, 0) / np.float32(_ODDS_A_POINT))
    flags = np.full(values.shape, None, object)
    for row in np.flatnonzero((odds > 0).any(axis=1)):
        steps = np.flatnonzero(~np.isnan(odds[row]))
        readings, own = values[row, steps], odds[row, steps]
        is_invalid = (readings < detector.low[row]) | (readings > detector.high[row])
        is_marker = np.isin(readings, [*USUAL_MARKERS]) & (np.abs(readings) > 100)
        is_marker |= np.isin(readings, detector.markers[row])
        for run in runs_of(own > 0):
            reasons = _reasons(readings, run, own <= 0)
            reasons[is_invalid[run]], reasons[is_marker[run]] = "out_of_range", "marker"
            flags[row, steps[run]] = reasons
        scores[row, steps[own > 0]] = 1 + np.maximum(_excess(own), 10.0**-_DECIMALS)
    return scores.round(_DECIMALS), flags


def _excess(odds: Floats) -> Floats:
    """The more flags lie together, the likelier they are a real state, such as a stopped pump."""
    places = np.flatnonzero(odds > 0)
    n_nearby = np.searchsorted(places, places + _NEARBY) - np.searchsorted(places, places - _NEARBY)
    return np.sqrt(odds[places] / _ODDS_A_POINT) / np.maximum(n_nearby / _FEW_FLAGS, 1)


def _reasons(readings: Floats, run: slice, is_sound: Mask) -> NDArray[Any]:
    """Name what a technician would see in a run of bad readings."""
    near = slice(max(0, run.start - _READINGS_AROUND), run.stop + _READINGS_AROUND)
    around, bad = readings[near][is_sound[near]], readings[run]
    level = np.abs(around).mean() if around.size else 0
    is_off = np.abs(bad) <= _NEAR_ZERO * level
    # A series that lives around zero is off only at exactly zero.
    if around.size and np.quantile(np.abs(around), 0.25) <= _NEAR_ZERO * level:
        is_off = bad == 0
    if is_off.mean() >= _MOSTLY:
        return np.full(len(bad), "dropout", object)
    changes = np.diff(readings[max(0, run.start - 1) : run.stop])
    if len(bad) > 1:
        changes = changes[1 - len(bad) :]
    is_held = bad[0] == readings[run.start - 1] and run.start > 0
    if (is_held or len(bad) > 2) and changes.size and np.mean(changes == 0) >= _MOSTLY:
        reason = "stuck"
    elif len(bad) <= _LONGEST_SPIKE:
        reason = "spike"
    else:
        usual = np.abs(np.diff(around)).mean() if around.size > 1 else np.inf
        reason = "noise" if np.median(np.abs(changes)) > _ROUGH * usual else "offset"
    return np.full(len(bad), reason, object)
