"""Fill gaps from the present and the past alone, as a forecast made then would have to."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from latc_core._auto.low_rank import precision
from latc_core._series.arrays import Floats, Mask, divide, row_blocks
from latc_core._series.gaps import previous_reading
from latc_core._series.profile import repeat, seasonal_profile
from latc_core._tensor.conjugate import descend

_CG_STEPS = 5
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


@dataclass(frozen=True)
class Nowcast:
    """A seasonal profile, the inverse covariance of departures from it, and how long they last.

    `unexplained` is the share of each series' departures that the others leave unexplained.
    """

    profile: Floats
    inverse: Floats
    persistence: Floats
    unexplained: Floats

    @classmethod
    def fit(cls, completed: Floats, observed: Mask, period: int) -> "Nowcast":
        profile = seasonal_profile(completed, None, min(period, completed.shape[1]))
        residuals = completed - repeat(profile, completed.shape[1])
        inverse = precision(residuals)
        own = (inverse @ residuals) / np.diag(inverse)[:, None] * observed
        n_pairs = np.count_nonzero(observed[:, 1:] & observed[:, :-1], axis=1)
        lagged = divide(np.einsum("ij,ij->i", own[:, 1:], own[:, :-1]), n_pairs)
        variances = divide(np.einsum("ij,ij->i", own, own), np.count_nonzero(observed, axis=1))
        persistence = (lagged / (variances + 1e-6)).clip(0.01, 0.98)
        wholes = divide(
            np.einsum("ij,ij->i", residuals, residuals * observed), observed.sum(axis=1)
        )
        return cls(profile, inverse, persistence, np.sqrt((variances + 1e-6) / (wholes + 1e-6)))

    def fill(self, scores: Floats, observed: Mask, season: int) -> Floats:
        """Return `scores` with its gaps filled.

        A gap gets what the other series imply at that moment, plus what is left of the series' own
        departure from them at its last reading.
        """
        gaps, profile = ~observed, repeat(self.profile, scores.shape[1])
        residuals = (scores - profile) * observed
        variances, memory = 1 / np.diag(self.inverse)[:, None], max(season, 24)

        def apply(direction: Floats) -> Floats:
            return (self.inverse @ direction) * gaps

        descend(apply, residuals, -apply(residuals), lambda r: r * variances, _CG_STEPS, True)
        departures = (self.inverse @ residuals) * variances * observed
        for block in row_blocks(*residuals.shape):
            own, weights = departures[block], observed[block].astype(np.float32)
            latest = previous_reading(observed[block])
            age = (np.arange(own.shape[1]) - latest).astype(np.float32)
            slow = moving_average(own, memory) / (moving_average(weights, memory) + 0.02)
            slow, last = (np.take_along_axis(part, latest.clip(0), axis=1) for part in (slow, own))
            fade = np.exp(np.maximum(np.log(self.persistence[block, None]) * age, -30))
            residuals[block] += profile[block] + slow + (last - slow) * fade
        return np.where(observed, scores, residuals)
