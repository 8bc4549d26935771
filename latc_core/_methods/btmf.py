"""Bayesian temporal matrix factorisation (Chen and Sun), by Gibbs sampling.

    yᵢₜ ~ N(wᵢ·xₜ, 1/τᵢ),   wᵢ ~ N(μ, Λ⁻¹),   xₜ ~ N(Σₖ Aₖ xₜ₋ₕₖ, Σ)

with conjugate priors on τ, (μ, Λ) and (A, Σ). Estimates are means over the chain's second half.
"""

from itertools import count

import numpy as np

from latc_core._methods.factor import FactorMethod, Factors, grams
from latc_core._series.arrays import Floats, Mask, Progress

_UPDATE_SWEEPS = 6
# The prior scale of Σ and of 1/τ, small beside the unit variance of factors and readings.
_PRIOR_VARIANCE = 0.01


class _Model(Factors):
    def fit(
        self, values: Floats, observed: Mask, max_iter: int, progress: Progress
    ) -> tuple[Floats, int, bool]:
        weights = observed.astype(np.float64)
        burn_in, total = max_iter // 2, np.zeros(values.shape)
        means: dict[str, Floats] = {}
        fitted = self.loadings @ self.factors
        for iteration in range(max_iter):
            squares = ((values - fitted) ** 2 * weights).sum(axis=1)
            shape, rate = (1 + weights.sum(axis=1)) / 2, (_PRIOR_VARIANCE + squares) / 2
            self._noise_precision = self.rng.gamma(shape) / rate
            self._sample_loadings(values, weights)
            self._sample_dynamics()
            self._sweep(self.factors, values, observed, noise=1)
            fitted = self.loadings @ self.factors
            if iteration >= burn_in:
                total += fitted
                for name in ("loadings", "factors", "_transitions", "_precision"):
                    means[name] = means.get(name, 0) + getattr(self, name) / (max_iter - burn_in)
            progress((iteration + 1) / max_iter)
        # Forecasts and updates go on from the posterior means.
        vars(self).update(means)
        return total / (max_iter - burn_in), max_iter, True

    def update(self, values: Floats, observed: Mask) -> None:
        # Without noise, sweeps converge on the posterior mean that samples would only approximate.
        for _ in range(_UPDATE_SWEEPS):
            self._sweep(self.factors[:, -values.shape[1] :], values, observed, noise=0)

    def next_step(self, lagged: Floats) -> Floats:
        return np.asarray(np.einsum("kij,jk->i", self._transitions, lagged))

    def _sample_loadings(self, values: Floats, weights: Floats) -> None:
        n_series, rank = self.loadings.shape
        mean = self.loadings.mean(axis=0)
        scatter = (self.loadings - mean).T @ (self.loadings - mean)
        scatter += np.eye(rank) + n_series / (n_series + 1) * np.outer(mean, mean)
        precision = self._wishart(scatter, rank + n_series)
        centre = self._normal((n_series + 1) * precision, n_series * precision @ mean)
        tau = self._noise_precision[:, None]
        self.loadings = self._normal(
            grams(weights * tau, self.factors.T) + precision,
            (values * tau) @ self.factors.T + precision @ centre,
        )

    def _sample_dynamics(self) -> None:
        rank, n_steps = self.factors.shape
        steps = np.arange(max(self.lags), n_steps)
        target = self.factors[:, steps]
        lagged = np.vstack([self.factors[:, steps - lag] for lag in self.lags])
        normal = lagged @ lagged.T + np.eye(len(lagged))
        mean = np.linalg.solve(normal, lagged @ target.T)
        misfit = target - mean.T @ lagged
        scatter = misfit @ misfit.T + mean.T @ mean + _PRIOR_VARIANCE * np.eye(rank)
        self._precision = self._wishart(scatter, rank + len(steps))
        noise = np.linalg.solve(np.linalg.cholesky(normal).T, self.rng.normal(size=mean.shape))
        noise = np.linalg.solve(np.linalg.cholesky(self._precision).T, noise.T).T
        self._transitions = (mean + noise).reshape(-1, rank, rank).transpose(0, 2, 1)

    def _sweep(self, factors: Floats, values: Floats, observed: Mask, noise: int) -> None:
        """Redraw `factors` in place. Steps that share no equation are drawn together."""
        rank, n_steps = factors.shape
        first = max(self.lags)
        # Equation t says that Σₖ operators[k] · x[t − offsets[k]] is N(0, Σ), from t = first on.
        offsets = np.array([0, *self.lags])
        operators = np.concatenate([np.eye(rank)[None], -self._transitions])
        pulls = operators.transpose(0, 2, 1) @ self._precision
        stiffness = pulls @ operators
        equations = np.arange(n_steps + first)
        holds = (equations >= first) & (equations < n_steps)
        misfit = np.zeros((n_steps + first, rank))
        for offset, operator in zip(offsets, operators, strict=True):
            misfit[holds] += factors[:, equations[holds] - offset].T @ operator.T
        distances = np.setdiff1d(np.abs(offsets[:, None] - offsets), [0])
        stride = next(stride for stride in count(2) if (distances % stride).all())
        weighted = self.loadings * self._noise_precision[:, None]
        for phase in range(min(stride, n_steps)):
            steps = np.arange(phase, n_steps, stride)
            involved = steps + offsets[:, None]
            prior = np.tensordot(holds[involved].T, stiffness, axes=1)
            old = factors[:, steps].T
            linear = values[:, steps].T @ weighted + (prior @ old[:, :, None])[:, :, 0]
            linear -= (misfit[involved] @ pulls.transpose(0, 2, 1)).sum(axis=0)
            prior[steps < first] += np.eye(rank)
            precision = prior + grams(observed[:, steps].T * self._noise_precision, self.loadings)
            new = self._normal(precision, linear, noise)
            factors[:, steps] = new.T
            misfit[involved] += (new - old) @ operators.transpose(0, 2, 1) * holds[involved, None]

    def _normal(self, precision: Floats, linear: Floats, noise: int = 1) -> Floats:
        """Draw from N(precision⁻¹ · linear, precision⁻¹), for one or many."""
        shifted = linear[..., None]
        if noise:
            shifted = shifted + np.linalg.cholesky(precision) @ self.rng.normal(size=shifted.shape)
        return np.asarray(np.linalg.solve(precision, shifted)[..., 0])

    def _wishart(self, inverse_scale: Floats, degrees: int) -> Floats:
        """Draw by Bartlett's decomposition. scipy.stats would add half a second to every start."""
        size = len(inverse_scale)
        bartlett = np.tril(self.rng.normal(size=(size, size)), -1)
        bartlett += np.diag(np.sqrt(self.rng.chisquare(degrees + 1 - np.arange(size))))
        root = np.linalg.solve(np.linalg.cholesky(inverse_scale).T, bartlett)
        return root @ root.T


class Btmf(FactorMethod):
    model = _Model
    default_iterations = 200
