"""Put timed readings on a regular grid."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app._errors import RequestError
from app._readers._source import Source
from app._readers._step import calendar_months, exact_step, parse_freq, rough_step
from app._readers._times import Times, parse_times, to_instants
from app._time_axis import DAY, SECOND, TimeAxis, to_wall
from latc_core._arrays import Floats, Ints
from latc_core._gaps import previous_reading

_SAMPLED_SERIES = 50
# A grid this empty comes of a mistyped date far more often than of a real outage.
_LEAST_FILL, _ALWAYS_PLAUSIBLE_STEPS = 0.01, 50_000


def axis_from_start(source: Source) -> TimeAxis | None:
    start, freq = source.options.start, source.options.freq
    if start is None and freq is None:
        return None
    if start is None or freq is None:
        raise RequestError(
            "freq" if freq is None else "start", "is needed too: give start and freq"
        )
    times = parse_times(source, pd.Series([start], dtype="str"), "start", lambda row: "start")
    axis = _lay_out(source, times, np.zeros((1, 1)), np.zeros(1, int))[0]
    return replace(axis, month_end=axis.month_end and not freq.upper().endswith("S"))


def place(
    source: Source, times: Times, readings: Floats, groups: Ints | None = None, n_groups: int = 1
) -> tuple[Floats, TimeAxis]:
    """Return series × steps, and the grid. `readings` is columns × rows.

    In a long table, `groups` says which key each row has; series run by key, then by column.
    """
    if source.options.start is not None:
        raise RequestError("start", "cannot be used when the data has its own times")
    groups = np.zeros(readings.shape[1], int) if groups is None else groups
    axis, steps, ticks = _lay_out(source, times, readings, groups)
    n_steps, n_columns = int(steps.max()) + 1, len(readings)
    span = " to ".join(map(str, axis.labels(np.array([0, n_steps - 1]))))
    advice = f"the times run from {span}, so check them or set a coarser freq"
    source.admit(n_groups * n_columns, n_steps, advice)
    n_used = len(np.unique(steps))
    if not source.options.freq and n_steps > max(n_used / _LEAST_FILL, _ALWAYS_PLAUSIBLE_STEPS):
        raise RequestError("freq", f"only {n_used:,} of {n_steps:,} steps have a row; {advice}")

    cells = groups * n_steps + steps
    values = np.full((n_columns, n_groups * n_steps), np.nan)
    if np.bincount(cells).max() == 1:
        values[:, cells] = readings
    else:
        _merge(source, values, readings, cells, ticks, axis, n_steps)
    values = values.reshape(n_columns, n_groups, n_steps).swapaxes(0, 1).reshape(-1, n_steps)
    if source.options.on_change:
        # A row with no reading in a table's only column says that the sensor dropped out.
        logged = ~np.isnan(values)
        if n_columns == 1:
            logged.reshape(-1)[cells] = True
        return np.take_along_axis(values, previous_reading(logged).clip(0), axis=1), axis
    if n_used < n_steps:
        message = f"{n_steps - n_used:,} absent times were restored as gaps."
        source.warn("rows_restored", f"{message} If readings are logged on change, set on_change.")
    return values, axis


def _lay_out(
    source: Source, times: Times, readings: Floats, groups: Ints
) -> tuple[TimeAxis, Ints, Ints]:
    """Return the grid, each row's step on it, and each row's own time."""
    step, months = _given_step(source, times)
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
    if source.options.on_change:
        # A change counts from the first step at or after it.
        steps = steps + (axis.ticks(steps) < ticks)
    elif n_moved := int((axis.ticks(steps) != ticks).sum()):
        size = f"{months} months" if months else pd.Timedelta(microseconds=step).isoformat()
        grid = "an even grid" if times.is_index else f"a grid of {size}"
        source.warn(
            "times_snapped", f"{n_moved:,} times were moved to {grid}. Set freq for another."
        )
    if not axis.reaches(int(steps.max()) + 1):
        raise RequestError("freq", "takes the time grid beyond the years 1 to 9999")
    return axis, steps, ticks


def _given_step(source: Source, times: Times) -> tuple[int, int]:
    freq = source.options.freq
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
        unit = step if abs(phase) < step / 4 else 60 * SECOND if step >= 600 * SECOND else 1
        label = round(phase / unit) * unit
    return replace(axis, start=int(steps.min()) * step + label), steps - steps.min()


def _monthly(axis: TimeAxis, wall: Ints) -> tuple[TimeAxis, Ints]:
    times = pd.DatetimeIndex(wall.view("M8[us]"))
    months = wall.view("M8[us]").astype("M8[M]").view(np.int64)
    axis = replace(axis, start=int(wall.min()), month_end=bool(times.is_month_end.all()))
    return axis, (months - months.min()) // axis.months


def _merge(
    source: Source,
    values: Floats,
    readings: Floats,
    cells: Ints,
    ticks: Ints,
    axis: TimeAxis,
    n_steps: int,
) -> None:
    """Fill `values` where rows share a cell."""
    rule = "last" if source.options.on_change else source.options.duplicates
    order = np.argsort(ticks, kind="stable")
    grouped = pd.DataFrame(readings.T[order]).groupby(cells[order])
    lowest = grouped.min()
    clashing = (grouped.max() > lowest).to_numpy()
    merged = grouped.agg("mean" if rule == "error" else rule).where(clashing, lowest)
    values[:, merged.index] = merged.to_numpy().T
    repeated = (grouped.count() > 1).to_numpy()
    if not repeated.any() or source.options.on_change:
        return
    reported = clashing if rule == "error" else repeated
    rows, columns = np.nonzero(reported)
    groups, steps = np.divmod(merged.index.to_numpy()[rows], n_steps)
    if not len(rows):
        return
    first, count = axis.labels(steps[:1])[0], len(np.unique(steps))
    if rule == "error":
        raise RequestError(
            "duplicates",
            f"{count:,} times have differing readings, the first at {first}; set duplicates to "
            "mean, first or last, or set timezone if the clocks went back",
        )
    done = "averaged" if rule == "mean" else f"settled by keeping the {rule}"
    source.warn(
        "duplicate_times",
        f"{count:,} repeated times were {done}; the first is {first}. Set duplicates to choose, "
        "or timezone if the clocks went back.",
        tuple(np.unique(groups * len(readings) + columns).tolist()),
    )
