"""Causal operations on a history that grows, at a cost that does not grow with its length."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from latc_core._auto.forecasting.causal_ops import CausalOps, lagged
from latc_core._auto.forecasting.tracks import MARGIN, Track, faded_sums, moving_average
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.gaps import previous_reading

# Spans such as `hours` have a least length, however short the season.
_SPARE_STEPS = 16
# After this many time constants of exponential decay, nothing is left of a value in float32.
_FORGOTTEN = 16
_SUMS = ": sums"


class _SlidingBuffer:
    """The latest columns of a growing matrix, laid out as a track's. `offset` have been dropped."""

    def __init__(self, like: Any, reach: int, n_kept: int, width: int) -> None:
        self.cells = np.empty((len(like), MARGIN + width), like.dtype)
        self.cells[:, :MARGIN] = np.nan if like.dtype.kind == "f" else 0
        self.offset, self.reach, self._n_kept = 0, reach, n_kept

    def steps(self, first: int, stop: int) -> Any:
        return self.cells[:, MARGIN + first - self.offset : MARGIN + stop - self.offset]

    def make_room(self, first: int, stop: int) -> Any:
        """Return the cells of those steps."""
        if MARGIN + stop - self.offset > self.cells.shape[1]:
            kept = self.steps(stop - self._n_kept - 1, first)
            self.cells[:, MARGIN - 1 : MARGIN - 1 + kept.shape[1]] = kept
            self.offset = stop - self._n_kept
        return self.steps(first, stop)

    def put(self, first: int, matrix: Any) -> Any:
        self.make_room(first, first + matrix.shape[1])[:] = matrix
        return matrix


class _RecentTrack(Track):
    """It takes a whole track's positions, but holds only the latest steps."""

    def __init__(self, values: _SlidingBuffer, sums: _SlidingBuffer, stride: int) -> None:
        super().__init__(values.cells, sums.cells)
        self._stride, self._width, self._offset = stride, values.cells.shape[1], values.offset

    def _own(self, positions: Ints) -> Ints:
        rows = positions // self._stride
        columns = positions - rows * self._stride - self._offset
        return rows * self._width + np.maximum(columns, 0)

    def at(self, positions: Ints) -> Floats:
        return super().at(self._own(positions))

    def sum_to(self, positions: Ints) -> Floats:
        return super().sum_to(self._own(positions))


