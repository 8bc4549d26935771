"""Algorithm 1 in plain float64 NumPy: the tests' oracle and the speed benchmark's baseline."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def unfold(tensor: Array, mode: int) -> Array:
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def fold(matrix: Array, mode: int, shape: tuple[int, ...]) -> Array:
    rest = [size for axis, size in enumerate(shape) if axis != mode]
    return np.moveaxis(matrix.reshape(shape[mode], *rest), 0, mode)


def threshold(matrix: Array, tau: float, theta: int) -> Array:
    if matrix.shape[0] > matrix.shape[1]:
        return threshold(matrix.T, tau, theta).T
    vectors, squares, _ = np.linalg.svd(matrix @ matrix.T)
    sigma = np.sqrt(squares)
    vectors, sigma = vectors[:, sigma > tau], sigma[sigma > tau]
    factor = (sigma - tau) / sigma
    factor[:theta] = 1
    return (vectors * factor) @ (vectors.T @ matrix)


def imputer(
    readings: Array,
    season: int,
    rho: float,
    ar_weight: float,
    theta: int,
    lags: Sequence[int] | None = None,
    alpha: Sequence[float] = (1 / 3, 1 / 3, 1 / 3),
    max_iter: int = 100,
) -> Array:
    """Return X̂ for a series × time matrix of whole seasons with NaN gaps."""
    lags = lags or [*range(1, 7), *range(season - 2, season + 4)]
    n_series, n_steps = readings.shape
    shape = (n_series, season, n_steps // season)

    def to_tensor(matrix: Array) -> Array:
        return matrix.reshape(n_series, -1, season).transpose(0, 2, 1)

    def to_matrix(tensor: Array) -> Array:
        return tensor.transpose(0, 2, 1).reshape(n_series, -1)

    gaps = np.isnan(readings)
    z = np.where(gaps, np.nanmean(readings), readings)
    previous = np.nan_to_num(readings)
    norm = np.linalg.norm(previous)
    weight, first = ar_weight * rho, max(lags)
    lagged = np.arange(first, n_steps)[:, None] - np.array(lags)
    x, multipliers = np.zeros((3, *shape)), np.zeros((3, *shape))
    for _ in range(max_iter):
        rho = min(1.05 * rho, 1e5)
        for k in range(3):
            unfolded = unfold(to_tensor(z) - multipliers[k] / rho, k)
            x[k] = fold(threshold(unfolded, alpha[k] / rho, theta), k, shape)
        estimate = to_matrix(np.einsum("k,kmij->mij", alpha, x))
        update = to_matrix((x + multipliers / rho).mean(axis=0)).copy()
        if weight > 0:
            for m in range(n_series):
                design = estimate[m][lagged]
                predicted = design @ (np.linalg.pinv(design) @ z[m, first:])
                update[m, first:] = (rho * update[m, first:] + weight * predicted) / (rho + weight)
        z[gaps] = update[gaps]
        multipliers += rho * (x - to_tensor(z))
        change = np.linalg.norm(estimate - previous) / norm
        previous = estimate
        if change < 1e-4:
            break
    return estimate
