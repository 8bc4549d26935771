"""Temporal regularised matrix factorisation (Yu, Rao and Dhillon, 2016).

    minimise  ‖Y − W X‖² on the readings + λw ‖W‖² + λx (‖AR residuals of X‖² + η ‖X‖²) + λa ‖A‖²

by alternating least squares, with one autoregression for each factor.
"""

import numpy as np

from latc_core._methods.factor import FactorMethod, Factors, grams
from latc_core._series.arrays import Floats, Mask, Progress
from latc_core._tensor import autoregression
from latc_core._tensor.conjugate import descend

# Penalties are in units of the noise variance.
_LOADING_PENALTY = 40.0
_AR_PENALTY = 10.0
_FACTOR_PENALTY = 1.0
_AR_RIDGE = 1e-3
_CG_STEPS = 8
_TOL = 1e-3


class _Model(Factors):
    def fit(
        self, values: Floats, observed: Mask, max_iter: int, progress: Progress
    ) -> tuple[Floats, int, bool]:
        weights, identity = observed.astype(np.float64), np.eye(len(self.factors))
        estimate, converged, iteration = self.loadings @ self.factors, False, 0
        while iteration < max_iter and not converged:
            iteration += 1
            # Penalties follow the noise, so that clean data is not shrunk.
            self._noise = float(np.mean((values - estimate)[observed] ** 2)) + 1e-4
            self._coefficients: Floats = np.zeros((len(self.factors), len(self.lags)))
            if values.shape[1] > max(self.lags):
                self._coefficients = autoregression.fit(
                    self.factors, self.factors, self.lags, _AR_RIDGE
                )
            self.update(values, observed)
            normal = grams(weights, self.factors.T) + _LOADING_PENALTY * self._noise * identity
            self.loadings = np.linalg.solve(normal, (values @ self.factors.T)[:, :, None])[:, :, 0]
            estimate, previous = self.loadings @ self.factors, estimate
            converged = bool(np.linalg.norm(estimate - previous) <= _TOL * np.linalg.norm(values))
            progress(iteration / max_iter)
        return estimate, iteration, converged

    def update(self, values: Floats, observed: Mask) -> None:
        n_steps, first = values.shape[1], max(self.lags)
        smoothness, shrinkage = _AR_PENALTY * self._noise, _FACTOR_PENALTY * self._noise

        def apply(factors: Floats) -> Floats:
            image = self.loadings.T @ ((self.loadings @ factors) * observed) + shrinkage * factors
            if n_steps > first:
                predicted = autoregression.predict(factors, self._coefficients, self.lags, first)
                surprise = smoothness * (factors[:, first:] - predicted)
                image[:, first:] += surprise
                for lag, weight in zip(self.lags, self._coefficients.T, strict=True):
                    image[:, first - lag : n_steps - lag] -= weight[:, None] * surprise
            return image

        latest = self.factors[:, -n_steps:]
        diagonal = (self.loadings**2).T @ observed + smoothness + shrinkage
        residual, inverse = self.loadings.T @ values - apply(latest), 1 / diagonal
        descend(apply, latest, residual, lambda r: r * inverse, _CG_STEPS)

    def next_step(self, lagged: Floats) -> Floats:
        return np.asarray((self._coefficients * lagged).sum(axis=1))


class Trmf(FactorMethod):
    model = _Model
    default_iterations = 200
