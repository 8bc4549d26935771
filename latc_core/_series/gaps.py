"""Where the gaps lie relative to the readings."""

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask, divide, row_blocks


def previous_reading(observed: Mask) -> Ints:
    """Return the step of the last reading at or before each cell, or −1."""
    steps = np.arange(observed.shape[1], dtype=np.int32)
    latest: Ints = np.maximum.accumulate(observed * (steps + 1), axis=1) - 1
    return latest


def next_reading(observed: Mask) -> Ints:
    """Return the step of the first reading at or after each cell, or the number of steps."""
    return observed.shape[1] - 1 - previous_reading(observed[:, ::-1])[:, ::-1]


def gap_lengths(observed: Mask) -> Ints:
    """Return the length of the gap that each cell lies in, 0 for a reading."""
    return np.maximum(next_reading(observed) - previous_reading(observed) - 1, 0)


def distance_to_reading(observed: Mask) -> Ints:
    """Return the steps from each cell to its series' nearest reading."""
    n_steps = observed.shape[1]
    steps = np.arange(n_steps, dtype=np.int32)
    before, after = previous_reading(observed), next_reading(observed)
    return np.minimum(
        np.where(before < 0, n_steps, steps - before),
        np.where(after == n_steps, n_steps, after - steps),
    )


def far_from_readings(observed: Mask, n_steps: int) -> Mask:
    """Return where the nearest reading is at least `n_steps` away. It is fast for a few steps."""
    is_near = observed.copy()
    for shift in range(1, n_steps):
        is_near[:, shift:] |= observed[:, :-shift]
        is_near[:, :-shift] |= observed[:, shift:]
    return ~is_near


def interpolate(values: Floats, observed: Mask) -> Floats:
    """Join readings by straight lines and hold the outermost. A series with none becomes 0."""
    filled = values.copy()
    for row, seen in zip(filled, observed, strict=True):
        known, unknown = np.flatnonzero(seen), np.flatnonzero(~seen)
        row[unknown] = np.interp(unknown, known, row[known]) if known.size else 0
    return filled


def last_readings(values: Floats, origins: Ints, lookback: int | None) -> Floats:
    """Return series × origins: the last reading within `lookback` steps before each, or NaN."""
    latest = previous_reading(~np.isnan(values))[:, origins - 1]
    oldest = np.maximum(origins - (lookback or values.shape[1]), 0)
    return np.where(latest < oldest, np.nan, np.take_along_axis(values, latest, axis=1))


def observed_mean(values: Floats, observed: Mask) -> Floats:
    """Return each series' mean over its readings, as a column. Gaps must be finite."""
    means = np.empty((len(values), 1), values.dtype)
    for block in row_blocks(*values.shape):
        totals = (values[block] * observed[block]).sum(axis=1)
        means[block, 0] = divide(totals, observed[block].sum(axis=1))
    return means
