"""How many steps late a covariate acts. Correlations propose delays, and held-out errors decide."""

import numpy as np

from latc_core._auto.covariates.courses import delayed
from latc_core._auto.covariates.memo import Memo
from latc_core._auto.covariates.regression import regress
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.covariates.terms import Moments, number_terms
from latc_core._series import signals
from latc_core._series.arrays import Floats, Mask, divide
from latc_core._series.profile import first_guess, repeat, seasonal_profile

_SAMPLED_SERIES, _RECENT_STEPS = 16, 10_000
_LEAST_DELAYS, _MOST_PROPOSED = 72, 3
# The correlation that a proposal needs, in standard errors. It is high because many are tried.
_SIGNIFICANCE = 4.5
# A delay must remove this much more of the held-out error than none does.
_LEAST_ADVANTAGE = 0.01


def find_delay(course: Floats, scores: Floats, observed: Mask, scope: Scope) -> int:
    """Return 0 unless the course explains the series better when it is delayed."""
    sample = slice(None, None, -(-len(scores) // _SAMPLED_SERIES))
    scores, observed = scores[sample], observed[sample]
    if not (proposed := _proposals(course, scores, observed, scope)):
        return 0
    moments, none = Moments(scope, np.zeros(scope.n_steps, bool)), np.zeros_like(scores)

    def gain(delay: int) -> float:
        terms = {"": number_terms(delayed(course, delay), moments, scope, False, Memo())}
        effects, _ = regress(scores, observed, scope, None, terms, {"": 0}, none, False)
        return float(effects.gains[""].max()) - _LEAST_ADVANTAGE * (delay > 0)

    return max([0, *proposed], key=gain)


def _proposals(course: Floats, scores: Floats, observed: Mask, scope: Scope) -> list[int]:
    """Return the delays at which the series' changes go most with the course's."""
    first, known = max(0, scope.n_fitted - _RECENT_STEPS), course[: scope.n_fitted]
    cause = _surprises((known[None, first:] - known.mean()) / np.ptp(known), scope.season)
    filled = first_guess(scores[:, first:], observed[:, first:], scope.season)
    effects = _surprises(filled, scope.season) * observed[:, first + 1 :]
    size, fft = signals.fast_length(2 * cause.shape[1]), signals.fft_for(effects)
    products = fft.irfft(fft.rfft(effects, size) * fft.rfft(cause, size).conj(), size)
    n_delays = min(max(2 * scope.season, _LEAST_DELAYS), cause.shape[1] // 4) + 1
    evidence = np.abs(products[:, :n_delays]).max(axis=0) / cause.shape[1] ** 0.5
    slopes = np.diff(evidence, prepend=np.inf, append=0)
    is_peak = (slopes[:-1] > 0) & (slopes[1:] <= 0)
    peaks = np.flatnonzero(is_peak & (evidence > max(_SIGNIFICANCE, evidence[0])))
    return peaks[np.argsort(-evidence[peaks])[:_MOST_PROPOSED]].tolist()


def _surprises(rows: Floats, season: int) -> Floats:
    changes = np.diff(rows)
    changes -= repeat(seasonal_profile(changes, None, season), changes.shape[1])
    return divide(changes, changes.std(axis=1, keepdims=True)).clip(-4, 4)
