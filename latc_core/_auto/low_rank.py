"""The global pattern: the paper's tensor completion, on standard scores."""

from dataclasses import replace

import numpy as np

from latc_core._contract.options import Params
from latc_core._series.arrays import Floats, Mask, Progress
from latc_core._series.profile import first_guess
from latc_core._tensor.admm import Completion, Schedule, Solver, scale_free

PARAMETERS = frozenset({"theta", "alpha", "tol", "max_iter"})
_MAX_SEASONS = 400
_PLAIN_FOLD = 24
GROWTH = 1.4


def schedule(n_cells: int, params: Params, growth: float = GROWTH) -> Schedule:
    # The autoregressive norm is minimised after this, and a rough answer is all the blend needs.
    rough = replace(scale_free(n_cells), growth=growth, tol=0.01)
    return rough.overridden(params, *PARAMETERS)


def complete_low_rank(
    scores: Floats,
    observed: Mask,
    season: int,
    params: Params,
    progress: Progress,
    growth: float = GROWTH,
) -> Completion:
    """Return `scores` with its gaps filled. The faster ρ grows, the rougher and the sooner."""
    if observed.all():
        return Completion(scores, 0, True)
    period = season if season > 1 else min(_PLAIN_FOLD, scores.shape[1])
    # Folding by weeks keeps the season axis short, and so the cost linear.
    while scores.shape[1] > _MAX_SEASONS * period:
        period *= 7
    guess = first_guess(scores, observed, season)
    completion = Solver(guess, ~observed, period, schedule(scores.size, params, growth)).run(
        progress
    )
    guess[~observed] = completion.estimate[~observed]
    return replace(completion, estimate=guess)


def precision(rows: Floats, shrinkage: float = 0.1) -> Floats:
    """Return the inverse of the rows' shrunk covariance."""
    covariance = (rows @ rows.T).astype(np.float64) / rows.shape[1]
    variances = np.diag(covariance)
    ridge = shrinkage * variances + 1e-3 * variances.mean() + 1e-9
    return np.linalg.inv(covariance + np.diag(ridge)).astype(np.float32)
