"""Put timed readings on a regular grid."""

from dataclasses import dataclass, replace

import numpy as np

from app.errors import RequestError, counted
from app.limits import admit_matrix
from app.options import ReadOptions
from app.settings import Settings
from app.tables.time.axis import DAY, TimeAxis
from app.tables.time.ends import to_starts
from app.tables.time.grid import lay_out
from app.tables.time.instants import Times, never_shown
from app.tables.time.merging import KindOf, merge_into
from latc_core._engine import Floats, Ints, Notice, previous_reading

# A grid this empty comes of a mistyped date far more often than of a real outage.
_LEAST_FILL, _ALWAYS_PLAUSIBLE_STEPS = 0.01, 50_000


@dataclass(frozen=True)
class Placed:
    """`values` is series × steps. `steps` has each record's, or -1 if its time does not exist."""

    values: Floats
    axis: TimeAxis
    steps: Ints
    notices: list[Notice]


def place(
    options: ReadOptions,
    limits: Settings,
    times: Times,
    readings: Floats,
    kind_of: KindOf,
    groups: Ints | None = None,
    n_groups: int = 1,
) -> Placed:
    """`readings` is columns × records.

    In a long table, `groups` says which key each record has; series run by key, then by column.
    """
    if options.start is not None:
        raise RequestError("start", "cannot be used when the data has its own times")
    is_long, is_blank = groups is not None, np.asarray(np.isnan(readings).all(axis=0))
    groups = np.zeros(readings.shape[1], int) if groups is None else groups
    all_steps = np.full(len(groups), -1)
    if options.interval_end:
        times = to_starts(times, readings, groups, options.freq)
    # Exports with a row for every hour of every day leave one blank when the clocks go forward.
    is_kept = ~never_shown(times, is_blank)
    is_kept |= ~is_kept.any()
    if not is_kept.all():
        times = replace(times, ticks=times.ticks[is_kept])
        readings, groups = readings[:, is_kept], groups[is_kept]
    grid, notices = lay_out(options, times, readings, groups)
    axis, steps = grid.axis, grid.steps
    all_steps[is_kept] = steps
    n_steps, n_columns = int(steps.max()) + 1, len(readings)
    span = " to ".join(map(str, axis.labels(np.array([0, n_steps - 1]))))
    advice = f"the times run from {span}, so check them or set a coarser freq"
    admit_matrix(limits, n_groups * n_columns, n_steps, advice)
    n_used = len(np.unique(steps))
    if not options.freq and n_steps > max(n_used / _LEAST_FILL, _ALWAYS_PLAUSIBLE_STEPS):
        raise RequestError("freq", f"only {n_used:,} of {n_steps:,} steps have a row; {advice}")

    values = np.full((n_groups * n_columns, n_steps), np.nan)
    if np.bincount(groups * n_steps + steps).max() > 1:
        notices += merge_into(values, options, readings, groups, grid, kind_of)
    elif n_groups == 1 and (np.diff(steps) == 1).all():
        values[:] = readings
    else:
        values.reshape(n_groups, n_columns, n_steps).swapaxes(0, 1)[:, groups, steps] = readings
    if options.on_change:
        # A sensor's own row, with no reading in it, says that the sensor dropped out.
        logged = ~np.isnan(values)
        if n_columns == 1 or is_long:
            silent = np.isnan(readings).all(axis=0)
            logged.reshape(n_groups, n_columns, n_steps)[groups[silent], :, steps[silent]] = True
        values = np.take_along_axis(values, previous_reading(logged).clip(0), axis=1)
    elif n_used < n_steps and options.empty is None:
        notices.append(_about_absent_times(n_steps - n_used, axis, steps))
    return Placed(values, axis, all_steps, notices)


def _about_absent_times(count: int, axis: TimeAxis, steps: Ints) -> Notice:
    message = (
        f"{counted(count, 'absent time')} restored as {'gaps' if count > 1 else 'a gap'}. "
        "If readings are logged on change, set on_change."
    )
    is_daily = axis.step == DAY and not (axis.is_index or axis.business_days)
    if is_daily and np.is_busday((axis.ticks(steps) // DAY).astype("M8[D]")).all():
        message += " For business days, set freq=B."
    return Notice("rows_restored", message)
