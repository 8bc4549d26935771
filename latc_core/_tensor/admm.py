"""Low-rank autoregressive tensor completion by ADMM: Algorithm 1 of Chen and Sun (2020).

    minimise  Σₖ αₖ ‖Xₖ‖_{θ,*} + λ ‖Z‖_{A,H}   subject to  Xₖ = Q(Z),  Z = Y on the readings

The multipliers Tₖ are never stored. The state is each thresholding's input, Bₖ = Q(Z) − Tₖ/ρ, and
with Sₖ = Bₖ − Xₖ, the part that thresholding takes away, the paper's updates become

    X̂  = Σₖ αₖ (Bₖ − Sₖ)
    Z′ = (ρ (Z − mean Sₖ) + λ · autoregression of X̂) / (ρ + λ)     on the gaps
    Bₖ′ = Z′ + (ρ/ρ′) (Sₖ + Z′ − Z)
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from latc_core._contract.options import Params
from latc_core._series.arrays import Floats, Mask, Progress, no_progress, row_blocks
from latc_core._tensor import autoregression
from latc_core._tensor.threshold import Shrinker, shrinkage

# The tensor is series × season × step; the paper orders α as series, step, season.
_PAPER_MODE = (0, 2, 1)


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


class Admm(ABC):
    """The iteration of Algorithm 1 on `start` (series × time), whose `gaps` hold first guesses."""

    def __init__(self, start: Floats, gaps: Mask, season: int, schedule: Schedule) -> None:
        self.schedule, self._padding = schedule, -start.shape[1] % season
        self._z, self._free = _whole_seasons(start, gaps, season, self._padding)
        self.shape = (len(start), self._z.shape[1] // season, season)
        self.alpha = np.array([schedule.alpha[mode] for mode in _PAPER_MODE], np.float32)
        self.lags = schedule.lags if schedule.ar_weight else ()
        self.estimate = self._z * ~self._free
        self._rho = min(schedule.rho * schedule.growth, schedule.max_rho)

    def run(
        self, progress: Progress = no_progress, midway: Callable[[], None] | None = None
    ) -> Completion:
        """Iterate until X̂ settles. `midway` is called in each iteration before Z and Bₖ move."""
        schedule, norm = self.schedule, float(np.linalg.norm(self.estimate))
        done, converged, iteration = 0.0, False, 0
        while iteration < schedule.max_iter and not converged:
            iteration += 1
            next_rho = min(self._rho * schedule.growth, schedule.max_rho)
            self.gain = self._rho / next_rho
            self.ar_share = (
                1 / (1 + self._rho / (schedule.ar_weight * schedule.rho)) if self.lags else 0
            )
            self._threshold()
            change = self._update_estimate() / (norm or 1)
            # While the threshold is above every singular value, X̂ rests at 0 without being done.
            converged = change < schedule.tol and bool(np.linalg.norm(self.estimate) >= 1e-3 * norm)
            if self.lags:
                self.coefficients = autoregression.fit(self.estimate, self._z, self.lags)
            if midway:
                midway()
            self._update_gaps()
            self._rho = next_rho
            done = max(
                done, iteration / schedule.max_iter, _closeness(change, schedule.tol, iteration)
            )
            progress(done)
        return Completion(self.estimate[:, self._padding :], iteration, converged)

    def tau(self, mode: int) -> float:
        return float(self.alpha[mode]) / self._rho

    @abstractmethod
    def _threshold(self) -> None:
        """Find each Sₖ."""

    @abstractmethod
    def _update_estimate(self) -> float:
        """Set X̂, and return how far it moved."""

    @abstractmethod
    def _update_gaps(self) -> None:
        """Set Z and each Bₖ."""


class Solver(Admm):
    """Keeps each Bₖ whole, which suits any gaps."""

    def __init__(self, start: Floats, gaps: Mask, season: int, schedule: Schedule) -> None:
        super().__init__(start, gaps, season, schedule)
        self.inputs = np.stack([self._z] * 3)
        self._removed = np.empty_like(self.inputs)  # gain · Sₖ, as the update of Bₖ wants it.
        self._blocks = row_blocks(len(start), self._z.shape[1], cells=1 << 15)
        # A forecast from complete data has gaps in its last columns only.
        self._first_gap = int(self._free.any(axis=0).argmax())

    def _threshold(self) -> None:
        self.shrinkers = [self._shrink(mode) for mode in range(3)]

    def _shrink(self, mode: int) -> Shrinker:
        tensor, out = self.inputs[mode].reshape(self.shape), self._removed[mode].reshape(self.shape)
        return shrinkage(tensor, mode, self.tau(mode), self.schedule.theta, self.gain, out)

    def _update_estimate(self) -> float:
        squared_change = 0.0
        for block in self._blocks:
            current = self.alpha @ self.inputs[:, block].reshape(3, -1)
            current -= (self.alpha / self.gain) @ self._removed[:, block].reshape(3, -1)
            previous = self.estimate[block].reshape(-1)
            previous -= current
            squared_change += float(previous @ previous)
            previous[:] = current
        return math.sqrt(squared_change)

    def _update_gaps(self) -> None:
        z, first_gap = self._z, self._first_gap
        first_ar = max((first_gap, *self.lags))
        for block in row_blocks(len(z), z.shape[1] - first_gap, cells=1 << 15):
            step = self._removed[:, block, first_gap:].sum(axis=0)
            step *= -1 / (3 * self.gain)
            if self.lags:
                pull = autoregression.predict(
                    self.estimate[block], self.coefficients[block], self.lags, first_ar
                )
                tail = step[:, first_ar - first_gap :]
                pull -= z[block, first_ar:]
                tail += self.ar_share * (pull - tail)
            step *= self._free[block, first_gap:]
            z[block, first_gap:] += step
            np.add(self._removed[:, block], z[block], out=self.inputs[:, block])
            self.inputs[:, block, first_gap:] += self.gain * step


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
