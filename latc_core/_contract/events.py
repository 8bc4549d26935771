"""Runs of flags."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latc_core._series.arrays import Floats

REASONS = ("spike", "stuck", "dropout", "offset", "noise", "marker", "out_of_range")
EVENT = np.dtype(
    [
        ("series", "i8"),
        ("first_step", "i8"),
        ("last_step", "i8"),
        ("reason", "U12"),
        ("score", "f8"),
    ]
)


def events_of(
    flags: NDArray[Any], scores: Floats, row: int
) -> Iterator[tuple[int, int, str, float]]:
    """Yield the first and last step, the reason and the highest score of each run in a series."""
    steps = np.flatnonzero(scores[row] > 1)
    reasons = flags[row, steps]
    starts = np.flatnonzero((np.diff(steps, prepend=-2) > 1) | (reasons != np.roll(reasons, 1)))
    if steps.size:
        lasts = steps[np.r_[starts[1:] - 1, -1]]
        highest = np.maximum.reduceat(scores[row, steps], starts).astype(np.float64).round(4)
        for start, last, score in zip(starts, lasts, highest, strict=True):
            yield int(steps[start]), int(last), reasons[start], float(score)
