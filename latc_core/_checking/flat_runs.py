"""A run of equal readings is one thing, stuck or not, and gets one verdict."""

import numpy as np

from latc_core._checking.features import NAMES
from latc_core._series.arrays import Floats

_IS_READ, _IS_REPEAT, _RESTS_HERE = (
    NAMES.index(name) for name in ("is read", "is a repeat", "rests here often")
)
_FEWEST_REPEATS = 8
# The feature's value for about seven visits. Zeros at night and by day do share a run.
_OFTEN = 1.0


def settle_flat_runs(odds: Floats, features: Floats) -> None:
    """Give the repeats of each long run their mean log-odds, in place."""
    is_repeat = (features[_IS_REPEAT] > 0) & (features[_RESTS_HERE] < _OFTEN)
    begins = (features[_IS_READ] > 0) & ~is_repeat
    begins[:, 0] = True
    runs = np.cumsum(begins).reshape(begins.shape)[is_repeat]
    counts = np.bincount(runs)[runs]
    means = np.bincount(runs, odds[is_repeat])[runs] / counts
    odds[is_repeat] = np.where(counts >= _FEWEST_REPEATS, means, odds[is_repeat])
