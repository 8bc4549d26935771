"""Find a stream's grid from a sample of its readings."""

from dataclasses import replace

import numpy as np

from app.options import ReadOptions
from app.streams.state.grid import MONTH, StreamGrid
from app.tables.time.axis import DAY, SECOND, TimeAxis, to_wall
from app.tables.time.grid import lay_out
from app.tables.time.instants import Times
from app.tables.time.step import calendar_months, exact_step, rough_step, round_step
from latc_core._engine import Ints
from worker.store import Readings

_MINUTE = 60 * SECOND
_LATEST_TIMES = 4096
# Steps are divided in a stretch without readings, at least this share of a step long, so that
# jitter cannot move a reading into the next step.
_QUIET_SHARE = 0.1
_LAST_DAY_OF_EVERY_MONTH = 28


def survey(sample: Readings, asked: ReadOptions, zone: str | int | None) -> StreamGrid | None:
    """Return None if neither the options nor the readings give a step."""
    order = np.lexsort((sample.times, sample.series))
    # Each series may keep its own clock, so the step is judged within series.
    intervals = np.diff(sample.times[order])[np.diff(sample.series[order]) == 0]
    distinct = np.unique(sample.times)[-_LATEST_TIMES:]
    if not (intervals.size or (asked.freq and distinct.size)):
        return None
    freq = asked.freq or _regular_freq(intervals, distinct, zone)
    # What comes at no regular step is mostly logged on change.
    holds = asked.on_change if freq or "on_change" in asked.model_fields_set else True
    is_regular = bool(freq)
    freq = freq or f"{max(round_step(float(np.median(intervals))), _MINUTE)}us"
    blank = np.full((1, len(distinct)), np.nan)
    options = ReadOptions.model_validate({"freq": freq})
    axis = lay_out(options, Times(distinct, zone), blank, np.zeros(len(distinct), int))[0].axis
    if axis.months and np.datetime64(axis.start, "us").item().day > _LAST_DAY_OF_EVERY_MONTH:
        axis = replace(axis, month_end=True)
    grid = StreamGrid(axis, 0, holds)
    has_several = bool(intervals.size) and np.median(intervals) < 0.6 * grid.micros
    lead = _lead(axis, distinct) if is_regular and not (holds or has_several) else None
    if lead is not None:
        return replace(grid, lead=lead)
    # A reading that holds belongs to the next step at or after it, and any other to the step before
    # it.
    return StreamGrid(_aligned(axis), max(axis.step - 1, 0) if holds else 0, holds)


def is_as_good(old: StreamGrid, new: StreamGrid, times: Ints) -> bool:
    """Say whether a grid that is in use may stay: a new one would cost the stream its fit."""
    if (replace(old.axis, start=0), old.holds) != (replace(new.axis, start=0), new.holds):
        return False
    shifts = np.abs(old.axis.ticks(old.steps(times)) - new.axis.ticks(new.steps(times)))
    is_rounder = new.axis == _aligned(new.axis)
    return bool(shifts.max() <= (0 if is_rounder else old.micros / 4))


def _regular_freq(intervals: Ints, distinct: Ints, zone: str | int | None) -> str | None:
    if len(wall := np.unique(to_wall(distinct, zone))) > 1 and (months := calendar_months(wall)):
        return f"{months}M"
    exact = exact_step(distinct) if len(distinct) > 1 else None
    if exact and len(distinct) > 3 and np.mean(intervals == exact) >= 0.5:
        return f"{exact}us"
    if step := rough_step(intervals, False):
        if (months := round(step / MONTH)) and abs(step / MONTH - months) < 0.05:
            return f"{months}M"
        units = (unit for unit in (DAY, _MINUTE, SECOND, 1000) if step > unit)
        near = (round(step / unit) * unit for unit in units)
        return f"{next((whole for whole in near if abs(whole / step - 1) < 0.01), step)}us"
    if exact:
        return f"{exact}us"
    # Under heavy jitter the intervals say little, but the times still crowd around their steps.
    step = round_step(float(np.median(intervals)))
    crowding = abs(np.exp(2j * np.pi * (distinct % step) / step).mean())
    return f"{step}us" if crowding > 0.1 + 2 / len(distinct) ** 0.5 else None


def _lead(axis: TimeAxis, times: Ints) -> int | None:
    """Cut between steps where fewest readings come. Return None if they come at any time."""
    if axis.months:
        return 0
    ticks = to_wall(times, axis.zone) if axis.on_wall_clock else times
    phases = np.sort((ticks - axis.start) % axis.step)
    # A few strays may lie within the quiet stretch.
    around = np.r_[phases, phases + axis.step]
    n_skipped = 1 + len(phases) // 100
    quiet = around[n_skipped : n_skipped + len(phases)] - phases
    if quiet.max() < _QUIET_SHARE * axis.step:
        return None
    return int(-(phases[quiet.argmax()] + quiet.max() // 2) % axis.step)


def _aligned(axis: TimeAxis) -> TimeAxis:
    """Move the steps to round times on the local clock."""
    if axis.months:
        first = np.datetime64(axis.start, "us").astype("M8[M]").astype(np.int64)
        month = np.datetime64(int(first - first % axis.months), "M")
        return replace(axis, start=int(month.astype("M8[us]").astype(np.int64)), month_end=False)
    if axis.on_wall_clock:
        return replace(axis, start=axis.start - axis.start % DAY)
    past = int(to_wall(np.array([axis.start]), axis.zone)[0]) % axis.step
    return replace(axis, start=axis.start - past)
