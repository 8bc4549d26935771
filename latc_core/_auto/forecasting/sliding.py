"""The latest steps of a growing matrix, and a track that looks into them."""

from typing import Any

import numpy as np

from latc_core._auto.forecasting.tracks import MARGIN, Track
from latc_core._series.arrays import Floats, Ints

# A running sum at every cell takes twice the values' memory. One for each run of this many cells
# takes a quarter, and is slower to look up.
RUN = 8
# Row n picks a run's cells after its nth.
_AFTER = 1 - np.tri(RUN, dtype=np.float32)


class SlidingBuffer:
    """Its columns are laid out as a track's, but the first `offset` steps have been dropped."""

    def __init__(self, like: Any, reach: int, n_kept: int, width: int) -> None:
        self.cells = np.empty((len(like), -(-(MARGIN + width) // RUN) * RUN), like.dtype)
        self.cells[:, :MARGIN] = 0
        self.offset, self.reach, self._n_kept = 0, reach, n_kept

    def column(self, step: int) -> int:
        return MARGIN + step - self.offset

    def steps(self, first: int, stop: int) -> Any:
        return self.cells[:, self.column(first) : self.column(stop)]

    def make_room(self, first: int, stop: int) -> Any:
        """Return the cells of those steps."""
        if self.column(stop) > self.cells.shape[1]:
            kept = self.steps(stop - self._n_kept - 1, first)
            self.cells[:, MARGIN - 1 : MARGIN - 1 + kept.shape[1]] = kept
            self.offset = stop - self._n_kept
        return self.steps(first, stop)

    def put(self, first: int, matrix: Any) -> Any:
        self.make_room(first, first + matrix.shape[1])[:] = matrix
        return matrix


class RecentTrack(Track):
    """A track of a buffer, which must hold 0 before each row's start.

    It takes a whole track's positions. `run` is 1 or `RUN`.
    """

    def __init__(self, buffer: SlidingBuffer, run: int, stride: int) -> None:
        self._buffer, self._run, self._stride = buffer, run, stride
        self._runs = buffer.cells.reshape(len(buffer.cells), -1, run)
        self._summed_offset = self._summed_stop = 0
        super().__init__(buffer.cells, np.empty(self._runs.shape[:2]))

    @property
    def n_bytes(self) -> int:
        return self._sums.nbytes

    def take_in(self, first: int, stop: int, starts: Ints) -> None:
        """Follow the buffer, whose steps from `first` up to `stop` are new."""
        buffer, run = self._buffer, self._run
        rows, width = np.arange(len(starts)), buffer.cells.shape[1]
        self._shifts = rows * (width - self._stride) - buffer.offset
        self._firsts = rows * width + MARGIN + np.maximum(starts - buffer.offset, 0)

        is_going_on = buffer.offset == self._summed_offset and first <= self._summed_stop
        self._summed_offset, self._summed_stop = buffer.offset, stop
        low = buffer.column(first) // run if is_going_on and first else 0
        high = -(-buffer.column(stop) // run)
        buffer.cells[:, buffer.column(stop) : high * run] = 0
        runs, sums = self._runs[:, low:high], self._sums.reshape(len(rows), -1)
        sums[:, low:high] = runs[..., 0] if run == 1 else runs @ np.ones(run, np.float32)
        carried = sums[:, max(low - 1, 0) : high]
        carried.cumsum(axis=1, out=carried)

    def _own(self, positions: Ints) -> tuple[Ints, Ints]:
        """Return the positions in the buffer, and those of their rows' first values."""
        rows = positions // self._stride
        return positions + self._shifts.take(rows), self._firsts.take(rows)

    def at(self, positions: Ints) -> Floats:
        own, firsts = self._own(positions)
        return np.where(own < firsts, np.float32(np.nan), self._values.take(own, mode="clip"))

    def sum_to(self, positions: Ints) -> Floats:
        own, firsts = self._own(positions)
        is_void = own < firsts - 1
        # Any other place may never have been written.
        own[is_void] = 0
        if self._run == 1:
            sums = self._sums.take(own)
        else:
            runs = own // RUN
            cells = self._values.reshape(-1, RUN).take(runs, axis=0)
            sums = self._sums.take(runs)
            sums -= np.einsum("...k,...k->...", cells, _AFTER.take(own - runs * RUN, axis=0))
        sums[is_void] = np.nan
        return sums
