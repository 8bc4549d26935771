"""Causal operations on a history that grows, at a cost that does not grow with its length."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from latc_core._auto.forecasting.causal_ops import CausalOps, lagged
from latc_core._auto.forecasting.sliding import RUN, RecentTrack, SlidingBuffer
from latc_core._auto.forecasting.tracks import MARGIN, Track, faded_sums, moving_average
from latc_core._series.arrays import Floats, Ints, Mask

# Spans such as `hours` have a least length, however short the season.
_SPARE_STEPS = 16
# After this many time constants of exponential decay, nothing is left of a value in float32.
_FORGOTTEN = 16


class OnlineOps(CausalOps):
    """The operations on a history that comes in pieces, with what they need of it in buffers.

    It holds up to `capacity` steps, given in pieces of at most `piece` from the step `first`.

    A piece may begin as many steps before the farthest end so far, and then replaces those.
    """

    is_whole = False

    def __init__(self, capacity: int, piece: int, horizon: int) -> None:
        self.capacity, self.piece, self.horizon = capacity, piece, horizon
        self._buffers: dict[str, SlidingBuffer] = {}
        self._tracks: dict[str, RecentTrack] = {}
        self.known_starts: Ints | int = capacity
        # No piece may begin before this step.
        self.earliest = 0

    @property
    def n_bytes(self) -> int:
        n_bytes = sum(buffer.cells.nbytes for buffer in self._buffers.values())
        return n_bytes + sum(track.n_bytes for track in self._tracks.values())

    def tails(self, stop: int) -> Iterator[tuple[str, int, Any]]:
        """Yield each buffer's name, reach and the cells that are needed to go on from `stop`."""
        for name, buffer in self._buffers.items():
            yield name, buffer.reach, self._tail(name, stop)

    def room_for_tail(self, name: str, like: Any, reach: int, stop: int) -> Any:
        """Return the cells to put a tail back into, before `resume`."""
        self._buffer(name, like, reach).offset = max(0, stop - reach)
        return self._tail(name, stop)

    def resume(self, starts: Ints, stop: int) -> None:
        self.known_starts, self.earliest = starts, stop

    def _tail(self, name: str, stop: int) -> Any:
        """Return the steps within reach, after one more."""
        buffer = self._buffers[name]
        return buffer.steps(max(0, stop - buffer.reach) - 1, stop)

    def _buffer(self, name: str, like: Any, reach: int = 1) -> SlidingBuffer:
        if name not in self._buffers:
            n_kept = reach + self.piece
            width = min(self.capacity, n_kept + self.piece)
            self._buffers[name] = SlidingBuffer(like, reach, n_kept, width)
        return self._buffers[name]

    def _before(self, buffer: SlidingBuffer) -> Any:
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

    def track(
        self, name: str, matrix: Floats | Mask, starts: Ints, reach: int | None, is_busy: bool
    ) -> Track:
        reach = self.capacity if reach is None else reach + self.horizon + _SPARE_STEPS
        stop = self.first + matrix.shape[1]
        buffer = self._buffer(name, matrix, reach)
        buffer.put(self.first, matrix)
        for row in np.flatnonzero(starts > self.first):
            buffer.steps(self.first, min(starts[row], stop))[row] = 0
        if name not in self._tracks:
            self._tracks[name] = RecentTrack(buffer, 1 if is_busy else RUN, self.stride(0))
        self._tracks[name].take_in(self.first, stop, starts)
        return self._tracks[name]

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
        steps = np.arange(self.first, self.first + marks.shape[1], dtype=np.int32)
        latest: Ints = self.accumulate(name, np.maximum, marks * (steps + 1) - 1)
        return latest

    def held(self, name: str, matrix: Floats, latest: Ints) -> Floats:
        buffer, values = self._buffer(name, matrix), super().held(name, matrix, latest - self.first)
        if self.first:
            values = np.where(latest < self.first, self._before(buffer), values)
        return buffer.put(self.first, values)
