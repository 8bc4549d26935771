"""When a table's readings were taken: from its time columns, and from its slots' names."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.cells import DATE_PATTERN, first_row
from app.tables.layout.slots import Slots, find_slots
from app.tables.layout.table import Table
from app.tables.layout.time_columns import counts_periods, time_columns
from app.tables.layout.timed_rows import keep_timed_rows
from app.tables.layout.unnamed_time import with_time_parts_named
from app.tables.time.axis import DAY, to_wall
from app.tables.time.clocks import after_midnight, slot_length
from app.tables.time.instants import Times, parse_times
from app.tables.time.step import parse_freq
from latc_core._engine import Notice


@dataclass(frozen=True)
class Timing:
    """`times` has one entry a row. With `slots`, that is the row's day."""

    columns: list[str]
    times: Times | None = None
    slots: Slots | None = None


def find_timing(
    table: Table, options: ReadOptions, date_pattern: str
) -> tuple[Table, Timing, list[Notice]]:
    """Return the rows that have a time, and their times."""
    named = [*(options.value_column or ()), *(options.series_column or ())]
    others = {table.find(part) for item in named for part in table.parts(item)}
    if not (options.time_column or options.start):
        table = with_time_parts_named(table, others)
    names, notices = time_columns(table, options, others)
    if not names:
        return table, Timing(names), notices
    is_counted = counts_periods(table, names)
    table, stamps, about_skipped = keep_timed_rows(table, names[:-1] if is_counted else names)
    if options.day_first is None:
        day_first = _day_first(date_pattern or names[0], str(stamps.iloc[0]))
        options = options.model_copy(update={"day_first": day_first})
    slots, about_slots = None, list[Notice]()
    if not (options.value_column or is_counted):
        free = [name for name in table.columns if name not in names and name not in others]
        slots, about_slots = find_slots(table, free, _given_step(options.freq))
    place = partial(table.cell, names[0])
    times, about_times = parse_times(options, stamps, names[0], place, is_counted or bool(slots))
    notices += about_skipped + about_times
    if is_counted:
        return table, _in_periods(table, names, times), notices
    if about_slots and not times.is_index and _are_days(times):
        return table, Timing(names, times, slots), notices + about_slots
    return table, Timing(names, times), notices


def _given_step(freq: str | None) -> int | None:
    """A plain number is the step of an index, which has no days."""
    return parse_freq(freq)[0] if freq and re.search("[A-Za-z]$", freq.strip()) else None


def _day_first(header: str, date: str) -> bool | None:
    """Take the header's word, as in "Date (DD/MM/YYYY)", unless a spreadsheet respelt the dates."""
    pattern = re.search(DATE_PATTERN, header, re.IGNORECASE)
    if not pattern or pattern[0][0] in "yY" or pattern[0][2] not in date:
        return None
    return pattern[0][0] in "dD"


def _are_days(times: Times) -> bool:
    wall = times.ticks if times.is_local else to_wall(times.ticks, times.zone)
    return not (wall % DAY).any()


def _in_periods(table: Table, names: list[str], days: Times) -> Timing:
    """Time the rows by the number of their period in the day, which counts from 1."""
    column = table.columns[names[-1]]
    numbers = pd.to_numeric(column, errors="coerce")
    if (unread := ~(numbers >= 1)).any():
        rule = f"{quote(column[unread].iloc[0])} is not the number of a period in the day"
        raise RequestError(table.cell(names[-1], first_row(unread)), rule)
    periods, length = numbers.to_numpy(np.int64), slot_length(int(numbers.max()))
    assert length
    times = after_midnight(days, (periods - 1) * length, length, np.ones(len(periods), bool))
    return Timing(names, times)
