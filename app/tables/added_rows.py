"""Rows for the steps that a table has none for, written like those around them."""

import numpy as np
import pandas as pd

from app.tables.records import ParsedTable
from app.tables.time.axis import TimeAxis, resolve_zone
from app.tables.time.instants import Times
from app.tables.time.spelling import spelt_like
from latc_core._engine import Ints

_SAMPLE_ROWS = 200


def order_with(groups: Ints, steps: Ints, new_groups: Ints, new_steps: Ints) -> tuple[Ints, Ints]:
    """Return the order of the rows with the new ones after them, and each new one's neighbour.

    That is its group's row of the step before or, failing that, of the step after.
    """
    timed = np.flatnonzero(steps >= 0)
    width = max(steps.max(), new_steps.max(initial=0)) + 1
    timed = timed[np.argsort((groups * width + steps)[timed], kind="stable")]
    before = np.searchsorted((groups * width + steps)[timed], new_groups * width + new_steps) - 1
    is_first = (before < 0) | (groups[timed[before]] != new_groups)
    neighbours = timed[(before + is_first).clip(0, len(timed) - 1)]
    changes = np.diff(steps[steps >= 0])
    direction = -1 if np.sign(changes).sum() < 0 else 1
    if (direction * changes >= 0).all():
        # A table in order of time stays so. A row with no step stays behind the one before it.
        held = pd.Series(steps).where(steps >= 0).ffill().bfill().to_numpy()
        return np.argsort(direction * np.r_[held, new_steps], kind="stable"), neighbours
    apart = np.r_[np.zeros(len(steps)), direction * (new_steps - steps[neighbours])]
    return np.lexsort((apart, np.r_[np.arange(len(steps)), neighbours])), neighbours


def added_rows(
    cells: pd.DataFrame,
    parsed: ParsedTable,
    axis: TimeAxis | None,
    places: tuple[Ints, Ints],
    neighbours: Ints,
    new_steps: Ints,
) -> pd.DataFrame:
    """They have their time, and the cells that are the same in all rows of their group."""
    (groups, steps), roles, times = places, parsed.roles, parsed.records.times
    added = cells.iloc[neighbours].copy()
    if not (len(added) and axis and times):
        return added
    for name in cells.columns.difference([*roles.time, *roles.keys]):
        is_read = name in roles.values or name in roles.covariates or name in roles.flags
        if is_read or cells[name].groupby(groups).nunique().max() > 1:
            added[name] = ""
    if times.is_index:
        added[roles.time[0]] = [f"{label:.15g}" for label in axis.labels(new_steps)]
        return added
    some = np.flatnonzero(steps >= 0)
    some = np.unique(np.random.default_rng(0).choice(some, _SAMPLE_ROWS))
    new, used = _times_at(times, axis, steps, neighbours, new_steps), set[str]()
    spelt = {
        name: spelt_like(cells[name].iloc[some].tolist(), _as_index(times, some), new, used)
        for name in roles.time
    }
    if None in spelt.values():
        spelt = {name: [""] * len(new) for name in roles.time}
        spelt[roles.time[0]] = [time.isoformat() for time in new]
    return added.assign(**spelt).astype("str")


def _as_index(times: Times, rows: Ints) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(times.ticks[rows].view("M8[us]"))
    if times.is_local or times.zone is None:
        return index
    return index.tz_localize("UTC").tz_convert(resolve_zone(times.zone))


def _times_at(
    times: Times, axis: TimeAxis, steps: Ints, neighbours: Ints, new_steps: Ints
) -> pd.DatetimeIndex:
    """Go on from the neighbours' own times, which may be off the grid or label intervals' ends."""
    ends = (axis.index(own) for own in (steps[neighbours], new_steps))
    old, new = (end.tz_localize(None) if times.is_local else end for end in ends)
    return _as_index(times, neighbours) + (new - old)
