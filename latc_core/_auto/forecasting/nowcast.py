"""Fill gaps from the present and the past alone, as a forecast made then would have to."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from latc_core._auto.forecasting.causal_ops import CausalOps
from latc_core._auto.low_rank import precision
from latc_core._series.arrays import Floats, Mask, divide, row_blocks
from latc_core._series.gaps import previous_reading
from latc_core._series.profile import fold, repeat, seasonal_profile
from latc_core._tensor.conjugate import descend

_CG_STEPS = 5
# How alike two seasons are taken to be, and how many pairs of readings that guess is worth.
_PRIOR_LIKENESS, _PRIOR_PAIRS = 0.3, 10
_RECENT_STEPS = 4096


@dataclass(frozen=True)
class Nowcast:
    """A seasonal profile, the inverse covariance of departures from it, and how long they last.

    `persistence` is the share of a departure that is left a step later, and `own_persistence` that
    of the part which the other series do not explain. `unexplained` is the size of that part.
    """

    profile: Floats
    inverse: Floats
    persistence: Floats
    own_persistence: Floats
    unexplained: Floats

    @classmethod
    def fit(cls, completed: Floats, observed: Mask, period: int) -> "Nowcast":
        profile = seasonal_profile(completed, None, min(period, completed.shape[1]))
        level = profile.mean(axis=1, keepdims=True)
        profile = level + (profile - level) * _reliability(completed, observed, profile.shape[1])
        residuals = completed - repeat(profile, completed.shape[1])
        inverse = precision(residuals)
        own = (inverse @ residuals) / np.diag(inverse)[:, None] * observed
        residuals *= observed
        own_energy, energy = (np.einsum("ij,ij->i", rows, rows) for rows in (own, residuals))
        least = np.float32(1e-6) * observed.shape[1]
        return cls(
            profile=profile,
            inverse=inverse,
            persistence=_persistence(residuals, observed),
            own_persistence=_persistence(own, observed),
            unexplained=np.sqrt((own_energy + least) / (energy + least)),
        )

    def fill(self, scores: Floats, observed: Mask, season: int, ops: CausalOps) -> Floats:
        """Return `scores` with its gaps filled.

        A gap gets what the other series imply at that moment, plus what is left of the series' own
        departure from them at its last reading. While all are silent, its whole departure fades.
        """
        steps = np.arange(ops.first, ops.first + scores.shape[1])
        gaps, profile = ~observed, self.profile.take(steps % self.profile.shape[1], axis=1)
        residuals = (scores - profile) * observed
        variances = 1 / np.diag(self.inverse)[:, None]
        carry = partial(_carried, ops, max(season, 24))

        if gaps.any():
            self._imply(residuals, gaps, variances)
        departures = (self.inverse @ residuals) * variances * observed
        is_heard = np.count_nonzero(observed, axis=0, keepdims=True) > 0
        for block in ops.row_blocks(*residuals.shape):
            own = carry("own", departures[block], observed[block], self.own_persistence[block])
            whole = residuals[block] + own * gaps[block]
            if not (ops.is_whole and is_heard.all()):
                faded = carry("whole", whole, is_heard, self.persistence[block])
                whole = np.where(is_heard, whole, faded)
            residuals[block] = whole + profile[block]
        return np.where(observed, scores, residuals)

    def _imply(self, residuals: Floats, gaps: Mask, variances: Floats) -> None:
        """Set the residuals at the gaps to what the others imply, in place."""
        rows = np.flatnonzero(gaps.any(axis=1))
        gaps, among, variances = gaps[rows], self.inverse[np.ix_(rows, rows)], variances[rows]
        implied, pull = residuals[rows], -(self.inverse[rows] @ residuals) * gaps
        descend(
            lambda d: (among @ d) * gaps, implied, pull, lambda r: r * variances, _CG_STEPS, True
        )
        residuals[rows] = implied


def _carried(
    ops: CausalOps, memory: int, name: str, values: Floats, is_known: Mask, persistence: Floats
) -> Floats:
    """Return the last known departure, faded toward the mean of those within the `memory`."""
    latest = ops.latest(f"{name} departure: latest", is_known)
    totals = ops.average(f"{name} departure: totals", values * is_known, memory)
    weights = ops.average(f"{name} departure: weights", is_known.astype(np.float32), memory)
    mean = ops.held(f"{name} departure: mean", totals / (weights + 0.02), latest)
    last = ops.held(f"{name} departure", values, latest)
    age = (np.arange(ops.first, ops.first + values.shape[1]) - latest).astype(np.float32)
    fade = np.exp(np.maximum(np.log(persistence[:, None]) * age, -30))
    return mean + (last - mean) * fade


def _reliability(completed: Floats, observed: Mask, period: int) -> Floats:
    """Return the share of each profile's swing that will recur, by how alike its seasons were."""
    seasons, seen = fold(completed * observed, period), fold(observed, period)
    levels = divide(seasons.sum(axis=2), seen.sum(axis=2, dtype=np.float32))
    swings, counts = (seasons - levels[:, :, None]) * seen, seen.sum(axis=1, dtype=np.float32)
    energy = np.einsum("ijk,ijk->i", swings, swings)
    products = divide(np.square(swings.sum(axis=1)).sum(axis=1) - energy, energy) * counts.sum(
        axis=1
    )
    n_pairs = (counts * (counts - 1)).sum(axis=1)
    likeness = ((products + _PRIOR_LIKENESS * _PRIOR_PAIRS) / (n_pairs + _PRIOR_PAIRS)).clip(0, 1)
    weight = counts.mean(axis=1) * likeness
    return divide(weight, weight + 1 - likeness)[:, None]


def _persistence(departures: Floats, observed: Mask) -> Floats:
    """Compare each reading with the one before it, however far back that lies."""
    departures, observed = departures[:, -_RECENT_STEPS:], observed[:, -_RECENT_STEPS:]
    shares = np.empty(len(departures), np.float32)
    for block in row_blocks(*departures.shape):
        before = previous_reading(observed[block])[:, :-1]
        is_pair, own = observed[block, 1:] & (before >= 0), departures[block]
        products = own[:, 1:] * np.take_along_axis(own, before.clip(0), axis=1)
        kept = divide(products.sum(axis=1), np.einsum("ij,ij->i", own, own))
        nearness = is_pair / (np.arange(1, own.shape[1]) - before)
        shares[block] = kept.clip(0.01, 1) ** divide(nearness.sum(axis=1), is_pair.sum(axis=1))
    return shares.clip(0.01, 0.98)
