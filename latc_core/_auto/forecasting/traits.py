"""A few numbers that say what kind of series each one is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from latc_core._auto.forecasting.cycles import Cycles
from latc_core._series.arrays import Floats, Mask

_PRIOR_STEPS = 10
_RECENT_STEPS = 3000
# The soft sign of a value that is about one and a half times the usual size.
_LARGE = 0.9


@dataclass(frozen=True)
class _Signs:
    """Soft signs, which a few wild steps cannot outweigh. They are 0 where there is no reading."""

    changes: Floats
    runs: Floats
    departures: Floats
    levels: Floats
    count: Floats
    cycles: Cycles

    def mean(self, rows: Floats) -> Floats:
        return rows.sum(axis=1) / self.count

    def memory(self, rows: Floats, lag: int) -> Floats:
        products = np.einsum("ij,ij->i", rows[:, lag:], rows[:, :-lag])
        return 2 * products / (np.einsum("ij,ij->i", rows, rows) + _PRIOR_STEPS / 4)

    def lasting(self, rows: Floats, lag: int) -> Floats:
        """Return the share of a large positive value that is left `lag` steps later."""
        large = np.maximum(rows[:, :-lag] - np.float32(_LARGE), 0)
        return 2 * np.einsum("ij,ij->i", large, rows[:, lag:]) / (large.sum(axis=1) + 0.3)


TRAITS: dict[str, Callable[[_Signs], Floats]] = {
    # Negative under measurement noise, 0 in a random walk, positive in a smooth course.
    "changes go on": lambda s: s.memory(s.changes, 1),
    "changes go on after two steps": lambda s: s.memory(s.changes, 2),
    "runs go on": lambda s: s.memory(s.runs, s.cycles.hours),
    "changes recur each season": lambda s: s.memory(s.changes, s.cycles.season),
    # A series that creeps up and drops, or jumps and fades.
    "changes are mostly upward": lambda s: 4 * s.mean(s.changes),
    "changes are even in size": lambda s: 6 * s.mean(np.abs(s.changes)) - 3,
    "departures last a step": lambda s: s.memory(s.departures, 1) - 1,
    "departures last for hours": lambda s: s.memory(s.departures, s.cycles.hours),
    "departures last a season": lambda s: s.memory(s.departures, s.cycles.season),
    "departures are mostly upward": lambda s: 4 * s.mean(s.departures),
    "departures are even in size": lambda s: 6 * s.mean(np.abs(s.departures)) - 3,
    # A burst that always dies away, or a jam that holds for hours.
    "high departures last a moment": lambda s: s.lasting(s.departures, s.cycles.moment),
    "low departures last a moment": lambda s: s.lasting(-s.departures, s.cycles.moment),
    "high departures last for hours": lambda s: s.lasting(s.departures, s.cycles.hours),
    "low departures last for hours": lambda s: s.lasting(-s.departures, s.cycles.hours),
    "highs last for hours": lambda s: s.lasting(s.levels, s.cycles.hours),
    "lows last for hours": lambda s: s.lasting(-s.levels, s.cycles.hours),
    "levels last a season": lambda s: s.memory(s.levels, s.cycles.season),
    "levels last half a season": lambda s: s.memory(s.levels, s.cycles.season // 2),
    "levels reach further upward": lambda s: 6 * s.mean(s.levels),
    "levels are even in size": lambda s: 6 * s.mean(np.abs(s.levels)) - 3,
}


def fit_traits(filled: Floats, residuals: Floats, observed: Mask, cycles: Cycles) -> Floats:
    """Return series × trait. `filled` is less each series' median."""
    recent = np.s_[:, -_RECENT_STEPS:]
    filled, residuals, observed = filled[recent], residuals[recent], observed[recent]
    count = np.count_nonzero(observed, axis=1).astype(np.float32)

    def soft_sign(rows: Floats) -> Floats:
        rows = rows * observed
        usual = np.abs(rows).sum(axis=1) / (count + 1) + np.float32(1e-4)
        return np.tanh(rows / usual[:, None])

    def rises(lag: int) -> Floats:
        rows = np.zeros_like(filled)
        rows[:, lag:] = (filled[:, lag:] - filled[:, :-lag]) * observed[:, :-lag]
        return soft_sign(rows)

    signs = _Signs(
        changes=rises(1),
        runs=rises(cycles.hours),
        departures=soft_sign(residuals),
        levels=soft_sign(filled),
        count=count + _PRIOR_STEPS,
        cycles=cycles,
    )
    return np.array([trait(signs) for trait in TRAITS.values()], np.float32).T
