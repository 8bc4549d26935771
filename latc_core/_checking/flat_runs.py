"""A run of equal readings is one thing, stuck or not, and gets one verdict."""

import numpy as np

from latc_core._checking.features import NAMES
from latc_core._series.arrays import Floats, runs_of

_IS_READ, _IS_REPEAT, _RESTS_HERE = (
    NAMES.index(name) for name in ("is read", "is a repeat", "rests here often")
)
_IS_ZERO, _NEARNESS, _USUALLY_ZERO = (
    NAMES.index(name) for name in ("is zero", "nearness to zero", "zeros at this time of day")
)
_FEWEST_REPEATS = 8
# Features are on a compressed scale. This is "rests here often" at about seven visits.
_OFTEN = 1.0
# Likewise the values for a tenth of the series' level, and for three days in four.
_NEAR_ZERO, _MOST_DAYS = -1.1, 1.5
_AT_REST = -4.0


def settle_flat_runs(odds: Floats, features: Floats) -> None:
    """Give the repeats of each long run their mean log-odds, in place."""
    is_repeat = (features[_IS_REPEAT] > 0) & (features[_RESTS_HERE] < _OFTEN)
    begins = (features[_IS_READ] > 0) & ~is_repeat
    begins[:, 0] = True
    runs = np.cumsum(begins).reshape(begins.shape)[is_repeat]
    counts = np.bincount(runs)[runs]
    means = np.bincount(runs, odds[is_repeat])[runs] / counts
    odds[is_repeat] = np.where(counts >= _FEWEST_REPEATS, means, odds[is_repeat])


def excuse_running_dry(odds: Floats, features: Floats) -> None:
    """A tank that drains to zero and fills slowly again has not dropped out. Works in place.

    Where zeros are routine, a dropout from dusk to dawn looks just as gentle, so it is not excused.
    """
    for row in np.flatnonzero(((odds > 0) & (features[_IS_ZERO] > 0)).any(axis=1)):
        steps = np.flatnonzero(features[_IS_READ, row])
        is_zero, nearness, usually_zero = features[[_IS_ZERO, _NEARNESS, _USUALLY_ZERO], row][
            :, steps
        ]
        for run in runs_of(is_zero > 0):
            edges = [place for place in (run.start - 1, run.stop) if 0 <= place < len(steps)]
            is_gentle = edges and nearness[edges].max() < _NEAR_ZERO
            is_long = run.stop - run.start > _FEWEST_REPEATS
            if is_gentle and is_long and usually_zero[run].max() < _MOST_DAYS:
                odds[row, steps[run]] = np.minimum(odds[row, steps[run]], _AT_REST)
