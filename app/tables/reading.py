"""Reading, as a line of steps: cells, table, times, roles, numbers, grid, panel.

Each step returns a value and its warnings, and changes nothing that it was given.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from app.errors import RequestError
from app.limits import admit_matrix
from app.options import ReadOptions, SolveOptions, validate
from app.settings import Settings
from app.tables import formats
from app.tables.cells import Column
from app.tables.content import Columns, Matrix, Samples, Sheet
from app.tables.layout.groups import group_rows
from app.tables.layout.header import split_header
from app.tables.layout.numbers import parse_numbers
from app.tables.layout.roles import Roles, assign_roles
from app.tables.layout.table import Table, name_columns
from app.tables.layout.time_columns import time_columns
from app.tables.layout.timed_rows import keep_timed_rows
from app.tables.panel import Layout, Panel
from app.tables.time.grid import axis_from_start, place
from app.tables.time.instants import Times, parse_times
from latc_core._engine import Floats, Kind, Notice, check_readings, mark_gaps


def read(
    kind: Kind, body: bytes, given: dict[str, Any], limits: Settings
) -> tuple[Panel, SolveOptions]:
    """Return the body's panel, and the options given beside it or in it."""
    decoded = formats.decode(body, given, partial(validate, kind), limits)
    options = decoded.options
    match decoded.content:
        case Sheet() as sheet:
            columns, about_header = split_header(sheet, options.header_row, limits)
            panel = _after(about_header, _from_columns(columns, options, limits))
        case Columns() as columns:
            panel = _from_columns(columns, options, limits)
        case Matrix() as matrix:
            panel = _from_matrix(matrix, options, limits)
        case Samples() as samples:
            panel = _from_samples(samples, options, limits)
    return _after(decoded.notices, panel), options


def _after(earlier: list[Notice], panel: Panel) -> Panel:
    return replace(panel, warnings=earlier + panel.warnings)


def _markers(options: ReadOptions) -> list[float]:
    return [marker for marker in options.missing_values or () if isinstance(marker, float)]


def _from_columns(content: Columns, options: ReadOptions, limits: Settings) -> Panel:
    table, about_names = name_columns(content, limits)
    table, time, times, about_times = _timed(table, options)
    ticks = times.ticks if times else None
    roles, about_roles = assign_roles(options, table, time, ticks, content.keys)
    readings, about_numbers = parse_numbers(
        options,
        [table.columns[name] for name in roles.values],
        lambda index, row: table.cell(roles.values[index], row),
        content.commas_are_decimal,
    )
    readings = mark_gaps(readings, None, _markers(options))
    if times is None:
        panel = _untimed_panel(readings, roles, options, limits)
    elif roles.keys:
        panel = _long_panel(readings, times, table, roles, options, limits)
    else:
        values, axis, about_grid = place(options, limits, times, readings)
        panel = Panel(values, roles.values, axis, Layout(_time_name(table, roles)), about_grid)
    return _after(about_names + about_times + about_roles + about_numbers, panel)


def _timed(
    table: Table, options: ReadOptions
) -> tuple[Table, list[str], Times | None, list[Notice]]:
    """Return the rows that have a time, the columns that it is in, and the times."""
    names, about_columns = time_columns(table, options.time_column)
    if not names:
        return table, names, None, about_columns
    table, stamps, about_rows = keep_timed_rows(table, names)
    times, about_times = parse_times(options, stamps, names[0], partial(table.cell, names[0]))
    return table, names, times, about_columns + about_rows + about_times


def _time_name(table: Table, roles: Roles) -> str:
    is_named = len(roles.time) == 1 and roles.time[0] not in table.unnamed
    return roles.time[0] if is_named else "timestamp"


def _untimed_panel(readings: Floats, roles: Roles, options: ReadOptions, limits: Settings) -> Panel:
    admit_matrix(limits, *readings.shape)
    axis, notices = axis_from_start(options)
    if axis is None:
        notices = [Notice("no_time_column", "No time column was found, so rows are even steps.")]
    return Panel(readings, roles.values, axis, warnings=notices)


def _long_panel(
    readings: Floats,
    times: Times,
    table: Table,
    roles: Roles,
    options: ReadOptions,
    limits: Settings,
) -> Panel:
    groups, labels, about_names = group_rows([table.columns[key] for key in roles.keys], limits)
    values, axis, about_grid = place(options, limits, times, readings, groups, len(labels))
    pairs = [(list(label), name) for label in labels for name in roles.values]
    series = ["/".join(label + [name] * (len(roles.values) > 1)) for label, name in pairs]
    order = np.argsort([list(table.columns).index(name) for name in (roles.time[0], *roles.keys)])
    layout = Layout(
        _time_name(table, roles),
        roles.keys,
        [label for label, _ in pairs],
        [name for _, name in pairs],
        order.tolist(),
    )
    return Panel(values, series, axis, layout, about_names + about_grid)


def _from_matrix(matrix: Matrix, options: ReadOptions, limits: Settings) -> Panel:
    values = mark_gaps(np.atleast_2d(matrix.values), matrix.nan_mask, _markers(options))
    check_readings(values)
    names = [str(row) for row in range(len(values))]
    layout = Layout(flat=matrix.values.ndim == 1)
    if matrix.timestamps is None:
        axis, notices = axis_from_start(options)
        return Panel(values, names, axis, layout, notices)
    stamps = _stamps(matrix.timestamps, values.shape[1])
    times, about_times = parse_times(options, stamps, "timestamps", "timestamps[{}]".format)
    values, axis, about_grid = place(options, limits, times, values)
    return Panel(values, names, axis, layout, about_times + about_grid)


def _stamps(timestamps: Any, n_steps: int) -> Column:
    if not isinstance(timestamps, list) or len(timestamps) != n_steps:
        found = f"has {len(timestamps)} entries" if isinstance(timestamps, list) else "is no list"
        raise RequestError("timestamps", f"{found}, but values has {n_steps} steps")
    for step, stamp in enumerate(timestamps):
        if type(stamp) not in (str, int, float):
            raise RequestError(f"timestamps[{step}]", "must be a date and time, or a number")
    return pd.Series([str(stamp).strip() for stamp in timestamps], dtype="str")


def _from_samples(samples: Samples, options: ReadOptions, limits: Settings) -> Panel:
    times = Times.of_epoch(options, samples.ticks, "s")
    readings = mark_gaps(samples.readings[None], None, _markers(options))
    n_series = len(samples.names)
    values, axis, notices = place(options, limits, times, readings, samples.series, n_series)
    return Panel(values, samples.names, axis, Layout("timestamp"), notices)
