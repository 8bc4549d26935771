"""The global pattern: the paper's tensor completion, on standard scores."""

from dataclasses import replace

from latc_core._auto.blend import Findings
from latc_core._contract.options import Params
from latc_core._series.arrays import Floats, Mask, Progress
from latc_core._series.profile import first_guess
from latc_core._tensor.admm import Schedule, Solver, scale_free

_MAX_SEASONS = 400
_PLAIN_FOLD = 24


def schedule(n_cells: int, params: Params) -> Schedule:
    # The autoregressive norm is minimised after this, and a rough answer is all the blend needs.
    rough = replace(scale_free(n_cells), growth=1.25, tol=0.01)
    return rough.overridden(params, "theta", "alpha", "tol", "max_iter")


def complete_low_rank(
    scores: Floats,
    observed: Mask,
    season: int,
    params: Params,
    findings: Findings,
    progress: Progress,
) -> Floats:
    """Return `scores` with its gaps filled."""
    if observed.all():
        return scores
    period = season if season > 1 else min(_PLAIN_FOLD, scores.shape[1])
    # Folding by weeks keeps the season axis short, and so the cost linear.
    while scores.shape[1] > _MAX_SEASONS * period:
        period *= 7
    guess = first_guess(scores, observed, season)
    completion = Solver(guess, ~observed, period, schedule(scores.size, params)).run(progress)
    findings.iterations += completion.iterations
    findings.converged &= completion.converged
    guess[~observed] = completion.estimate[~observed]
    return guess
