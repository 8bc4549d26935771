"""Filters and Fourier transforms along an axis.

SciPy's are faster on large arrays, but importing them takes longer than all of a small job.
So small arrays go through NumPy, with the same result.
"""

from types import ModuleType
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latc_core._series.arrays import Floats, Mask

Edge = Literal["wrap", "nearest", "mirror", "reflect", "constant"]
# SciPy's names for what lies beyond the ends, and NumPy's.
_PADDING: dict[Edge, Literal["wrap", "edge", "reflect", "symmetric", "constant"]] = {
    "wrap": "wrap",
    "nearest": "edge",
    "mirror": "reflect",
    "reflect": "symmetric",
    "constant": "constant",
}
_SMALL_CELLS, _FEW_PRODUCTS = 1 << 13, 1 << 17


def correlate(values: Floats, weights: Floats, edge: Edge, axis: int = -1) -> Floats:
    """Return the weighted sum of each cell's neighbours, with the middle weight on the cell."""
    if values.size > _SMALL_CELLS or values.size * len(weights) > _FEW_PRODUCTS:
        from scipy.ndimage import correlate1d

        return correlate1d(values, weights, axis, mode=edge)
    before = len(weights) // 2
    widths = [(0, 0)] * (values.ndim - 1) + [(before, len(weights) - 1 - before)]
    padded = np.pad(np.moveaxis(values, axis, -1).astype(np.float64), widths, _PADDING[edge])
    sums = np.vecdot(sliding_window_view(padded, len(weights), -1), weights.astype(np.float64))
    return np.ascontiguousarray(np.moveaxis(sums, -1, axis), values.dtype)


def gaussian(values: Floats, width: float, edge: Edge, axis: int = -1) -> Floats:
    radius = int(4 * width + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    return correlate(values, weights / weights.sum(), edge, axis)


def moving_mean(values: Floats, length: int) -> Floats:
    if values.size > _SMALL_CELLS:
        from scipy.ndimage import uniform_filter1d

        return uniform_filter1d(values, length)
    return correlate(values, np.full(length, 1 / length), "reflect")


def fft_for(values: Floats | Mask) -> ModuleType:
    """Return the module whose `rfft` and `irfft` suit arrays of this size."""
    if values.size > _SMALL_CELLS:
        import scipy.fft

        return scipy.fft
    return np.fft


def fast_length(least: int) -> int:
    """Return the first length from `least` on whose only factors are 2, 3 and 5."""
    odd = (
        3**i * 5**j for i in range(least.bit_length()) for j in range(least.bit_length() // 2 + 1)
    )
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in odd)
