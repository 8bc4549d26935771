"""Every way in which a step depends on earlier ones.

`History` is written once, in terms of these operations. `CausalOps` runs them on all the steps at
once. `OnlineOps` is given only the latest, and keeps what it needs of the others under each call's
`name`.
"""

from typing import Any

import numpy as np

from latc_core._auto.forecasting.tracks import MARGIN, Track, faded_sums, moving_average
from latc_core._series.arrays import Floats, Ints, Mask, row_blocks
from latc_core._series.gaps import previous_reading


class CausalOps:
    """`first` is the step at which the given matrices begin."""

    first = 0
    is_whole = True

    def stride(self, n_steps: int) -> int:
        return MARGIN + n_steps

    def row_blocks(self, *shape_and_cells: int) -> list[slice]:
        return row_blocks(*shape_and_cells)

    def starts(self, observed: Mask) -> Ints:
        """Return the step of each row's first reading."""
        return observed.argmax(axis=1)

    def track(
        self, name: str, matrix: Floats | Mask, starts: Ints, reach: int | None, is_busy: bool
    ) -> Track:
        """`reach` is how far it is looked into, beside the horizon. None is all the way.

        A track that `is_busy` has so many means taken of it that they are worth more memory.
        """
        return Track.of(matrix, starts)

    def recall(self, name: str, matrix: Floats, reach: int) -> Floats:
        """Return the matrix after the `reach` steps before it, or after those that exist."""
        return matrix

    def faded(self, name: str, matrix: Floats, period: int, memory: float) -> Floats:
        return faded_sums(matrix, period, memory)

    def average(self, name: str, matrix: Floats, steps: float) -> Floats:
        return moving_average(matrix, steps)

    def accumulate(self, name: str, operation: np.ufunc, matrix: Any) -> Any:
        return operation.accumulate(matrix, axis=1)

    def latest(self, name: str, marks: Mask) -> Ints:
        """Return the last marked step at or before each cell, or −1."""
        return previous_reading(marks)

    def held(self, name: str, matrix: Floats, latest: Ints) -> Floats:
        """Return the values at the `latest` steps, or at step 0 where there is none."""
        return np.take_along_axis(matrix, latest.clip(0), axis=1)


WHOLE = CausalOps()


def lagged(recalled: Floats, n_steps: int, lag: int) -> tuple[slice, Floats]:
    """Return which of the last `n_steps` have a step `lag` before them, and the values there."""
    stop = max(0, recalled.shape[1] - lag)
    values = recalled[:, max(0, stop - n_steps) : stop]
    return slice(n_steps - values.shape[1], n_steps), values
