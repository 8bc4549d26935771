"""Find the regular grid that some times lie on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from app.errors import RequestError, counted
from app.options import ReadOptions
from app.tables.time.axis import DAY, TimeAxis, to_wall
from app.tables.time.ends import on_clock_of_zone, to_starts
from app.tables.time.instants import Times, parse_times
from app.tables.time.phase import evenly
from app.tables.time.spacing import infer_step, own_step
from app.tables.time.step import calendar_months, is_business_days, parse_freq
from latc_core._engine import Floats, Ints, Mask, Notice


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
    reading, group = np.zeros((1, 1)), np.zeros(1, int)
    if options.interval_end:
        times = to_starts(times, reading, group, freq)
    # Blank, since a grid of business days may be given a start on a weekend.
    grid, about_grid = lay_out(options, times, np.nan * reading, group)
    month_end = grid.axis.month_end and not freq.upper().endswith("S")
    return replace(grid.axis, month_end=month_end), about_start + about_grid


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
    has_reading, notices = np.asarray(~np.isnan(readings).all(axis=0)), list[Notice]()
    if months:
        axis, steps = _monthly(axis, wall)
        ticks = wall
    else:
        daily = (
            step % DAY == 0 if step else len(distinct) > 1 and not (np.diff(distinct) % DAY).any()
        )
        ticks, notices = (wall, []) if daily else on_clock_of_zone(times, groups)
        is_own = not step or (
            bool(has_reading.any()) and step == own_step(ticks, readings, groups, times.is_index)
        )
        step = step or infer_step(ticks, readings, groups, times.is_index)
        ticks = wall if step % DAY == 0 else ticks
        is_counted = has_reading | options.on_change
        axis, steps = evenly(replace(axis, step=step), ticks, is_counted, is_own)
    if options.on_change:
        # A change counts from the first step at or after it.
        steps = steps + (axis.ticks(steps) < ticks)
    elif n_moved := int((axis.ticks(steps) != ticks)[has_reading | ~has_reading.any()].sum()):
        moved = counted(n_moved, "time")
        message = f"{moved} moved to a grid of {axis.freq}. Set freq for another."
        notices.append(Notice("times_snapped", message))
    if not axis.reaches(int(steps.max()) + 1):
        raise RequestError("freq", "takes the time grid beyond the years 1 to 9999")
    if is_business_days(options.freq):
        axis, steps = _without_weekends(axis, steps, has_reading & (not options.on_change))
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
