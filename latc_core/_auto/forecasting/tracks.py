"""Matrices laid out so that a reading, or a mean over any window, is a look-up or two."""

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask

# Before each row: a cell that is always NaN, and one for the sum of nothing.
MARGIN = 2


class Track:
    """A matrix and its running sums, flat. Both are NaN before each row's `starts`.

    Step s of row r is at the position `r · (n_steps + MARGIN) + MARGIN + s`.
    """

    def __init__(self, matrix: Floats | Mask, starts: Ints) -> None:
        values = np.zeros((len(matrix), MARGIN + matrix.shape[1]), np.float32)
        values[:, MARGIN:] = matrix
        for row, start in zip(values, starts.tolist(), strict=True):
            row[: MARGIN + start] = 0
        sums = values.astype(np.float64)
        sums.cumsum(axis=1, out=sums)
        for row, row_sums, start in zip(values, sums, starts.tolist(), strict=True):
            row[: MARGIN + start] = row_sums[: MARGIN + start - 1] = np.nan
        self._values, self._sums = values.reshape(-1), sums.reshape(-1)

    def at(self, positions: Ints) -> Floats:
        return self._values.take(positions)

    def sum_to(self, positions: Ints) -> Floats:
        return self._sums.take(positions)

    def mean(self, after: Ints, last: Ints) -> Floats:
        """Return the mean of the positions after `after`, up to and with `last`."""
        totals = (self._sums.take(last) - self._sums.take(after)).astype(np.float32)
        totals /= np.maximum(last - after, 1).astype(np.float32)
        return totals


def faded_sums(matrix: Floats, period: int, memory: float) -> Floats:
    """Return the sum of each cell and those whole periods before it, fading over `memory` ones."""
    sums, count = matrix.copy(), 1
    while count < 3 * memory and count * period < matrix.shape[1]:
        shift = count * period
        sums[:, shift:] += np.float32(np.exp(-count / memory)) * sums[:, :-shift]
        count *= 2
    return sums
