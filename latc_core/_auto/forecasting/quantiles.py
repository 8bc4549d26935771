"""From the network's quantiles to a mean, to any level, and to widths that have held."""

import numpy as np

from latc_core._auto.forecasting.network import MEDIAN, QUANTILES
from latc_core._series.arrays import Floats

_KNOTS = np.log(QUANTILES / (1 - QUANTILES)).astype(np.float64)
_CHECKED = MEDIAN - 1 - np.array([3, 4])
# With this many independent held-out cells, intervals move half as far as those cells suggest.
# Narrowing needs more, since a calm period proves less than a volatile one.
_PRIOR_TO_WIDEN, _PRIOR_TO_NARROW = 300, 1500
# Extra width below and above, since the future drifts from the past that the widths were checked
# on. That shows in the tails: in full from the 90% interval on, and by half in the 80%.
_DRIFT = np.where(QUANTILES < 0.5, 1.05, 1.12) ** np.interp(
    np.abs(QUANTILES - 0.5), [0.3, 0.4, 0.45], [0, 0.5, 1]
)


def at_probabilities(quantiles: Floats, probabilities: Floats) -> Floats:
    """Return cell × probability, on straight lines in the log odds: the tails are exponential."""
    odds = np.log(probabilities / (1 - probabilities))
    right = np.searchsorted(_KNOTS, odds).clip(1, len(_KNOTS) - 1)
    along = (odds - _KNOTS[right - 1]) / (_KNOTS[right] - _KNOTS[right - 1])
    return quantiles[:, right - 1] + along * (quantiles[:, right] - quantiles[:, right - 1])


def mean_of(quantiles: Floats) -> Floats:
    tail = QUANTILES[0] / 4
    edges = np.r_[0, tail, np.linspace(QUANTILES[0], QUANTILES[-1], 99), 1 - tail, 1]
    slices = at_probabilities(np.eye(len(QUANTILES)), (edges[1:] + edges[:-1]) / 2)
    return quantiles @ (slices @ np.diff(edges))


def widen(quantiles: Floats, widening: Floats) -> Floats:
    """Stretch the quantiles below and above the median by the two factors."""
    median = quantiles[:, MEDIAN, None]
    return median + (quantiles - median) * np.where(QUANTILES < 0.5, *widening) * _DRIFT


def fit_widening(quantiles: Floats, targets: Floats, n_independent: float) -> Floats:
    """Return the factors under which the 80% and 90% intervals would have held, on each side."""
    misses = targets - quantiles[:, MEDIAN]
    widths = np.abs(quantiles - quantiles[:, MEDIAN, None]) + 1e-3
    factors = [
        [
            np.quantile(sign * misses / widths[:, knot], 1 - QUANTILES[tail])
            for knot, tail in zip(knots, _CHECKED, strict=True)
        ]
        for sign, knots in ((-1, _CHECKED), (1, 2 * MEDIAN - _CHECKED))
    ]
    logs = np.log(np.clip(factors, 0.6, 2.5)).mean(axis=1)
    priors = np.where(logs > 0, _PRIOR_TO_WIDEN, _PRIOR_TO_NARROW)
    return np.exp(logs * n_independent / (n_independent + priors))
