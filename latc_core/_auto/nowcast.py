"""Fill gaps from the present and the past alone, as a forecast made then would have to."""

import numpy as np
from scipy.linalg import toeplitz

from latc_core._auto.guides import precision
from latc_core._series.arrays import Floats, Mask, divide, row_blocks
from latc_core._series.gaps import previous_reading
from latc_core._tensor.conjugate import descend

_CG_STEPS = 8
_BLOCK_STEPS = 64


def moving_average(values: Floats, steps: float) -> Floats:
    """Return the exponentially weighted mean of the past, which fades over `steps`.

    The recursion runs as products over blocks of steps, which is faster than scipy.signal's and
    spares its import.
    """
    n_series, n_steps = values.shape
    keep = np.exp(-1 / steps)
    # Flushed to zero, because float32 arithmetic on denormals is very slow.
    decay = np.where((powers := keep ** np.arange(_BLOCK_STEPS + 1)) > 1e-12, powers, 0).astype(
        np.float32
    )
    padded = np.zeros((n_series, -(-n_steps // _BLOCK_STEPS), _BLOCK_STEPS), np.float32)
    padded.reshape(n_series, -1)[:, :n_steps] = values
    within = np.triu(toeplitz(decay[:-1])) * np.float32(1 - keep)
    means = (padded.reshape(-1, _BLOCK_STEPS) @ within).reshape(padded.shape)
    ends, carry, shift = means[:, :, -1].copy(), float(decay[-1]), 1
    while carry > 1e-12 and shift < ends.shape[1]:
        ends[:, shift:] += carry * ends[:, :-shift]
        carry, shift = carry * carry, 2 * shift
    means[:, 1:] += ends[:, :-1, None] * decay[1:]
    return means.reshape(n_series, -1)[:, :n_steps]


def fill_causally(residuals: Floats, observed: Mask, training: Floats, season: int) -> None:
    """Fill the gaps of `residuals`, which hold 0. `training` is its completed first steps.

    A gap gets what the other series imply at that moment, plus what is left of the series' own
    departure from them at its last reading.
    """
    gaps, n_fitted = ~observed, training.shape[1]
    inverse = precision(training)
    variances = 1 / np.diag(inverse)[:, None]

    def apply(direction: Floats) -> Floats:
        return (inverse @ direction) * gaps

    descend(apply, residuals, -apply(residuals), variances, _CG_STEPS, per_column=True)
    departures = (inverse @ residuals) * variances * observed
    for block in row_blocks(*residuals.shape):
        own, weights = departures[block], observed[block].astype(np.float32)
        latest = previous_reading(observed[block])
        age = (np.arange(own.shape[1]) - latest).astype(np.float32)
        past, seen = own[:, :n_fitted], weights[:, :n_fitted]
        lagged = divide((past[:, 1:] * past[:, :-1]).sum(1), (seen[:, 1:] * seen[:, :-1]).sum(1))
        persistence = divide(lagged, divide((past**2).sum(1), seen.sum(1)) + 1e-6).clip(0.01, 0.98)
        memory = max(season, 24)
        slow = moving_average(own, memory) / (moving_average(weights, memory) + 0.1)
        slow, last = (np.take_along_axis(part, latest.clip(0), axis=1) for part in (slow, own))
        fade = np.exp(np.maximum(np.log(persistence)[:, None] * age, -30))
        residuals[block] += gaps[block] * (slow + (last - slow) * fade)
