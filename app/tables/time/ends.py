"""Times that label the end of their interval, as utilities' do."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.errors import RequestError
from app.tables.time.axis import DAY, to_wall
from app.tables.time.instants import NO_TIME, Times, existing, localised, never_shown
from app.tables.time.spacing import own_step
from app.tables.time.step import calendar_months, parse_freq
from latc_core._engine import Floats, Ints, Notice

_ENDS = (
    "The times fit the clock changes only as the ends of intervals, and were read so. "
    "To time the readings by their starts, as totals by period need, set interval_end=true."
)


def on_clock_of_zone(times: Times, groups: Ints) -> tuple[Ints, list[Notice]]:
    """Return the instants. Where the clocks change, times show whether they are ends."""
    if not times.is_local:
        return times.ticks, []
    plain = localised(times, groups)
    if n_misfits := _n_misfits(plain, groups):
        as_ends = localised(times, groups, are_ends=True)
        if (as_ends != NO_TIME).all() and _n_misfits(as_ends, groups) < n_misfits:
            return as_ends, [Notice("interval_ends", _ENDS)]
    return existing(plain, times), []


def _n_misfits(instants: Ints, groups: Ints) -> int:
    is_repeated = pd.DataFrame({"group": groups, "instant": instants}).duplicated().to_numpy()
    return int(np.count_nonzero(is_repeated | (instants == NO_TIME)))


def to_starts(times: Times, readings: Floats, groups: Ints, freq: str | None) -> Times:
    """Return when the intervals start. They last for the readings' own step, or at most `freq`."""
    wall = times.ticks if times.is_local else to_wall(times.ticks, times.zone)
    step, months = (0, 0) if times.is_index or not freq else parse_freq(freq)
    if len(distinct := np.unique(wall)) > 1:
        own_months = 0 if times.is_index or step else calendar_months(distinct)
        own = None if own_months else own_step(wall, readings, groups, times.is_index)
        months = min(months or own_months, own_months) if own or own_months else months
        step = min(step or own, own) if own else step
    if months:
        ends = pd.DatetimeIndex(wall.view("M8[us]"))
        # 31 January and 1 February both end January.
        starts = (
            ends + pd.Timedelta(days=int(ends.is_month_end.all())) - pd.DateOffset(months=months)
        )
        return _on_wall(times, starts.as_unit("us").to_numpy().view(np.int64))
    if not step:
        raise RequestError("freq", "is needed with interval_end, as the times show no step")
    if not times.is_index and (step % DAY == 0 or _are_left_blank(times, readings)):
        return _on_wall(times, wall - step)
    ticks = existing(localised(times, groups, True), times) if times.is_local else times.ticks
    return replace(times, ticks=ticks - step, is_local=False)


def _are_left_blank(times: Times, readings: Floats) -> bool:
    """Say whether the hour that the clocks skip has blank rows, which only the wall clock has."""
    is_blank = np.asarray(np.isnan(readings).all(axis=0))
    return bool(never_shown(replace(times, ticks=times.ticks - 1), is_blank).any())


def _on_wall(times: Times, wall: Ints) -> Times:
    if isinstance(times.zone, str):
        return replace(times, ticks=wall, is_local=True)
    return replace(times, ticks=wall - (to_wall(wall, times.zone) - wall))
