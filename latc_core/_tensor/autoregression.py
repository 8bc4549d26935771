"""One autoregression per series, fitted and applied for all series at once."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latc_core._series.arrays import Floats, Ints, row_blocks

# Relative to the normal equations' diagonal: just enough to make collinear lags solvable.
_RIDGE = 1e-7


def fit(source: Floats, target: Floats, lags: Sequence[int], ridge: float = _RIDGE) -> Floats:
    """Solve target[m, t] ≈ Σᵢ a[m, i] · source[m, t − lags[i]] for a (Lemma 1 of the paper)."""
    n_series, n_steps = source.shape
    first, offsets = max(lags), np.array(lags)
    length = n_steps - first
    # Over a series padded with zeros, two lags' product depends only on their difference. So a few
    # dot products give the normal equations, once the equations that hang over the ends are
    # taken back out.
    differences, which = np.unique(np.abs(offsets[:, None] - offsets), return_inverse=True)
    overhangs = np.stack([first - offsets, n_steps + first - offsets], axis=1)
    normal, right = np.empty((n_series, len(lags), len(lags))), np.empty((n_series, len(lags)))
    blocks = row_blocks(n_series, max(n_steps, first * len(lags)), cells=1 << 17)
    ones = np.ones(n_steps, source.dtype)
    workspace = np.zeros((blocks[0].stop, n_steps + 2 * first), source.dtype)
    shifted, lagged, edges = (
        sliding_window_view(workspace, size, axis=1) for size in (n_steps, length, first)
    )
    product_runs, cross_runs = _runs(first + differences), _runs(2 * first - offsets[::-1])
    for block in blocks:
        # Centred, because float32 sums of a large mean would drown the variation.
        mean = (source[block] @ ones)[:, None] / n_steps
        rows = slice(len(mean))
        centred = np.subtract(source[block], mean, out=workspace[rows, first:-first])
        wanted = target[block, first:] - mean
        products = _dots(centred, shifted[rows], product_runs).T
        ends = edges[rows, overhangs].reshape(len(mean), len(lags), -1)
        gram = products.T.astype(np.float64)[:, which] - ends @ ends.swapaxes(1, 2)
        cross = _dots(wanted, lagged[rows], cross_runs)[:, ::-1]
        sums, level = (centred @ ones)[:, None] - ends.sum(axis=2), mean.astype(np.float64)
        shift = level * sums + length * level**2 / 2
        penalty = ridge * products[0] + 1e-13 * length * level[:, 0] ** 2 + 1e-30
        normal[block] = (
            gram + shift[:, :, None] + shift[:, None] + penalty[:, None, None] * np.eye(len(lags))
        )
        right[block] = (
            cross + shift + level * (wanted @ ones[first:])[:, None] + length * level**2 / 2
        )
    return np.linalg.solve(normal, right[:, :, None])[:, :, 0].astype(source.dtype)


def _runs(positions: Ints) -> list[slice]:
    """Cut positions into runs of consecutive ones."""
    runs = np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]


def _dots(series: Floats, windows: Floats, runs: list[slice]) -> Floats:
    """Multiply each series by its windows. A run at a time, the series stays in cache."""
    return np.concatenate([np.vecdot(series[:, None], windows[:, run]) for run in runs], axis=1)


def predict(source: Floats, coefficients: Floats, lags: Sequence[int], start: int) -> Floats:
    """Return the one-step predictions for the steps from `start` on."""
    n_steps = source.shape[1]
    prediction = np.zeros((len(source), n_steps - start), source.dtype)
    for index, lag in enumerate(lags):
        prediction += coefficients[:, index, None] * source[:, start - lag : n_steps - lag]
    return prediction


def paper_lags(season: int, n_steps: int) -> tuple[int, ...]:
    """Return 1…6 and I−2…I+3, without those that would leave too few steps to fit on."""
    wanted = {*range(1, 7), *range(season - 2, season + 4)}
    return tuple(sorted(lag for lag in wanted if 1 <= lag <= n_steps // 2)) or (1,)
