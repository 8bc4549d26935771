"""Let one series' effects bend together, and change in size over time."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._auto.covariates.contrast import Contrast
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.covariates.selection import Evidence, robust_weights
from latc_core._series.arrays import Floats

_KNOTS, _SIDES = np.array([0.03, 0.2, 0.8, 0.97]), np.array([-1, -1, 1, 1], np.float32)
_MOST_PAIRED = 4
# Seasons over which the latest size of an effect fades, looking back.
_LATELY = np.array([110, 28])
_TENT_SEASONS, _MOST_TENTS = 10, 40
_STEADY_RIDGE, _CHANGING_RIDGE = 30, 8
# These terms are not validated on held-out data, so short histories are penalised more: twice as
# much at this many seasons.
_FEW_SEASONS = 300


@dataclass(frozen=True)
class Refinement:
    """Further terms in a series' effects, which are step × covariate."""

    knots: Floats
    spread: float
    sizes: Floats

    def columns(self, effects: Floats, times: Floats, scope: Scope) -> tuple[Floats, Floats]:
        """Return step × term, and each term's ridge."""
        total = effects.sum(axis=1, keepdims=True)
        first, second = np.triu_indices(min(effects.shape[1], _MOST_PAIRED), 1)
        sized = effects if scope.is_forecast else total
        changing = (times[:, :, None] * sized[:, None]).reshape(len(total), -1)
        pairs = effects[:, first] * effects[:, second] / self.spread
        steady = np.hstack([effects, np.maximum((total - self.knots) * _SIDES, 0)])
        ridges = [_STEADY_RIDGE, _CHANGING_RIDGE], [steady.shape[1], len(first) + changing.shape[1]]
        return np.hstack([steady, pairs, changing]), np.repeat(*ridges)

    def total(self, effects: Floats, times: Floats, scope: Scope) -> Floats:
        return effects.sum(axis=1) + self.columns(effects, times, scope)[0] @ self.sizes

    def parts(self, effects: Floats, times: Floats, scope: Scope) -> Floats:
        """Split the total by covariate: what each adds to the others, and a share of the rest."""
        total = self.total(effects, times, scope)
        others = 1 - np.eye(effects.shape[1], dtype=np.float32)
        without = np.array([self.total(effects * kept, times, scope) for kept in others]).T
        added = total[:, None] - without
        sizes = np.abs(added) + np.float32(1e-9)
        return added + (total - added.sum(axis=1))[:, None] * sizes / sizes.sum(
            axis=1, keepdims=True
        )


def refine(
    unseen: Floats,
    times: Floats,
    contrast: Contrast,
    evidence: Evidence,
    scope: Scope,
) -> list[Refinement]:
    """Return the final refinement, and one that is blind to the held-out steps.

    They are learnt from `unseen`, the span's effects by fits that had not seen each step.
    """
    total = unseen.sum(axis=1)
    knots, spread = np.quantile(total, _KNOTS).astype(np.float32), total.std() + np.float32(1e-6)
    blank = Refinement(knots, float(spread), np.zeros(0))
    design, ridges = blank.columns(unseen, times[contrast.span], scope)
    design = contrast(design)
    misses = evidence.targets - design[:, : unseen.shape[1]].sum(axis=1)
    caution = 1 + (_FEW_SEASONS * scope.cycles.season / scope.n_fitted) ** 2
    penalty = np.diag(ridges * caution * evidence.memory * float(evidence.usual) ** 2)
    refinements = []
    for end in (scope.n_fitted, scope.n_fitted - scope.n_held_out):
        seen, sizes = evidence.seen & (contrast.steps < end), np.zeros(len(ridges), np.float32)
        for _ in range(2):
            weighted = design.T * robust_weights(misses - design @ sizes, seen, evidence.usual)
            gram = weighted @ design
            # The added diagonal keeps this solvable in float32 when an exact fit makes the penalty
            # vanish.
            gram = gram + penalty + 1e-5 * np.diag(np.diag(gram))
            sizes = np.linalg.solve(gram, weighted @ misses).astype(np.float32)
        refinements.append(replace(blank, sizes=sizes))
    return refinements


def spells(scope: Scope) -> Floats:
    """Return step × spell: for a forecast the latest steps, and else tents along the whole."""
    steps = np.arange(scope.n_steps, dtype=np.float32)[:, None]
    if scope.is_forecast:
        ages = np.minimum(steps - scope.n_fitted, 0) / scope.cycles.season
        return np.exp((ages / _LATELY).clip(-30)).astype(np.float32)
    width = max(_TENT_SEASONS * scope.cycles.season, scope.n_steps // _MOST_TENTS)
    middles = np.arange(scope.n_steps // width + 2, dtype=np.float32)
    return np.maximum(1 - np.abs(steps / width - middles), 0)
