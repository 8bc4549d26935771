"""Put timed readings on a regular grid."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from app.errors import RequestError
from app.limits import admit_matrix
from app.options import ReadOptions
from app.settings import Settings
from app.tables.time.axis import DAY, SECOND, TimeAxis, to_wall
from app.tables.time.instants import Times, never_shown, parse_times, to_instants
from app.tables.time.repeats import merge_repeats
from app.tables.time.step import (
    calendar_months,
    exact_step,
    is_business_days,
    parse_freq,
    rough_step,
)
from latc_core._engine import Floats, Ints, Mask, Notice, previous_reading

_SAMPLED_SERIES = 50
# A grid this empty comes of a mistyped date far more often than of a real outage.
_LEAST_FILL, _ALWAYS_PLAUSIBLE_STEPS = 0.01, 50_000


@dataclass(frozen=True)
class Placement:
    """An axis, and for each row its step on it and its own time."""

    axis: TimeAxis
    steps: Ints
    ticks: Ints


def axis_from_start(options: ReadOptions) -> tuple[TimeAxis | None, list[Notice]]:
    start, freq = options.start, options.freq
    if start is None and freq is None:
        return None, []
    if start is None or freq is None:
        raise RequestError(
            "freq" if freq is None else "start", "is needed too: give start and freq"
        )
    column = pd.Series([start], dtype="str")
    times, about_start = parse_times(options, column, "start", lambda row: "start")
    grid, about_grid = lay_out(options, times, np.full((1, 1), np.nan), np.zeros(1, int))
    month_end = grid.axis.month_end and not freq.upper().endswith("S")
    return replace(grid.axis, month_end=month_end), about_start + about_grid


def place(
    options: ReadOptions,
    limits: Settings,
    times: Times,
    readings: Floats,
    groups: Ints | None = None,
    n_groups: int = 1,
) -> tuple[Floats, TimeAxis, list[Notice]]:
    """Return series × steps, and the grid. `readings` is columns × rows.

    In a long table, `groups` says which key each row has; series run by key, then by column.
    """
    if options.start is not None:
        raise RequestError("start", "cannot be used when the data has its own times")
    is_long, is_blank = groups is not None, np.asarray(np.isnan(readings).all(axis=0))
    groups = np.zeros(readings.shape[1], int) if groups is None else groups
    # Exports with a row for every hour of every day leave one blank when the clocks go forward.
    if not (is_kept := ~never_shown(times, is_blank)).all() and is_kept.any():
        times = replace(times, ticks=times.ticks[is_kept])
        readings, groups = readings[:, is_kept], groups[is_kept]
    grid, notices = lay_out(options, times, readings, groups)
    axis, steps = grid.axis, grid.steps
    n_steps, n_columns = int(steps.max()) + 1, len(readings)
    span = " to ".join(map(str, axis.labels(np.array([0, n_steps - 1]))))
    advice = f"the times run from {span}, so check them or set a coarser freq"
    admit_matrix(limits, n_groups * n_columns, n_steps, advice)
    n_used = len(np.unique(steps))
    if not options.freq and n_steps > max(n_used / _LEAST_FILL, _ALWAYS_PLAUSIBLE_STEPS):
        raise RequestError("freq", f"only {n_used:,} of {n_steps:,} steps have a row; {advice}")

    cells: Ints = groups * n_steps + steps
    taken, merged = cells, readings
    if np.bincount(cells).max() > 1:
        taken, merged, about_repeats = _merge(options, readings, cells, grid, n_steps)
        notices += about_repeats
    values = np.full((n_columns, n_groups * n_steps), np.nan)
    values[:, taken] = merged
    values = values.reshape(n_columns, n_groups, n_steps).swapaxes(0, 1).reshape(-1, n_steps)
    if options.on_change:
        # A sensor's own row, with no reading in it, says that the sensor dropped out.
        logged = ~np.isnan(values)
        if n_columns == 1 or is_long:
            silent = np.isnan(readings).all(axis=0)
            logged.reshape(n_groups, n_columns, n_steps)[groups[silent], :, steps[silent]] = True
        return np.take_along_axis(values, previous_reading(logged).clip(0), axis=1), axis, notices
    if n_used < n_steps:
        message = (
            f"{n_steps - n_used:,} absent times were restored as gaps. "
            "If readings are logged on change, set on_change."
        )
        if _lacks_weekends(axis, steps):
            message += " For business days, set freq=B."
        notices.append(Notice("rows_restored", message))
    return values, axis, notices


def _lacks_weekends(axis: TimeAxis, steps: Ints) -> bool:
    if axis.step != DAY or axis.is_index or axis.business_days:
        return False
    return bool(np.is_busday((axis.ticks(steps) // DAY).astype("M8[D]")).all())


def lay_out(
    options: ReadOptions, times: Times, readings: Floats, groups: Ints
) -> tuple[Placement, list[Notice]]:
    step, months = _given_step(options.freq, times)
    wall = times.ticks if times.is_local else to_wall(times.ticks, times.zone)
    distinct = np.unique(wall)
    if not (step or months):
        if len(distinct) < 2 and len(np.unique(times.ticks)) < 2 and not times.is_index:
            raise RequestError("freq", "is needed, since all the data has one time")
        if len(distinct) > 1 and not times.is_index:
            months = calendar_months(distinct)
    axis = TimeAxis(
        0, 0, months, False, times.zone, times.is_index, times.index_scale, times.epoch_unit
    )
    if months:
        axis, steps = _monthly(axis, wall)
        ticks = wall
    else:
        daily = (
            step % DAY == 0 if step else len(distinct) > 1 and not (np.diff(distinct) % DAY).any()
        )
        ticks = wall if daily else to_instants(times, groups).ticks
        step = step or _infer_step(ticks, readings, groups, times.is_index)
        ticks = wall if step % DAY == 0 else ticks
        axis, steps = _evenly(replace(axis, step=step), ticks)
    notices = []
    if options.on_change:
        # A change counts from the first step at or after it.
        steps = steps + (axis.ticks(steps) < ticks)
    elif n_moved := int((axis.ticks(steps) != ticks).sum()):
        message = f"{n_moved:,} times were moved to a grid of {axis.freq}. Set freq for another."
        notices.append(Notice("times_snapped", message))
    if not axis.reaches(int(steps.max()) + 1):
        raise RequestError("freq", "takes the time grid beyond the years 1 to 9999")
    if is_business_days(options.freq):
        has_reading = np.logical_and(~np.isnan(readings).all(axis=0), not options.on_change)
        axis, steps = _without_weekends(axis, steps, has_reading)
    return Placement(axis, steps, ticks), notices


def _given_step(freq: str | None, times: Times) -> tuple[int, int]:
    if freq is None:
        return 0, 0
    if not times.is_index:
        return parse_freq(freq)
    try:
        if 0 < (step := round(float(freq) * times.index_scale)) < 2**53:
            return step, 0
    except (ValueError, OverflowError):
        pass
    raise RequestError("freq", "must be a positive number, since the times are plain numbers")


def _infer_step(ticks: Ints, readings: Floats, groups: Ints, is_index: bool) -> int:
    distinct = np.unique(ticks)
    if len(distinct) == 1:
        return 1
    # Each series may keep its own clock, so the step is judged within series.
    sampled = np.flatnonzero(groups < _SAMPLED_SERIES)
    sampled = sampled[np.lexsort((ticks[sampled], groups[sampled]))]
    within = []
    for column in readings[:_SAMPLED_SERIES]:
        rows = sampled[~np.isnan(column[sampled])]
        within.append(np.diff(ticks[rows])[np.diff(groups[rows]) == 0])
    intervals = np.concatenate(within)
    intervals = intervals[intervals > 0] if intervals.any() else np.diff(distinct)
    exact = exact_step(distinct)
    # Rows that were written with no reading in them show the grid as plainly as readings do.
    if exact and (
        np.mean(intervals == exact) >= 0.02 or np.isnan(readings).all(axis=0).mean() > 0.2
    ):
        return exact
    if step := rough_step(intervals, is_index) or exact or rough_step(np.diff(distinct), is_index):
        return step
    if is_index and not (np.diff(distinct) % np.diff(distinct).min()).any():
        return int(np.diff(distinct).min())
    raise RequestError(
        "freq",
        "is needed, since the times are irregular. Set it to the step you want, such as 5min, and "
        "set on_change=true if a reading holds until the next is logged",
    )


def _evenly(axis: TimeAxis, ticks: Ints) -> tuple[TimeAxis, Ints]:
    step = axis.step
    offsets = ticks % step
    if (offsets == offsets[0]).all():
        return replace(axis, start=int(ticks.min())), (ticks - ticks.min()) // step
    # Cutting opposite the times' mean phase keeps jitter from splitting them between steps.
    mean = np.exp(2j * np.pi * offsets / step).mean()
    phase = round(np.angle(mean) / (2 * np.pi) * step)
    if abs(mean) < 0.2:
        # No phase stands out, so each step takes the times from itself up to the next.
        local = (
            0
            if axis.on_wall_clock or axis.is_index
            else int(ticks[0] - to_wall(ticks[:1], axis.zone)[0])
        )
        steps, label = (ticks - local) // step, local
    else:
        steps = (ticks - phase + step // 2) // step
        label = _round_phase(axis, phase, offsets)
    return replace(axis, start=int(steps.min()) * step + label), steps - steps.min()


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


def _without_weekends(axis: TimeAxis, steps: Ints, has_reading: Mask) -> tuple[TimeAxis, Ints]:
    """Take a daily grid to business days. A weekend's row without a reading counts as Monday's."""
    dates = (axis.ticks(steps) // DAY).astype("M8[D]")
    if (misplaced := has_reading & ~np.is_busday(dates)).any():
        raise RequestError(
            "freq",
            f"is B, but there is a reading on {dates[misplaced].min()}, which is a weekend; "
            "delete it, or set freq to 1D",
        )
    first = np.busday_offset(dates.min(), 0, "forward")
    start = int(first.astype(np.int64)) * DAY + axis.start % DAY
    return replace(axis, start=start, business_days=True), np.busday_count(first, dates).clip(0)


def _monthly(axis: TimeAxis, wall: Ints) -> tuple[TimeAxis, Ints]:
    times = pd.DatetimeIndex(wall.view("M8[us]"))
    months = wall.view("M8[us]").astype("M8[M]").view(np.int64)
    axis = replace(axis, start=int(wall.min()), month_end=bool(times.is_month_end.all()))
    return axis, (months - months.min()) // axis.months


def _merge(
    options: ReadOptions, readings: Floats, cells: Ints, grid: Placement, n_steps: int
) -> tuple[Ints, Floats, list[Notice]]:
    """Return the distinct cells, and one reading for each where rows share it."""
    rule = "last" if options.on_change else options.duplicates
    order = np.argsort(grid.ticks, kind="stable")
    merged = merge_repeats(cells[order], readings.T[order], rule)
    taken, values = merged.cells, merged.values.T
    if options.on_change:
        return taken, values, []
    reported = merged.differs if rule == "error" else merged.is_repeated
    rows, columns = np.nonzero(reported)
    groups, steps = np.divmod(taken[rows], n_steps)
    if not len(rows):
        return taken, values, []
    first, count = grid.axis.labels(steps[:1])[0], len(np.unique(steps))
    if rule == "error":
        raise RequestError(
            "duplicates",
            f"{count:,} times have differing readings, the first at {first}; set duplicates to "
            "mean, first or last, or set timezone if the clocks went back",
        )
    done = "averaged" if rule == "mean" else f"settled by keeping the {rule}"
    message = (
        f"{count:,} repeated times were {done}; the first is {first}. Set duplicates to choose, "
        "or timezone if the clocks went back."
    )
    series = tuple(np.unique(groups * len(readings) + columns).tolist())
    return taken, values, [Notice("duplicate_times", message, series)]
