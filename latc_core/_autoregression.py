"""One autoregression per series, fitted and applied for all series at once."""

from collections.abc import Sequence

import numpy as np

from latc_core._arrays import Floats, row_blocks

# Relative to the normal equations' diagonal: just enough to make collinear lags solvable.
_RIDGE = 1e-7


def fit(source: Floats, target: Floats, lags: Sequence[int], ridge: float = _RIDGE) -> Floats:
    """Solve target[m, t] ≈ Σᵢ a[m, i] · source[m, t − lags[i]] for a (Lemma 1 of the paper)."""
    n_series, n_steps = source.shape
    first, n_lags = max(lags), len(lags)
    length = n_steps - first
    means = source.mean(axis=1, keepdims=True)
    moments = np.empty((n_series, n_lags + 2, n_lags + 2))
    blocks = row_blocks(n_series, length * (n_lags + 2), cells=1 << 17)
    design = np.ones((blocks[0].stop, n_lags + 2, length), source.dtype)
    for block in blocks:
        # Centred, because float32 sums of a large mean would drown the variation.
        centred = source[block] - means[block]
        rows = design[: len(centred)]
        for index, lag in enumerate(lags):
            rows[:, index] = centred[:, first - lag : n_steps - lag]
        np.subtract(target[block, first:], means[block], out=rows[:, n_lags])
        moments[block, :-1] = rows[:, :-1] @ rows.transpose(0, 2, 1)
    sums, mean = moments[:, :-1, -1:], means[:, :, None].astype(np.float64)
    centred_moments = moments[:, :-1, :-1]
    raw = centred_moments + mean * (sums + sums.transpose(0, 2, 1)) + length * mean**2
    penalty = ridge * centred_moments[:, 0, 0] + 1e-13 * raw[:, 0, 0] + 1e-30
    normal = raw[:, :-1, :-1] + penalty[:, None, None] * np.eye(n_lags)
    return np.linalg.solve(normal, raw[:, :-1, -1:])[:, :, 0].astype(source.dtype)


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
