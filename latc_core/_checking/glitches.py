"""What all series show at once is usually real. It is a logger's fault if no world could do it."""

import numpy as np

from latc_core._checking.movement import Dynamics, Movement, Scale
from latc_core._contract.events import LONGEST_SPIKE
from latc_core._series.arrays import Floats, Mask

# An absurd reading is this many spreads from the usual, and this many times as large or as small.
_FAR, _ABSURD_RATIO = 20, 5
# A leap is this many times a large jump.
_LEAP = 3
_MOST_CHANNELS, _SOME_CHANNELS = 0.7, 0.25
_LONGEST_UNCONFIRMED = 2


def is_absurd(readings: Floats, centre: Floats, spread: Floats) -> Mask:
    """Say whether readings are of another order than the series, such as no air pressure."""
    is_far = np.abs(readings - centre) > _FAR * spread
    is_huge = np.abs(readings) > _ABSURD_RATIO * np.abs(centre)
    return is_far & (is_huge | (_ABSURD_RATIO * readings * np.sign(centre) < np.abs(centre)))


def logger_glitches(movement: Movement, scale: Scale, dynamics: Dynamics, steps: slice) -> Mask:
    """Return, for these steps, where most channels leap at once and some to an absurd reading.

    They must leap back within a few steps, or else stand still. A storm does neither.
    """
    readings, is_read = movement.readings[:, steps], movement.is_read[:, steps]
    leaps = np.abs(movement.jumps[:, steps]) > _LEAP * dynamics.jumps.large
    n_leaping, n_moving = leaps.sum(axis=0), (is_read & (dynamics.repeat_share < 0.9)).sum(axis=0)
    edges = np.flatnonzero(n_leaping >= np.maximum(2, _MOST_CHANNELS * n_moving)).tolist()
    is_glitch, n_steps = np.zeros(readings.shape, bool), readings.shape[1]
    for start, stop in zip(edges, [*edges[1:], n_steps], strict=False):
        rows = leaps[:, start]
        absurd = is_absurd(readings[:, start, None], scale.centre, scale.spread)[rows]
        is_brief = stop - start <= (LONGEST_SPIKE if stop < n_steps else _LONGEST_UNCONFIRMED)
        is_held = (readings[rows, start:stop] == readings[rows, start, None]).all(axis=1)
        if absurd.mean() >= _SOME_CHANNELS and (is_brief or is_held.mean() >= _MOST_CHANNELS):
            is_glitch[np.flatnonzero(rows)[is_held | is_brief], start:stop] = True
    return is_glitch & is_read
