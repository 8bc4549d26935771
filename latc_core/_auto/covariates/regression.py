"""One round of regression. Each fold of time is judged by a fit that has not seen it."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from latc_core._auto.covariates.contrast import Contrast
from latc_core._auto.covariates.recipe import Recipe, Sizes
from latc_core._auto.covariates.refining import refine, spells
from latc_core._auto.covariates.ridge import fit_by_fold
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.covariates.selection import Evidence, select, trust_in_prior
from latc_core._auto.covariates.terms import Terms
from latc_core._series.arrays import Floats, Mask, row_blocks
from latc_core._series.covariates import HOLIDAYS
from latc_core._series.profile import first_guess

_N_FOLDS = 4
_RIDGE = 15
_BLOCK_CELLS = 1 << 19


@dataclass(frozen=True)
class Effects:
    """`final` and `blind` are series × step. `blind` was fitted without the held-out steps.

    For each covariate and series, `gains` is the share of the held-out error that it removed.
    `recipes` continue `final`: one for all series, or one for each. `delays` holds, for each recipe
    that uses a covariate, how many steps late it acts.
    """

    final: Floats
    blind: Floats
    gains: dict[str, Floats]
    is_used: dict[str, Mask]
    recipes: list[Recipe | None] = field(default_factory=lambda: [None])
    delays: dict[str, list[int]] = field(default_factory=dict)

    @classmethod
    def none(cls, n_series: int, n_steps: int, names: list[str]) -> "Effects":
        final, blind = np.zeros((2, n_series, n_steps), np.float32)
        gains: dict[str, Floats] = {name: np.zeros(n_series) for name in names}
        return cls(final, blind, gains, {name: np.zeros(n_series, bool) for name in names})

    @classmethod
    def join(cls, parts: list["Effects"]) -> "Effects":
        names = parts[0].gains
        return cls(
            np.concatenate([part.final for part in parts]),
            np.concatenate([part.blind for part in parts]),
            {name: np.concatenate([part.gains[name] for part in parts]) for name in names},
            {name: np.concatenate([part.is_used[name] for part in parts]) for name in names},
            [part.recipes[0] for part in parts],
            {name: [d for part in parts for d in part.delays.get(name, [])] for name in names},
        )


def regress(
    scores: Floats,
    observed: Mask,
    scope: Scope,
    prior: Floats | None,
    terms: dict[str, list[Terms]],
    hurdles: dict[str, float],
    earlier: Floats,
    is_last: bool,
) -> tuple[Effects, Sizes | None]:
    """`prior` is what holidays are expected to do, and `earlier` the effect as known so far.

    `hurdles` says how many standard errors each covariate's help must reach in a series.
    """
    effects = Effects.none(len(scores), scope.n_steps, list(terms))
    earlier = earlier[:, : scope.n_fitted]
    rest = first_guess((scores - earlier) * observed, observed, scope.season)
    contrast = Contrast(rest, observed, scope)
    if not terms or len(contrast.steps) < 2 * _N_FOLDS:
        return effects, None
    evidence = Evidence.of(contrast, rest, earlier)
    expected, trust = np.zeros_like(evidence.targets), None
    if prior is not None and HOLIDAYS in terms:
        expected = contrast(prior[:, contrast.span].T)
        trust = trust_in_prior(expected, evidence)
        expected *= trust
        effects.final[:] = effects.blind[:] = prior * trust[:, None]
        effects.is_used[HOLIDAYS][:] = effects.final.any(axis=1)
        evidence = evidence.less(expected)
    fits = _Fits(terms, contrast, evidence, scope)
    all_scales, times = np.zeros((len(scores), len(terms)), np.float32), spells(scope)
    sizes = Sizes(fits.final_sizes(), all_scales, [None] * len(scores), trust)
    for block in row_blocks(len(scores), len(terms) * scope.n_steps, _BLOCK_CELLS):
        unseen = fits.unseen(block)
        contrasts = contrast(unseen.reshape(len(unseen), -1)).reshape(-1, *unseen.shape[1:])
        final = fits.effects(block, slice(0, scope.n_steps), -1)
        blind = fits.effects(block, slice(0, scope.n_steps), -2) if is_last else final
        for index, row in enumerate(range(block.start, block.stop)):
            own = evidence.of_series(row)
            extra = expected[:, row, None] * np.equal(list(terms), HOLIDAYS)
            scales, gains = select(
                contrasts[:, index], extra, own, np.array([hurdles[name] for name in terms])
            )
            for name, scale, gain in zip(terms, scales, gains, strict=True):
                effects.gains[name][row] = gain
                effects.is_used[name][row] |= scale > 0
            if not (kept := scales > 0).any():
                continue
            past, *fitted = (part[:, index, kept] * scales[kept] for part in (unseen, final, blind))
            totals = [part.sum(axis=1) for part in fitted]
            if is_last:
                both = refine(past, times, contrast, own, scope)
                totals = [r.total(part, times, scope) for r, part in zip(both, fitted, strict=True)]
                sizes.scales[row], sizes.refinements[row] = scales, both[0]
            effects.final[row] += totals[0]
            effects.blind[row] += totals[1]
    return effects, sizes


class _Fits:
    """The coefficients with each fold left out in turn, then the held-out steps, then nothing."""

    def __init__(
        self, terms: dict[str, list[Terms]], contrast: Contrast, evidence: Evidence, scope: Scope
    ) -> None:
        steps, every = contrast.steps, [part for parts in terms.values() for part in parts]
        n_earlier = np.searchsorted(steps, scope.n_fitted - scope.n_held_out).clip(
            _N_FOLDS, len(steps) - 1
        )
        inner = steps[np.arange(1, _N_FOLDS) * n_earlier // (_N_FOLDS - 1)]
        self._edges = [contrast.span.start, *inner.tolist(), scope.n_fitted]
        design = np.hstack([contrast(part.at(contrast.span)) for part in every])
        penalties = np.concatenate([np.full(len(part), part.penalty) for part in every])
        penalties *= _RIDGE * evidence.memory * np.mean(evidence.usual**2)
        folds = np.searchsorted(inner, steps, "right")
        fits = fit_by_fold(
            design, penalties.astype(np.float32), evidence.targets, evidence.weights, folds
        )
        sizes = iter(np.split(fits, np.cumsum([len(part) for part in every])[:-1]))
        self._sized = [[(part, next(sizes)) for part in parts] for parts in terms.values()]

    def final_sizes(self) -> list[list[Floats]]:
        return [[sizes[..., -1] for _, sizes in parts] for parts in self._sized]

    def effects(self, rows: slice, steps: slice, fit: int) -> Floats:
        """Return step × series × covariate."""
        shape = steps.stop - steps.start, rows.stop - rows.start, len(self._sized)
        effects = np.zeros(shape, np.float32)
        for index, parts in enumerate(self._sized):
            effects[..., index] = sum(part.effect(steps, s[:, rows, fit]) for part, s in parts)
        return effects

    def unseen(self, rows: slice) -> Floats:
        """Return the effects over the span, each step's from the fit that has not seen it."""
        folds = enumerate(pairwise(self._edges))
        return np.concatenate([self.effects(rows, slice(*ends), fit) for fit, ends in folds])
