"""Random settings and random processes for the series of one made-up job."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from latc_core._series.arrays import Floats, Mask

_N_FACTORS = 2


class Sampler:
    """Draws are columns, one row a series. Related series share their settings and their causes.

    Twins share nearly all of them, so that one can stand in for another.
    """

    def __init__(self, rng: np.random.Generator, n_series: int, n_steps: int) -> None:
        self.rng, self.n_series, self.n_steps = rng, n_series, n_steps
        self.are_related = n_series > 1 and rng.random() < 0.45
        self._are_twins = rng.random() < 0.25
        self.steps = np.arange(n_steps)

    def uniform(self, low: float = 0, high: float = 1) -> Floats:
        shares = self.rng.random((self.n_series, 1))
        if self.are_related:
            shares = 0.8 * self.rng.random() + 0.2 * shares
        return low + (high - low) * shares

    def log_uniform(self, low: float, high: float) -> Floats:
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def chance(self, probability: float) -> Mask:
        draws = self.rng.random((1 if self.are_related else self.n_series, 1))
        return np.broadcast_to(draws < probability, (self.n_series, 1))

    def sometimes(self, probability: float, make: Callable[[], Floats]) -> Floats:
        """Return what `make` gives for the series that have this part, and 0 for the others."""
        has_it = self.chance(probability)
        return has_it * make() if has_it.any() else np.zeros((self.n_series, 1))

    def shared(self, rows: Floats) -> Floats:
        """Mix a few of the rows into all, as common causes."""
        if not self.are_related:
            return rows
        share = self.rng.choice([0.1, 0.5, 0.8, 0.95]) * self.rng.uniform(0.7, 1, (len(rows), 1))
        if self._are_twins:
            share = self.rng.uniform(0.9, 1, (len(rows), 1))
        loadings = self.rng.normal((1, 0), 0.5, (len(rows), _N_FACTORS))
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        causes = rows[:_N_FACTORS]
        own = np.concatenate([causes[:, ::-1], rows[_N_FACTORS:]])
        return share**0.5 * (loadings @ causes) + (1 - share) ** 0.5 * own

    def shocks(self, length: int | None = None) -> Floats:
        """Unit noise, from Gaussian to heavy-tailed and skewed."""
        shape = self.n_series, length or self.n_steps
        noise: Floats = self.rng.standard_normal(shape, np.float32)
        if self.rng.random() < 0.6:
            tails = (self.uniform(0, 1) ** 1.5).astype(np.float32)
            skew = (self.uniform(-0.5, 0.9) * self.chance(0.5) * tails).astype(np.float32)
            sizes = self.rng.standard_normal(shape, np.float32)
            noise = noise * np.exp(tails * (sizes - tails / 2)) + skew * (np.abs(noise) - 0.8)
        return self.shared(noise)

    def wander(self, memory: Floats, smooth: float = 0.3) -> Floats:
        """Unit noise that forgets over `memory` steps. Some of it has momentum too."""
        keep = np.exp(-1 / np.maximum(memory, 0.05))
        inertia = keep ** self.log_uniform(1, 30) * self.chance(smooth)
        variance = (1 + keep * inertia) / ((1 - keep * inertia) * (1 - keep**2) * (1 - inertia**2))
        shocks = self.shocks()
        shocks[:, :1] /= np.sqrt(1 - keep**2)  # So that it has its full spread from the start.
        rows = _filter(_filter(shocks, inertia), keep) / np.sqrt(variance)
        return rows.astype(np.float32)

    def events(self, spacing: Floats) -> Floats:
        """Signed impulses, `spacing` steps apart on average."""
        shape = self.n_series, self.n_steps
        is_joint = self.are_related and (self._are_twins or self.rng.random() < 0.5)
        happens = (
            self.rng.random((1, self.n_steps) if is_joint else shape, np.float32) * spacing < 1
        )
        impulses = np.zeros(shape)
        impulses[happens] = self.rng.laplace(size=np.count_nonzero(happens))
        return impulses

    def spells(self, spacing: float, length: float, is_joint: bool = False) -> Mask:
        """Runs of about `length` steps, `spacing` steps apart on average."""
        mask = np.zeros((1 if is_joint else self.n_series, self.n_steps), bool)
        for _ in range(self.rng.poisson(min(mask.size / spacing, 300))):
            row, start = self.rng.integers(len(mask)), self.rng.integers(self.n_steps)
            mask[row, start : start + 1 + int(length * self.rng.lognormal(-0.5, 1))] = True
        return np.broadcast_to(mask, (self.n_series, self.n_steps))

    def decaying(self, impulses: Floats, memory: Floats) -> Floats:
        return _filter(impulses, np.exp(-1 / memory))


def _filter(rows: Floats, keep: Floats) -> Floats:
    pairs = zip(rows, keep[:, 0], strict=True)
    return np.array([lfilter([1], [1, -share], row) if share else row for row, share in pairs])
