"""Order statistics, which a few bad readings cannot move."""

import numpy as np

from latc_core._series.arrays import Floats

# A quantile stays this many values from either end, since a short series' extremes may be its
# faults.
_TRIMMED = 3


def quantiles(values: Floats, *shares: float) -> list[Floats]:
    """Return quantiles along the last axis, which is kept. NaN is left out; of nothing, it is 0."""
    ordered = np.sort(values, axis=-1)
    last = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1
    margin = np.minimum(_TRIMMED, last // 4)
    places = (np.clip(np.rint(share * last).astype(int), margin, last - margin) for share in shares)
    return [np.nan_to_num(np.take_along_axis(ordered, place.clip(0), -1)) for place in places]


def middle(layers: list[Floats]) -> Floats:
    """Return the median of a few arrays, cell by cell."""
    layers = list(layers)
    if len(layers) <= 2:
        return (layers[0] + layers[-1]) / 2
    if len(layers) == 3:
        first, second, third = layers
        return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
    # Drop the largest and the smallest.
    for keep, carry in ((np.minimum, np.maximum), (np.maximum, np.minimum)):
        extreme = layers.pop()
        for place, layer in enumerate(layers):
            layers[place], extreme = keep(layer, extreme), carry(layer, extreme)
    return middle(layers)


def trailing_median(rows: Floats, length: int) -> Floats:
    """Return the median of the `length` steps before each. `length` is odd."""
    from scipy.ndimage import median_filter

    # SciPy is fast only in one dimension, so the rows are joined, each behind its own lead-in.
    lead_in = np.repeat(rows[:, :1], length, axis=1)
    joined = np.concatenate([lead_in, rows], axis=1)
    medians = median_filter(joined.ravel(), length, mode="nearest").reshape(joined.shape)
    return medians[:, length // 2 : length // 2 + rows.shape[1]]
