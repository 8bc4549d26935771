"""Array aliases and the slicing that keeps temporaries small."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Progress = Callable[[float], None]

_CACHE_CELLS = 1 << 16


def row_blocks(n_rows: int, row_length: int, cells: int = _CACHE_CELLS) -> list[slice]:
    """Split rows into blocks of about `cells` cells, so a chain of operations stays in cache."""
    step = max(1, cells // max(row_length, 1))
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def first_difference(old: Floats, new: Floats) -> int:
    """Return the first column in which two float64 matrices differ, or that only one has."""
    n_steps = min(old.shape[1], new.shape[1])
    # Compare the bits, so that NaN equals NaN.
    differs = (old[:, :n_steps].view(np.int64) != new[:, :n_steps].view(np.int64)).any(axis=0)
    return int(differs.argmax()) if differs.any() else n_steps


def no_progress(fraction: float) -> None:
    """Ignore a progress report."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """Map a stage's 0 to 1 onto its share of the whole."""
    return lambda fraction: progress(float(start + (end - start) * fraction))


def divide(numerator: Any, denominator: Any) -> Floats:
    """Divide by a non-negative denominator, giving 0 where it is 0."""
    quotient: Floats = numerator / np.where(denominator > 0, denominator, np.float32(np.inf))
    return quotient


def log_size(scores: Floats) -> Floats:
    """Return the log of standard scores' size, levelling off below a hundredth."""
    return np.log(np.abs(scores) + np.float32(0.01))


def are_whole(values: Floats) -> bool:
    """Say whether all but the gaps are whole numbers."""
    return np.array_equal(values, values.round(), equal_nan=True)


def length_of(steps: slice) -> int:
    return int(steps.stop - steps.start)


def runs_of(mask: Mask) -> list[slice]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def runs_by_row(mask: Mask) -> tuple[Ints, Ints, Ints]:
    """Return the row, the start and the stop of each run in a matrix."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    rows, steps = np.divmod(edges, mask.shape[1] + 1)
    return rows[::2], steps[::2], steps[1::2]


def best_stretch(gains: Floats, touching: slice | None = None) -> slice:
    """Return the stretch with the highest sum, of those that overlap the one given."""
    sums = np.concatenate([[0], np.cumsum(gains, dtype=np.float64)])
    low, high = (touching.start, touching.stop) if touching else (0, len(gains))
    lowest = np.minimum.accumulate(sums)
    lowest[high:] = lowest[high - 1]
    stop = low + 1 + int((sums - lowest)[low + 1 :].argmax())
    last_start = min(stop, high - 1)
    return slice(last_start - int(sums[last_start::-1].argmin()), stop)
