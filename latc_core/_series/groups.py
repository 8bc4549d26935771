"""Split many series into groups of like ones, so that the cost grows linearly with their number."""

import numpy as np

from latc_core._series.arrays import Floats, Ints
from latc_core._series.scaling import MIN_RANGE, Scaling

_MAX_GROUP = 400
_POWER_ITERATIONS = 8


def varying_rows(values: Floats) -> Ints:
    """Return the rows that are neither constant nor empty."""
    ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return np.flatnonzero(ranges >= MIN_RANGE)


def group_series(values: Floats, rows: Ints) -> list[Ints]:
    """Return `rows` in groups."""
    if len(rows) <= _MAX_GROUP:
        return [rows] if len(rows) else []
    return _bisect(Scaling.fit(values).standardise(values)[0], rows)


def _bisect(scores: Floats, rows: Ints) -> list[Ints]:
    """Halve along the direction in which the series differ most."""
    if len(rows) <= _MAX_GROUP:
        return [np.sort(rows)]
    centred = scores[rows]
    centred -= centred.mean(axis=0)
    position: Floats = np.random.default_rng(0).standard_normal(len(rows), np.float32)
    for _ in range(_POWER_ITERATIONS):
        position = centred @ (position @ centred)
        position /= np.abs(position).max() + np.float32(1e-20)
    del centred
    halves = np.array_split(rows[np.argsort(position, kind="stable")], 2)
    return [group for half in halves for group in _bisect(scores, half)]
