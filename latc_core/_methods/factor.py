"""What TRMF and BTMF share: Y ≈ W X on standard scores, with an autoregression on X."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from latc_core._contract.method import Estimate, Fitted, Method, Setup, fitting_share
from latc_core._series.arrays import Floats, Ints, Mask, Progress, stage
from latc_core._series.profile import first_guess
from latc_core._series.scaling import Scaling
from latc_core._tensor.autoregression import paper_lags

_IMPUTE_LAGS = (1, 2)
_MAX_DEFAULT_RANK = 20
# An autoregression fitted to few steps can be explosive; its forecasts are held within this.
_FACTOR_RANGE = 1.5


class Factors(ABC):
    """A factorisation: `loadings` is series × rank, and `factors` is rank × time."""

    def __init__(
        self, loadings: Floats, factors: Floats, lags: tuple[int, ...], rng: np.random.Generator
    ) -> None:
        self.loadings, self.factors, self.lags, self.rng = loadings, factors, lags, rng

    @abstractmethod
    def fit(
        self, values: Floats, observed: Mask, max_iter: int, progress: Progress
    ) -> tuple[Floats, int, bool]:
        """Fit everything. Return the estimate of `values`, the iterations, and if it converged."""

    @abstractmethod
    def update(self, values: Floats, observed: Mask) -> None:
        """Refit the latest time factors, which `values` lines up with, and nothing else."""

    @abstractmethod
    def next_step(self, lagged: Floats) -> Floats:
        """Return the factors that follow `lagged` (rank × lags)."""

    def extrapolate(self, n_steps: int) -> Floats:
        known = max(self.lags)
        path = np.pad(self.factors[:, -known:], ((0, 0), (0, n_steps)))
        path = np.pad(path, ((0, 0), (known + n_steps - path.shape[1], 0)))
        limit, lags = _FACTOR_RANGE * np.abs(self.factors).max(axis=1), np.array(self.lags)
        for step in range(known, known + n_steps):
            path[:, step] = self.next_step(path[:, step - lags]).clip(-limit, limit)
        return path[:, known:]


def grams(weights: Floats, vectors: Floats) -> Floats:
    """Return Σⱼ weights[i, j] · vectors[j] vectors[j]ᵀ for each i."""
    rank = vectors.shape[1]
    total = np.zeros((len(weights), rank * rank))
    step = max(1, (1 << 22) // (rank * rank))
    for start in range(0, len(vectors), step):
        part = vectors[start : start + step]
        outer = (part[:, :, None] * part[:, None, :]).reshape(len(part), -1)
        total += weights[:, start : start + step] @ outer
    return total.reshape(-1, rank, rank)


class FactorMethod(Method):
    """Fits once, then follows the rolling windows by updating."""

    parameters = frozenset({"rank", "lags", "max_iter", "seed"})
    model: type[Factors]
    default_iterations: int

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        scaling = Scaling.fit(values)
        standard, observed = scaling.standardise(values)
        _, estimate = self._fit(standard, observed, _IMPUTE_LAGS, setup, setup.progress)
        estimate.values = scaling.restore(estimate.values)
        return estimate

    def fit(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Fitted:
        known = values[:, setup.first_step(origins[0]) : origins[0]]
        scaling, lags = Scaling.fit(known), paper_lags(setup.season, known.shape[1])
        progress = stage(setup.progress, 0, fitting_share(origins))
        model, report = self._fit(*scaling.standardise(known), lags, setup, progress)
        return Fitted([scaling, model], report)

    def apply(
        self, fitted: Fitted, values: Floats, origins: Ints, horizon: int, setup: Setup
    ) -> Estimate:
        """The model's factors are carried on from window to window, so a fit is applied once."""
        (scaling, model), estimate = fitted.kept, fitted.report
        start, now, share = setup.first_step(origins[0]), origins[0], fitting_share(origins)
        standard, observed = scaling.standardise(values[:, start:])
        forecasts = np.empty((len(values), len(origins), horizon))
        for window, origin in enumerate(origins):
            if n_new := origin - now:
                model.factors = np.hstack([model.factors, model.extrapolate(n_new)])
                recent = slice(max(0, now - start - 2 * max(model.lags)), origin - start)
                model.update(standard[:, recent], observed[:, recent])
            forecasts[:, window] = scaling.restore(model.loadings @ model.extrapolate(horizon))
            now = origin
            setup.progress(share + (1 - share) * (window + 1) / len(origins))
        estimate.values = forecasts
        return estimate

    def _fit(
        self,
        standard: Floats,
        observed: Mask,
        default_lags: tuple[int, ...],
        setup: Setup,
        progress: Progress,
    ) -> tuple[Factors, Estimate]:
        params = setup.params
        guess = first_guess(standard, observed, setup.season).astype(np.float64)
        left, sigma, right = np.linalg.svd(guess, full_matrices=False)
        explains_most = 1 + int(np.searchsorted(np.cumsum(sigma**2), 0.98 * (sigma**2).sum()))
        rank = min(params.rank or min(explains_most, _MAX_DEFAULT_RANK), len(sigma))
        # Factors of unit variance, so that one set of priors suits every size of problem.
        root = np.sqrt(standard.shape[1])
        loadings, factors = left[:, :rank] * sigma[:rank] / root, right[:rank] * root
        # An SVD's signs are arbitrary, and would send a sampler down another path.
        signs = np.where(factors @ np.random.default_rng(0).random(factors.shape[1]) < 0, -1, 1)
        lags = tuple(sorted(set(params.lags or default_lags)))
        model = self.model(loadings * signs, factors * signs[:, None], lags, params.rng())
        max_iter = params.max_iter or self.default_iterations
        values, iterations, converged = model.fit(standard, observed, max_iter, progress)
        used: dict[str, Any] = {"rank": rank, "lags": list(lags), "max_iter": max_iter}
        return model, Estimate(values, used | {"seed": params.seed or 0}, iterations, converged)
