"""From named columns to timed readings: table, times, roles, numbers, slots.

Jobs and streams both come this way. Each step returns a value and its warnings, and changes
nothing that it was given.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.options import ReadOptions
from app.settings import Settings
from app.tables import gaps
from app.tables.content import Columns
from app.tables.covariates import category_numbers, covariate_columns
from app.tables.layout.flags import stated_quality
from app.tables.layout.keys import steady_keys
from app.tables.layout.numbers import parse_numbers
from app.tables.layout.roles import Roles, assign_roles, with_doubtful_readings
from app.tables.layout.slots import Slots
from app.tables.layout.table import Table, name_columns
from app.tables.layout.timing import find_timing
from app.tables.time.axis import DAY
from app.tables.time.clocks import after_midnight
from app.tables.time.instants import Times
from latc_core._engine import Floats, Ints, Mask, Notice, mark_gaps


@dataclass(frozen=True)
class Records:
    """`readings` is `names`, and then the covariates, by record. `rows` are the records' rows.

    Of the gaps in it, those that are `is_stated` say "no reading", and those that are `is_unused`
    say that nothing was used. The rest are merely empty.
    """

    names: list[str]
    readings: Floats
    times: Times | None
    rows: Ints | slice
    is_stated: Mask
    is_unused: Mask


@dataclass(frozen=True)
class ParsedTable:
    table: Table
    roles: Roles
    records: Records
    notices: list[Notice]


def parse_table(
    content: Columns, options: ReadOptions, limits: Settings, stream_keys: list[str] | None = None
) -> ParsedTable:
    """`stream_keys` is None for a job. For a stream, it has the key columns of its last table.

    A stream's series must be named alike in a batch of one row and in one of years, so there the
    header counts for more than the cells.
    """
    table, about_names = name_columns(content, limits)
    table, timing, about_times = find_timing(table, options, content.date_pattern)
    covariates = covariate_columns(options, table, timing.columns)
    keys = content.keys
    if stream_keys is not None and timing.times and not keys:
        taken = [*timing.columns, *covariates]
        keys = steady_keys(options, table, taken, timing.times.ticks, stream_keys)
    roles, about_roles = assign_roles(options, table, timing, covariates, keys)
    if stream_keys is not None and not (options.value_column or timing.slots):
        roles, about_roles = with_doubtful_readings(roles, table)
    readings, about_numbers = _readings(table, roles, options, content.commas_are_decimal)
    records, about_quality = _heeding_quality(table, roles, readings, timing.times, options)
    if timing.slots:
        records = _by_slot(records, timing.slots)
    notices = about_names + about_times + about_roles + about_numbers + about_quality
    return ParsedTable(table, roles, records, notices)


def _heeding_quality(
    table: Table, roles: Roles, readings: Floats, times: Times | None, options: ReadOptions
) -> tuple[Records, list[Notice]]:
    is_stated, is_unused = np.zeros((2, *readings.shape), bool)
    own = np.s_[: len(roles.values)]
    is_gap, notices = np.isnan(readings[own]), list[Notice]()
    for row in np.flatnonzero(is_gap.any(axis=1)):
        cells = table.columns[roles.values[row]].array[is_gap[row]]
        is_stated[row, is_gap[row]] = ~cells.isna() & (cells != "")
    skipped = list(roles.skipped)
    if quality := stated_quality(table, roles.values, readings[own], skipped, roles.flags):
        heeded, notices = quality.heeded(readings[own], options)
        readings = np.vstack([heeded, readings[len(heeded) :]])
        is_stated[own] |= quality.is_refused(options)
        is_unused[own] = quality.is_unused & is_gap
    return Records(
        roles.values, readings, times, slice(None), is_stated & ~is_unused, is_unused
    ), notices


def _readings(
    table: Table, roles: Roles, options: ReadOptions, commas_are_decimal: bool
) -> tuple[Floats, list[Notice]]:
    """Return columns × rows: the readings, and then the covariates."""
    numeric = roles.values + [name for name in roles.covariates if table.cell_types[name] != "text"]
    numbers, notices = parse_numbers(
        options,
        [roles.compass.get(name, table.columns[name]) for name in numeric],
        lambda index, row: table.cell(numeric[index], row),
        commas_are_decimal,
    )
    numbers = gaps.by_name(numbers, numeric, options)
    readings = mark_gaps(numbers[: len(roles.values)], None, gaps.markers(options))
    covariates = [
        gaps.in_covariate(numbers[numeric.index(name)], options)
        if name in numeric
        else category_numbers(table.columns[name], options)
        for name in roles.covariates
    ]
    return np.vstack([readings, *covariates]) if covariates else readings, notices


def _by_slot(days: Records, slots: Slots) -> Records:
    """Return a record for each slot of each day. A day's covariates hold all through it."""
    assert days.times
    n_slots, n_days = len(slots.offsets), days.readings.shape[1]

    def by_slot(cells: NDArray[Any]) -> NDArray[Any]:
        own, covariates = np.split(cells, [len(slots.columns)])
        own = own.reshape(-1, n_slots, n_days).swapaxes(1, 2).reshape(-1, n_days * n_slots)
        return np.vstack([own, np.repeat(covariates, n_slots, axis=1)])

    readings = by_slot(days.readings)
    rows, offsets = np.repeat(np.arange(n_days), n_slots), np.tile(slots.offsets, n_days)
    has_reading = np.asarray(~np.isnan(readings[: len(slots.quantities)]).all(axis=0))
    # The columns for a 25th hour are blank on every other day.
    kept = has_reading | (offsets < DAY) | (slots.length is None)
    rows, midnights = rows[kept], replace(days.times, ticks=days.times.ticks[rows[kept]])
    times = after_midnight(midnights, offsets[kept], slots.length, has_reading[kept])
    is_stated, is_unused = (by_slot(flags)[:, kept] for flags in (days.is_stated, days.is_unused))
    return Records(slots.quantities, readings[:, kept], times, rows, is_stated, is_unused)
