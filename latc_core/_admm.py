"""Low-rank autoregressive tensor completion by ADMM: Algorithm 1 of Chen and Sun (2020).

    minimise  Σₖ αₖ ‖Xₖ‖_{θ,*} + λ ‖Z‖_{A,H}   subject to  Xₖ = Q(Z),  Z = Y on the readings

The multipliers Tₖ are never stored. The state is each thresholding's input, Bₖ = Q(Z) − Tₖ/ρ, and
with Sₖ = Bₖ − Xₖ, the part that thresholding takes away, the paper's updates become

    X̂  = Σₖ αₖ (Bₖ − Sₖ)
    Z′ = (ρ (Z − mean Sₖ) + λ · autoregression of X̂) / (ρ + λ)     on the gaps
    Bₖ′ = Z′ + (ρ/ρ′) (Sₖ + Z′ − Z)
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from latc_core import _autoregression
from latc_core._arrays import Floats, Mask, Progress, no_progress, row_blocks
from latc_core._options import Params
from latc_core._threshold import shrinkage

# The tensor is series × season × step; the paper orders α as series, step, season.
_PAPER_MODE = (0, 2, 1)
# The coefficients move slowly, and fitting them costs as much as the rest of an iteration.
_REFIT_AFTER_CHANGE = 0.02


@dataclass(frozen=True)
class Schedule:
    """The solver's parameters. λ stays at `ar_weight · rho` while ρ grows."""

    rho: float
    ar_weight: float = 0.0
    theta: int = 0
    lags: tuple[int, ...] = ()
    alpha: tuple[float, ...] = (1 / 3, 1 / 3, 1 / 3)
    tol: float = 1e-4
    max_iter: int = 100
    growth: float = 1.05
    max_rho: float = 1e5

    def overridden(self, params: Params, *names: str) -> "Schedule":
        """Return this with those of the named parameters that the caller gave."""
        return replace(self, **{k: v for k, v in params.given().items() if k in names})


def scale_free(n_cells: int) -> Schedule:
    """Return a schedule for standard scores, whose singular values grow as √cells."""
    first_threshold = 0.1 * n_cells**0.5
    return Schedule(rho=1 / 3 / first_threshold, theta=5, tol=1e-3, growth=1.15)


@dataclass(frozen=True)
class Completion:
    """X̂, and how the solver stopped."""

    estimate: Floats
    iterations: int
    converged: bool


def complete(
    start: Floats, gaps: Mask, season: int, schedule: Schedule, progress: Progress = no_progress
) -> Completion:
    """Complete `start` (series × time), whose `gaps` hold first guesses."""
    padding = -start.shape[1] % season
    z, free = _whole_seasons(start, gaps, season, padding)
    n_series, n_steps = z.shape
    shape = (n_series, n_steps // season, season)
    blocks = row_blocks(n_series, n_steps, cells=1 << 15)
    alpha = np.array([schedule.alpha[mode] for mode in _PAPER_MODE], np.float32)
    lags, weight = schedule.lags, schedule.ar_weight * schedule.rho
    use_ar = weight > 0 and bool(lags)
    # A forecast from complete data has gaps in its last columns only.
    first_gap = int(free.any(axis=0).argmax())
    first_ar = max((first_gap, *lags))

    inputs = np.stack([z, z, z])
    removed = np.empty_like(inputs)
    estimate = z * ~free
    norm = float(np.linalg.norm(estimate)) or 1.0
    rho = min(schedule.rho * schedule.growth, schedule.max_rho)
    drift, done, converged, iteration = np.inf, 0.0, False, 0
    while iteration < schedule.max_iter and not converged:
        iteration += 1
        next_rho = min(rho * schedule.growth, schedule.max_rho)
        gain = rho / next_rho  # `removed` holds gain · Sₖ, as the update of Bₖ wants it.
        for mode in range(3):
            tensor, out = inputs[mode].reshape(shape), removed[mode].reshape(shape)
            shrinkage(tensor, mode, float(alpha[mode]) / rho, schedule.theta, gain, out)

        squared_change = 0.0
        for block in blocks:
            current = alpha @ inputs[:, block].reshape(3, -1)
            current -= (alpha / gain) @ removed[:, block].reshape(3, -1)
            previous = estimate[block].reshape(-1)
            previous -= current
            squared_change += float(previous @ previous)
            previous[:] = current
        change = squared_change**0.5 / norm
        # While the threshold is above every singular value, X̂ rests at zero without being done.
        converged = change < schedule.tol and (bool(estimate.any()) or not z.any())

        drift += change
        if use_ar and drift >= _REFIT_AFTER_CHANGE:
            coefficients, drift = _autoregression.fit(estimate, z, lags), 0.0
        for block in blocks:
            step = removed[:, block, first_gap:].sum(axis=0)
            step *= -1 / (3 * gain)
            if use_ar:
                pull = _autoregression.predict(estimate[block], coefficients[block], lags, first_ar)
                tail = step[:, first_ar - first_gap :]
                pull -= z[block, first_ar:]
                tail += weight / (rho + weight) * (pull - tail)
            step *= free[block, first_gap:]
            z[block, first_gap:] += step
            np.add(removed[:, block], z[block], out=inputs[:, block])
            inputs[:, block, first_gap:] += gain * step
        rho = next_rho
        done = max(done, iteration / schedule.max_iter, _closeness(change, schedule.tol, iteration))
        progress(done)
    return Completion(estimate[:, padding:], iteration, converged)


def _closeness(change: float, tol: float, iteration: int) -> float:
    """Guess the share done: the change falls about geometrically, once it is under way."""
    if not 0 < tol < change < 1:
        return 0.0
    return min(math.log(change) / math.log(tol), iteration / 20) ** 2


def _whole_seasons(start: Floats, gaps: Mask, season: int, padding: int) -> tuple[Floats, Mask]:
    """Put gaps in front, so that the tensor ends where the data does."""
    z = np.empty((len(start), padding + start.shape[1]), np.float32)
    z[:, padding:] = start
    if start.shape[1] >= season:
        z[:, :padding] = z[:, season : season + padding]
    else:
        z[:, :padding] = start.mean(axis=1, keepdims=True)
    return z, np.pad(gaps, ((0, 0), (padding, 0)), constant_values=True)
