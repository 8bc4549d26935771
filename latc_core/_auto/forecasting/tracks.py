"""Matrices laid out so that a reading, or a mean over any window, is a look-up or two."""

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask

# Before each row: a cell that is always NaN, and one for the sum of nothing.
MARGIN = 2
_BLOCK_STEPS = 64


class Track:
    """A matrix and its running sums, flat. Both are NaN before each row's start.

    Step s of row r is at the position `r · stride + MARGIN + s`.
    """

    def __init__(self, values: Floats, sums: Floats) -> None:
        self._values, self._sums = values.reshape(-1), sums.reshape(-1)

    @classmethod
    def of(cls, matrix: Floats | Mask, starts: Ints) -> "Track":
        values = np.zeros((len(matrix), MARGIN + matrix.shape[1]), np.float32)
        values[:, MARGIN:] = matrix
        for row, start in zip(values, starts.tolist(), strict=True):
            row[: MARGIN + start] = 0
        sums = values.astype(np.float64)
        sums.cumsum(axis=1, out=sums)
        for row, row_sums, start in zip(values, sums, starts.tolist(), strict=True):
            row[: MARGIN + start] = row_sums[: MARGIN + start - 1] = np.nan
        return cls(values, sums)

    def at(self, positions: Ints) -> Floats:
        return self._values.take(positions)

    def sum_to(self, positions: Ints) -> Floats:
        return self._sums.take(positions)

    def mean(self, after: Ints, last: Ints) -> Floats:
        """Return the mean of the positions after `after`, up to and with `last`."""
        totals = (self.sum_to(last) - self.sum_to(after)).astype(np.float32)
        totals /= np.maximum(last - after, 1).astype(np.float32)
        return totals


def faded_sums(matrix: Floats, period: int, memory: float, n_memories: int = 3) -> Floats:
    """Return the sum of each cell and those whole periods before it, fading over `memory` ones."""
    sums, count = matrix.copy(), 1
    while count < n_memories * memory and count * period < matrix.shape[1]:
        shift = count * period
        sums[:, shift:] += np.float32(np.exp(-count / memory)) * sums[:, :-shift]
        count *= 2
    return sums


def moving_average(values: Floats, steps: float) -> Floats:
    """Return the exponentially weighted mean of the past, which fades over `steps`.

    The recursion runs as products over blocks of steps, which is faster than scipy.signal's and
    spares its import.
    """
    n_series, n_steps = values.shape
    keep = np.exp(-1 / steps)
    # Flushed to zero, because float32 arithmetic on denormals is very slow.
    decay = np.where((powers := keep ** np.arange(_BLOCK_STEPS + 1)) > 1e-12, powers, 0).astype(
        np.float32
    )
    padded = np.zeros((n_series, -(-n_steps // _BLOCK_STEPS), _BLOCK_STEPS), np.float32)
    padded.reshape(n_series, -1)[:, :n_steps] = values
    places = np.arange(len(decay) - 1)
    within = np.triu(decay[np.abs(places[:, None] - places)]) * np.float32(1 - keep)
    means = (padded.reshape(-1, _BLOCK_STEPS) @ within).reshape(padded.shape)
    ends, carry, shift = means[:, :, -1].copy(), float(decay[-1]), 1
    while carry > 1e-12 and shift < ends.shape[1]:
        ends[:, shift:] += carry * ends[:, :-shift]
        carry, shift = carry * carry, 2 * shift
    means[:, 1:] += ends[:, :-1, None] * decay[1:]
    return means.reshape(n_series, -1)[:, :n_steps]