class OnlineOps(CausalOps):
    """The operations on a history that comes in pieces, with what they need of it in buffers.

    It holds up to `capacity` steps, given in pieces of at most `piece` from the step `first`.

    A piece may begin as many steps before the farthest end so far, and then replaces those.
    """

    is_whole = False

    def __init__(self, capacity: int, piece: int, horizon: int) -> None:
        self.capacity, self.piece, self.horizon = capacity, piece, horizon
        self._buffers: dict[str, _SlidingBuffer] = {}
        self.known_starts: Ints | int = capacity
        # No piece may begin before this step.
        self.earliest = 0

    @property
    def n_bytes(self) -> int:
        return sum(buffer.cells.nbytes for buffer in self._buffers.values())

    def tails(self, stop: int) -> Iterator[tuple[str, int, Any]]:
        """Yield each buffer's name, reach and the cells that are needed to go on from `stop`."""
        for name, buffer in self._buffers.items():
            yield name, buffer.reach, self._tail(name, stop)

    def room_for_tail(self, name: str, like: Any, reach: int, stop: int) -> Any:
        """Return the cells to put a tail back into, before `resume`."""
        buffer = self._buffer(name, like, reach)
        buffer.offset = 0 if buffer.cells.shape[1] == self.stride(0) else max(0, stop - reach)
        return self._tail(name, stop)

    def resume(self, starts: Ints, stop: int) -> None:
        self.known_starts, self.earliest = starts, stop
        for name, buffer in self._buffers.items():
            if name.endswith(_SUMS):
                first = max(0, stop - buffer.reach)
                values = self._buffers[name.removesuffix(_SUMS)].steps(first, stop)
                _sum_up(values, first, starts, buffer.steps(first - 1, stop))

    def _tail(self, name: str, stop: int) -> Any:
        """Return the steps within reach, after one more. Of sums, only that one is needed."""
        buffer = self._buffers[name]
        cells = buffer.steps(max(0, stop - buffer.reach) - 1, stop)
        return cells[:, :1] if name.endswith(_SUMS) else cells

    def _buffer(self, name: str, like: Any, reach: int = 1) -> _SlidingBuffer:
        if name not in self._buffers:
            n_kept = reach + self.piece
            width = min(self.capacity, n_kept + self.piece)
            self._buffers[name] = _SlidingBuffer(like, reach, n_kept, width)
        return self._buffers[name]

    def _before(self, buffer: _SlidingBuffer) -> Any:
        return buffer.steps(self.first - 1, self.first)

    def stride(self, n_steps: int) -> int:
        return MARGIN + self.capacity

    def row_blocks(self, *shape_and_cells: int) -> list[slice]:
        return [slice(0, shape_and_cells[0])]

    def starts(self, observed: Mask) -> Ints:
        """A row with no reading yet gets `capacity` for its start."""
        found = np.where(observed.any(axis=1), self.first + observed.argmax(axis=1), self.capacity)
        self.known_starts = starts = np.where(
            self.known_starts < self.first, self.known_starts, found
        )
        return starts

    def track(self, name: str, matrix: Floats | Mask, starts: Ints, reach: int | None) -> Track:
        reach = self.capacity if reach is None else reach + self.horizon + _SPARE_STEPS
        stop = self.first + matrix.shape[1]
        values = self._buffer(name, matrix[:, :0].astype(np.float32), reach)
        sums = self._buffer(name + _SUMS, matrix[:, :0].astype(np.float64), reach)
        own = values.make_room(self.first, stop)
        own[:] = matrix
        for row in np.flatnonzero(starts > self.first):
            own[row, : starts[row] - self.first] = np.nan
        sums.make_room(self.first, stop)
        _sum_up(own, self.first, starts, sums.steps(self.first - 1, stop))
        if values.cells.shape[1] == self.stride(0):
            return Track(values.cells, sums.cells)
        return _RecentTrack(values, sums, self.stride(0))

    def recall(self, name: str, matrix: Floats, reach: int) -> Floats:
        buffer = self._buffer(name, matrix, reach)
        buffer.put(self.first, matrix)
        return buffer.steps(max(0, self.first - reach), self.first + matrix.shape[1])

    def faded(self, name: str, matrix: Floats, period: int, memory: float) -> Floats:
        """Unlike those over a whole history, these sums are never truncated."""
        buffer, opening = self._buffer(name, matrix, period), min(period, matrix.shape[1])
        earlier = buffer.steps(max(0, self.first - period), max(0, self.first + opening - period))
        steps, sums = lagged(earlier, opening, 0)
        carried = matrix.copy()
        carried[:, steps] += np.float32(np.exp(-1 / memory)) * sums
        return buffer.put(self.first, faded_sums(carried, period, memory, _FORGOTTEN))

    def average(self, name: str, matrix: Floats, steps: float) -> Floats:
        buffer, means = self._buffer(name, matrix), moving_average(matrix, steps)
        if self.first:
            ages = np.arange(1, matrix.shape[1] + 1, dtype=np.float32) / np.float32(steps)
            means += self._before(buffer) * (
                np.exp(-ages.clip(0, _FORGOTTEN)) * (ages < _FORGOTTEN)
            )
        return buffer.put(self.first, means)

    def accumulate(self, name: str, operation: np.ufunc, matrix: Any) -> Any:
        buffer, totals = self._buffer(name, matrix), operation.accumulate(matrix, axis=1)
        return buffer.put(
            self.first, operation(self._before(buffer), totals) if self.first else totals
        )

    def latest(self, name: str, marks: Mask) -> Ints:
        own = previous_reading(marks)
        steps: Ints = self.accumulate(name, np.maximum, np.where(own < 0, own, own + self.first))
        return steps

    def held(self, name: str, matrix: Floats, latest: Ints) -> Floats:
        buffer, values = self._buffer(name, matrix), super().held(name, matrix, latest - self.first)
        if self.first:
            values = np.where(latest < self.first, self._before(buffer), values)
        return buffer.put(self.first, values)


def _sum_up(values: Floats, first: int, starts: Ints, sums: Floats) -> None:
    """Carry on a track's `sums`, whose first column is that of the step before `first`."""
    sums[:, 1:] = values
    late = [(row, starts[row] - first) for row in np.flatnonzero(starts >= first)]
    for row, n_before in late:
        sums[row, : n_before + 1] = 0
    sums.cumsum(axis=1, out=sums)
    for row, n_before in late:
        sums[row, :n_before] = np.nan
