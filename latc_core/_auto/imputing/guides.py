"""Estimates of every cell that do not use that cell's own reading.

Since a guide exists at the readings too, its error beside a gap says how it errs inside the gap.
`completed` is a matrix with its gaps filled; `scores` holds 0 in the gaps.
"""

from functools import lru_cache, reduce

import numpy as np

from latc_core._auto.low_rank import precision
from latc_core._series.arrays import Floats, Mask, row_blocks
from latc_core._series.profile import fold

_SHRINKAGE = 0.1
_SEASONS_A_BLOCK = 64
_STEPS_A_GROUP = 500
_N_ANALOGUES = 10
_PHASE_PENALTY = 5
_NEIGHBOUR_STRETCH, _STRETCHES_AROUND = 24, 2


def from_other_rows(rows: Floats, shrinkage: float = _SHRINKAGE) -> Floats:
    """Regress each row on all the others."""
    weights = precision(rows, shrinkage)
    weights /= -np.diag(weights)[:, None]
    np.fill_diagonal(weights, 0)
    return weights @ rows


def from_other_seasons(residuals: Floats, season: int) -> Floats:
    """Regress each season on those around it, which finds weekends and holidays unaided."""
    seasons = fold(residuals, season)
    n_series, n_seasons, _ = seasons.shape
    guide = np.empty_like(seasons)
    for block in np.array_split(np.arange(n_seasons), -(-n_seasons // _SEASONS_A_BLOCK)):
        rows = seasons[:, block].swapaxes(0, 1).reshape(len(block), -1)
        fitted = from_other_rows(rows, _SHRINKAGE / 2 + 2 * len(rows) / rows.shape[1])
        guide[:, block] = fitted.reshape(len(block), n_series, season).swapaxes(0, 1)
    return guide.reshape(n_series, -1)[:, : residuals.shape[1]]


def from_similar_times(
    completed: Floats, scores: Floats, observed: Mask, guide: Floats, season: int
) -> Floats:
    """Average the readings at the times when all the series looked most as they do now.

    `guide` is corrected in place by its mean error at those times.
    """
    n_steps = completed.shape[1]
    analogues = np.empty_like(completed)
    by_phase = np.argsort(np.arange(n_steps) % season, kind="stable")
    for steps in np.array_split(by_phase, max(1, round(n_steps / _STEPS_A_GROUP))):
        states, weights = (
            completed.take(steps, axis=1),
            observed.take(steps, axis=1).astype(np.float32),
        )
        distances = -2 * (states.T @ states)
        squares = -0.5 * np.diag(distances)
        distances += squares + squares[:, None] + np.float32(1e-3 * len(states))
        angles = (2 * np.pi / season * (steps % season)).astype(np.float32)
        phases = np.array([np.cos(angles), np.sin(angles)])
        distances *= 1 + _PHASE_PENALTY - _PHASE_PENALTY * phases.T @ phases
        near = steps.astype(np.int32)
        distances[np.abs(near[:, None] - near) <= season // 8] = 1e9
        nearest = distances.min(axis=1, keepdims=True)
        rank = min(_N_ANALOGUES, len(steps) - 1)
        reach = np.partition(distances, rank, axis=1)[:, rank, None]
        distances -= nearest
        distances *= -1.5 / (1.02 * reach - nearest + np.float32(1e-3))
        kernel = np.exp(distances.clip(-30, 0, out=distances), out=distances).T
        readings, guided = scores.take(steps, axis=1), guide.take(steps, axis=1)
        totals = weights @ kernel + np.float32(0.05)
        analogues[:, steps] = (readings @ kernel + 0.05 * states) / totals
        guide[:, steps] = guided + ((readings - guided) * weights) @ kernel / (totals + 0.5)
    return analogues


def from_neighbours(completed: Floats, scores: Floats, observed: Mask, season: int) -> Floats:
    """Average the series that ran most nearly parallel to this one in the surrounding seasons."""
    n_series, n_steps = completed.shape
    guide = np.zeros_like(completed)
    stretch = max(season, _NEIGHBOUR_STRETCH)
    stretches = row_blocks(n_steps, 1, stretch) if n_series > 1 else []

    @lru_cache(2 * _STRETCHES_AROUND + 1)
    def products(index: int) -> Floats:
        """Return, for each two series, the count and the sums over the steps that both have."""
        readings = scores[:, stretches[index]]
        weights = observed[:, stretches[index]].astype(np.float32)
        squares = readings**2 @ weights.T - readings @ readings.T
        return np.array([weights @ weights.T, readings @ weights.T, squares])

    for index, now in enumerate(stretches):
        around = range(len(stretches))[
            max(0, index - _STRETCHES_AROUND) : index + _STRETCHES_AROUND + 1
        ]
        counts, sums, squares = reduce(np.add, map(products, around))
        shifts = (sums - sums.T) / (counts + 1e-3)
        scatter = squares + squares.T - counts * shifts**2
        variances = (np.maximum(scatter, 0) + 1) / (counts + 2)
        np.fill_diagonal(variances, np.inf)
        likeness = np.square(np.square(variances.min(axis=1, keepdims=True) / variances))
        trust = observed[:, now] + np.float32(0.05)
        total = likeness @ (completed[:, now] * trust) + (likeness * shifts) @ trust
        guide[:, now] = total / (likeness @ trust)
    return guide
