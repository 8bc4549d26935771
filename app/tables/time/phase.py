"""Where in its step an even grid lies, and which step each time belongs to."""

from dataclasses import replace

import numpy as np

from app.tables.time.axis import SECOND, TimeAxis, to_wall
from latc_core._engine import Ints, Mask

# A logger keeps its own phase if this share of the steps has a reading at exactly that one.
_REGULAR_SHARE, _FEWEST_REGULAR = 0.75, 3
# Within this share of a step from a round time, a phase is only the delay of logging.
_DELAY = 0.02


def evenly(
    axis: TimeAxis, ticks: Ints, has_reading: Mask, is_own_step: bool
) -> tuple[TimeAxis, Ints]:
    """`is_own_step`: the step is the series' own, and not a coarser one that gathers readings."""
    step = axis.step
    offsets = ticks % step
    if (offsets == offsets[0]).all():
        return replace(axis, start=int(ticks.min())), (ticks - ticks.min()) // step
    read = ticks[has_reading] if has_reading.any() else ticks
    # Each step has one vote, so that a burst of fast logging does not outvote the rest.
    _, step_of, n_in_step = np.unique(read // step, return_inverse=True, return_counts=True)
    mean = np.average(np.exp(2j * np.pi * (read % step) / step), weights=1 / n_in_step[step_of])
    phase = round(np.angle(mean) / (2 * np.pi) * step)
    regular = _regular_phase(read, step, len(n_in_step)) if is_own_step else None
    if regular is not None:
        steps, label = (ticks - regular + (step - 1) // 2) // step, regular
    elif abs(mean) < 0.2:
        # No phase stands out, so each step takes the times from itself up to the next.
        is_local = not (axis.on_wall_clock or axis.is_index)
        label = int(ticks[0] - to_wall(ticks[:1], axis.zone)[0]) if is_local else 0
        steps = (ticks - label) // step
    else:
        # Cutting opposite the times' mean phase keeps jitter from splitting them between steps.
        steps = (ticks - phase + step // 2) // step
        label = _round_phase(axis, phase, read % step)
    # A blank row beside the grid, such as another logger's, adds no step to it.
    counted = steps[has_reading | (ticks == steps * step + label) | ~has_reading.any()]
    steps = steps.clip(counted.min(), counted.max())
    return replace(axis, start=int(steps.min()) * step + label), steps - steps.min()


def _regular_phase(ticks: Ints, step: int, n_steps: int) -> int | None:
    """Return the phase of the first logger that is exactly regular, if there is one."""
    distinct = np.unique(ticks)
    phases, firsts, counts = np.unique(distinct % step, return_index=True, return_counts=True)
    is_regular = counts >= max(_REGULAR_SHARE * n_steps, _FEWEST_REGULAR)
    if not is_regular.any():
        return None
    if len(phases) == 1:
        return int(phases[0])
    phase = int(phases[is_regular][firsts[is_regular].argmin()])
    is_round = (np.minimum(phases, step - phases)[is_regular] < _DELAY * step).any()
    return 0 if is_round else phase


def _round_phase(axis: TimeAxis, phase: int, offsets: Ints) -> int:
    """Return where in the step the grid lies, given the times' mean place in it."""
    step, minute = axis.step, 60 * SECOND
    if axis.on_wall_clock and not axis.is_index:
        # A daily grid takes the time of day at which most readings were taken.
        places, counts = np.unique(offsets, return_counts=True)
        if counts.max() > max(1, 0.2 * len(offsets)):
            return phase + (int(places[counts.argmax()]) - phase + step // 2) % step - step // 2
        unit = 60 * minute
    elif abs(phase) < step / 4:
        unit = step
    elif step >= 10 * minute:
        unit = minute
    else:
        unit = 1 if step % SECOND or (offsets % SECOND).any() else SECOND
    return round(phase / unit) * unit
