"""One autoregression per series, fitted and applied for all series at once."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latc_core._series.arrays import Floats, row_blocks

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
    for block in row_blocks(n_series, max(n_steps, first * len(lags)), cells=1 << 17):
        # Centred, because float32 sums of a large mean would drown the variation.
        mean = source[block].mean(axis=1, keepdims=True)
        padded = np.zeros((len(mean), n_steps + 2 * first), source.dtype)
        centred = np.subtract(source[block], mean, out=padded[:, first:-first])
        wanted = target[block, first:] - mean
        products = np.array(
            [np.vecdot(centred[:, d:], centred[:, : n_steps - d]) for d in differences]
        )
        ends = sliding_window_view(padded, first, axis=1)[:, overhangs].reshape(
            len(mean), len(lags), -1
        )
        gram = products.T.astype(np.float64)[:, which] - ends @ ends.swapaxes(1, 2)
        cross = np.array([np.vecdot(wanted, centred[:, first - lag : -lag]) for lag in lags]).T
        sums, level = centred.sum(axis=1, keepdims=True) - ends.sum(axis=2), mean.astype(np.float64)
        shift = level * sums + length * level**2 / 2
        penalty = ridge * products[0] + 1e-13 * length * level[:, 0] ** 2 + 1e-30
        normal[block] = (
            gram + shift[:, :, None] + shift[:, None] + penalty[:, None, None] * np.eye(len(lags))
        )
        right[block] = (
            cross + shift + level * wanted.sum(axis=1, keepdims=True) + length * level**2 / 2
        )
    return np.linalg.solve(normal, right[:, :, None])[:, :, 0].astype(source.dtype)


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
