"""The period at which each series repeats by itself: an hourly job's, a pump's or a batch's."""

import numpy as np

from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask, divide

_RECENT_STEPS = 4096
# The correlation that a period needs: this much, and this many standard errors.
_LEAST_CORRELATION, _SIGNIFICANCE = 0.08, 4
_NEARLY = 0.85


def find_own_periods(completed: Floats, departures: Floats, season: int) -> Ints:
    """Return a period in steps for each series, or 0.

    A short one is sought in the changes from step to step. The departures from the usual would hide
    it if it divides the season, but they show longer ones better.
    """
    changes = _correlations(np.diff(completed[:, -_RECENT_STEPS:]))
    lags = np.arange(changes.shape[1])
    twice = changes.take(2 * lags, axis=1, mode="clip")
    short = _first_peak(changes, (3 * lags <= season) & (twice > changes / 2))
    longer = _correlations(departures[:, -_RECENT_STEPS:])
    off_season = np.abs((np.arange(longer.shape[1]) + season // 2) % season - season // 2)
    return np.where(short > 0, short, _first_peak(longer, off_season > season // 24))


def _correlations(rows: Floats) -> Floats:
    """Return series × lag, up to a third of the steps. Wild values are cut back first."""
    if rows.shape[1] < 12:
        return np.zeros((len(rows), 4), np.float32)
    centred = rows - rows.mean(axis=1, keepdims=True)
    scores = (centred / (centred.std(axis=1, keepdims=True) + np.float32(1e-3))).clip(-4, 4)
    size, fft = signals.fast_length(3 * rows.shape[1] // 2), signals.fft_for(scores)
    products = fft.irfft(np.abs(fft.rfft(scores, size)) ** 2, size)[:, : rows.shape[1] // 3]
    return divide(products, products[:, :1] + 0.01 * rows.shape[1])


def _first_peak(correlations: Floats, is_allowed: Mask) -> Ints:
    """Any multiple of a cycle scores about as well as the cycle, so take the first that does."""
    dips = np.minimum.accumulate(correlations, axis=1)
    heights = np.minimum(correlations, (correlations - dips) / 2) * is_allowed
    slopes = np.diff(correlations, prepend=np.inf, append=np.inf)
    heights *= (slopes[:, :-1] > 0) & (slopes[:, 1:] <= 0)
    highest = heights.max(axis=1, keepdims=True)
    least = max(_LEAST_CORRELATION, _SIGNIFICANCE / (3 * correlations.shape[1]) ** 0.5)
    return (heights >= _NEARLY * highest).argmax(axis=1) * (highest[:, 0] > least)
