"""How far a matrix's series have moved together, which says whether one event can move them all."""

import numpy as np

from latc_core._series.arrays import Floats, divide

_SHORTEST_CYCLE, _MOST_CYCLES, _FEWEST_CYCLES = 8, 40, 4
# Cycles are compared with the seventh before, so that a shared week or trend does not count.
_LAG = 7
_STEPS_A_CYCLE = 24


def togetherness(values: Floats, season: int) -> float | None:
    """Return the mean correlation of the series' changes, or None if it is too soon to tell."""
    length = season * -(-_SHORTEST_CYCLE // season)
    n_cycles = min(values.shape[1] // length, _MOST_CYCLES + _LAG)
    if n_cycles < _FEWEST_CYCLES + _LAG:
        return None
    cycles = values[:, -n_cycles * length :].reshape(len(values), n_cycles, length)
    cycles = cycles[:, :, :: -(-length // _STEPS_A_CYCLE)]
    steps = cycles[:, _LAG:] - cycles[:, :-_LAG]
    counts = np.count_nonzero(~np.isnan(steps), axis=2)
    changes = divide(np.nansum(steps, axis=2), counts)
    is_known = counts > 0
    changes -= is_known * divide(changes.sum(axis=1), is_known.sum(axis=1))[:, None]
    units = divide(changes, np.linalg.norm(changes, axis=1, keepdims=True))
    if (n_moving := np.count_nonzero(units.any(axis=1))) < 2:
        return 0
    # The square of the sum holds every pair's correlation, and each series' own 1.
    sum_of_pairs = np.square(units.sum(axis=0)).sum() - n_moving
    return max(0, float(sum_of_pairs / n_moving / (n_moving - 1)))
