"""Fill gaps from the present and the past alone, as a forecast made then would have to."""

from dataclasses import dataclass

import numpy as np

from latc_core._auto.forecasting.causal_ops import CausalOps
from latc_core._auto.low_rank import precision
from latc_core._series.arrays import Floats, Mask, divide
from latc_core._series.profile import repeat, seasonal_profile
from latc_core._tensor.conjugate import descend

_CG_STEPS = 5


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

    def fill(self, scores: Floats, observed: Mask, season: int, ops: CausalOps) -> Floats:
        """Return `scores` with its gaps filled.

        A gap gets what the other series imply at that moment, plus what is left of the series' own
        departure from them at its last reading.
        """
        steps = np.arange(ops.first, ops.first + scores.shape[1])
        gaps, profile = ~observed, self.profile.take(steps % self.profile.shape[1], axis=1)
        residuals = (scores - profile) * observed
        variances, memory = 1 / np.diag(self.inverse)[:, None], max(season, 24)

        def apply(direction: Floats) -> Floats:
            return (self.inverse @ direction) * gaps

        descend(apply, residuals, -apply(residuals), lambda r: r * variances, _CG_STEPS, True)
        departures = (self.inverse @ residuals) * variances * observed
        for block in ops.row_blocks(*residuals.shape):
            own, weights = departures[block], observed[block].astype(np.float32)
            latest = ops.latest("latest reading", observed[block])
            age = (steps - latest).astype(np.float32)
            slow = ops.average("mean departure", own, memory)
            slow = slow / (ops.average("mean weight", weights, memory) + 0.02)
            slow = ops.held("held mean departure", slow, latest)
            last = ops.held("held departure", own, latest)
            fade = np.exp(np.maximum(np.log(self.persistence[block, None]) * age, -30))
            residuals[block] += profile[block] + slow + (last - slow) * fade
        return np.where(observed, scores, residuals)
