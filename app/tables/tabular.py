"""From named columns to a panel: table, times, roles, numbers, slots, grid.

Each step returns a value and its warnings, and changes nothing that it was given.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.limits import admit_matrix
from app.options import ReadOptions
from app.settings import Settings
from app.tables import gaps
from app.tables.content import Columns
from app.tables.covariates import category_numbers, covariate_columns, from_groups
from app.tables.layout.groups import admit_groups, group_rows
from app.tables.layout.numbers import parse_numbers
from app.tables.layout.roles import Roles, assign_roles
from app.tables.layout.slots import Slots
from app.tables.layout.table import Table, name_columns
from app.tables.layout.timing import Timing, find_timing
from app.tables.panel import Layout, Origin, Panel, about_rows
from app.tables.time.axis import DAY
from app.tables.time.clocks import after_midnight
from app.tables.time.grid import axis_from_start, place
from app.tables.time.instants import Times
from latc_core._engine import Floats, Ints, Notice, mark_gaps


@dataclass(frozen=True)
class Records:
    """`readings` is `names`, and then the covariates, by record. `rows` are the records' rows."""

    names: list[str]
    readings: Floats
    times: Times | None
    rows: Ints | slice


def from_columns(content: Columns, options: ReadOptions, limits: Settings) -> Panel:
    table, about_names = name_columns(content, limits)
    table, timing, about_times = find_timing(table, options, content.date_pattern)
    covariates = covariate_columns(options, table, timing.columns)
    roles, about_roles = assign_roles(options, table, timing, covariates, content.keys)
    records, about_numbers = read_records(table, timing, roles, options, content.commas_are_decimal)
    if roles.keys:
        panel = _long_panel(records, table, roles, options, limits)
    else:
        panel = _wide_panel(records, table, roles, options, limits)
    panel = _without_idle_stand_ins(_apart(panel, table, roles, len(records.names)), roles)
    notices = about_names + about_times + about_roles + about_numbers + panel.warnings
    return replace(panel, warnings=notices, origin=Origin(roles.time, roles.skipped))


def read_records(
    table: Table, timing: Timing, roles: Roles, options: ReadOptions, commas_are_decimal: bool
) -> tuple[Records, list[Notice]]:
    readings, notices = _readings(table, roles, options, commas_are_decimal)
    records = Records(roles.values, readings, timing.times, slice(None))
    return _by_slot(records, timing.slots) if timing.slots else records, notices


def _readings(
    table: Table, roles: Roles, options: ReadOptions, commas_are_decimal: bool
) -> tuple[Floats, list[Notice]]:
    """Return columns × rows: the readings, and then the covariates."""
    numeric = roles.values + [name for name in roles.covariates if table.kinds[name] != "text"]
    numbers, notices = parse_numbers(
        options,
        [table.columns[name] for name in numeric],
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
    own, covariates = np.split(days.readings, [len(slots.columns)])
    own = own.reshape(-1, n_slots, n_days).swapaxes(1, 2).reshape(-1, n_days * n_slots)
    rows, offsets = np.repeat(np.arange(n_days), n_slots), np.tile(slots.offsets, n_days)
    has_reading = np.asarray(~np.isnan(own).all(axis=0))
    # The columns for a 25th hour are blank on every other day.
    kept = has_reading | (offsets < DAY) | (slots.length is None)
    rows, midnights = rows[kept], replace(days.times, ticks=days.times.ticks[rows[kept]])
    times = after_midnight(midnights, offsets[kept], slots.length, has_reading[kept])
    return Records(slots.quantities, np.vstack([own[:, kept], covariates[:, rows]]), times, rows)


def _time_name(table: Table, roles: Roles) -> str:
    is_named = len(roles.time) == 1 and roles.time[0] not in table.unnamed
    return roles.time[0] if is_named else "timestamp"


def _wide_panel(
    records: Records, table: Table, roles: Roles, options: ReadOptions, limits: Settings
) -> Panel:
    if records.times:
        readings = records.readings
        if records.names != roles.values:
            readings = gaps.by_name(readings, records.names, options)
        values, axis, notices = place(options, limits, records.times, readings)
        return Panel(values, records.names, axis, Layout(_time_name(table, roles)), notices)
    admit_matrix(limits, *records.readings.shape)
    given_axis, notices = axis_from_start(options)
    if given_axis is None:
        notices = [Notice("no_time_column", "No time column was found, so rows are even steps.")]
    return Panel(records.readings, records.names, given_axis, warnings=notices)


def _long_panel(
    records: Records, table: Table, roles: Roles, options: ReadOptions, limits: Settings
) -> Panel:
    assert records.times
    groups, labels, about_names = group_rows([table.columns[key] for key in roles.keys], limits)
    groups = groups[records.rows]
    admit_groups(limits, labels, [*records.names, *roles.covariates])
    has_one_quantity = len(records.names) - len(roles.stand_ins) == 1

    def series_name(label: tuple[str, ...], column: str) -> str:
        return "/".join(
            label if has_one_quantity and column == records.names[0] else (*label, column)
        )

    names = [series_name(label, c) for label in labels for c in (*records.names, *roles.covariates)]
    readings = gaps.by_name(records.readings, names, options, groups)
    values, axis, about_grid = place(options, limits, records.times, readings, groups, len(labels))
    pairs = [(label, name) for label in labels for name in records.names]
    order = np.argsort([list(table.columns).index(name) for name in (roles.time[0], *roles.keys)])
    layout = Layout(
        _time_name(table, roles),
        roles.keys,
        [list(label) for label, _ in pairs],
        [name for _, name in pairs],
        order.tolist(),
    )
    series = [series_name(*pair) for pair in pairs]
    return Panel(values, series, axis, layout, about_names + about_grid)


def _apart(panel: Panel, table: Table, roles: Roles, n_quantities: int) -> Panel:
    """Take the covariates out from among the readings, beside which they went onto the grid."""
    if not roles.covariates:
        return panel
    n_columns = n_quantities + len(roles.covariates)
    is_series = np.arange(len(panel.values)) % n_columns < n_quantities
    covariates = [
        from_groups(
            name, panel.values[first::n_columns], len(panel.series), table.kinds[name] == "text"
        )
        for first, name in enumerate(roles.covariates, n_quantities)
    ]
    warnings = about_rows(panel.warnings, is_series)
    return replace(panel, values=panel.values[is_series], warnings=warnings, covariates=covariates)


def _without_idle_stand_ins(panel: Panel, roles: Roles) -> Panel:
    """Each group keeps its own column or, if it has no reading there, those in which it has."""
    if not roles.stand_ins:
        return panel
    is_kept = ~np.isnan(panel.values).all(axis=1).reshape(-1, len(roles.values))
    is_kept[:, 1:] &= ~is_kept[:, :1]
    is_kept[:, 0] |= ~is_kept.any(axis=1)
    return panel.of_series(is_kept.reshape(-1))
