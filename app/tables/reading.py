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
from app.tables.covariates import about_rows, category_numbers, covariate_columns, from_groups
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
from latc_core._engine import Floats, Kind, Notice, as_covariates, check_readings, mark_gaps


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


def _marked(covariate: Floats, options: ReadOptions) -> Floats:
    """A 0 may stand for no reading in a series, but in a covariate it is no rain, or "off"."""
    return mark_gaps(covariate, None, [marker for marker in _markers(options) if marker])


def _from_columns(content: Columns, options: ReadOptions, limits: Settings) -> Panel:
    table, about_names = name_columns(content, limits)
    table, time, times, about_times = _timed(table, options)
    ticks, covariates = times.ticks if times else None, covariate_columns(options, table, time)
    roles, about_roles = assign_roles(options, table, time, covariates, ticks, content.keys)
    readings, about_numbers = _readings(table, roles, options, content.commas_are_decimal)
    if times is None:
        panel = _untimed_panel(readings, roles, options, limits)
    elif roles.keys:
        panel = _long_panel(readings, times, table, roles, options, limits)
    else:
        values, axis, about_grid = place(options, limits, times, readings)
        panel = Panel(values, roles.values, axis, Layout(_time_name(table, roles)), about_grid)
    panel = _apart(panel, table, roles)
    return _after(about_names + about_times + about_roles + about_numbers, panel)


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
    readings = mark_gaps(numbers[: len(roles.values)], None, _markers(options))
    covariates = [
        _marked(numbers[numeric.index(name)], options)
        if name in numeric
        else category_numbers(table.columns[name], options)
        for name in roles.covariates
    ]
    return np.vstack([readings, *covariates]) if covariates else readings, notices


def _apart(panel: Panel, table: Table, roles: Roles) -> Panel:
    """Take the covariates out from among the readings, beside which they went onto the grid."""
    if not roles.covariates:
        return panel
    n_columns = len(roles.values) + len(roles.covariates)
    is_series = np.arange(len(panel.values)) % n_columns < len(roles.values)
    covariates = [
        from_groups(
            name, panel.values[first::n_columns], len(panel.series), table.kinds[name] == "text"
        )
        for first, name in enumerate(roles.covariates, len(roles.values))
    ]
    warnings = about_rows(panel.warnings, is_series)
    return replace(panel, values=panel.values[is_series], warnings=warnings, covariates=covariates)


def _timed(
    table: Table, options: ReadOptions
) -> tuple[Table, list[str], Times | None, list[Notice]]:
    """Return the rows that have a time, the columns that it is in, and the times."""
    names, about_columns = time_columns(table, options.time_column)
    if not names:
        return table, names, None, about_columns
    table, stamps, about_skipped = keep_timed_rows(table, names)
    times, about_times = parse_times(options, stamps, names[0], partial(table.cell, names[0]))
    return table, names, times, about_columns + about_skipped + about_times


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
    covariates = [
        c if c.is_category else replace(c, values=_marked(c.values, options))
        for c in as_covariates(matrix.covariates)
    ]
    panel = Panel(values, names, None, Layout(flat=matrix.values.ndim == 1), [], covariates)
    if matrix.timestamps is None:
        axis, notices = axis_from_start(options)
        return replace(panel, axis=axis, warnings=notices)
    stamps = _stamps(matrix.timestamps, values.shape[1])
    times, about_times = parse_times(options, stamps, "timestamps", "timestamps[{}]".format)
    return _after(about_times, _on_grid(panel, times, options, limits))


def _on_grid(panel: Panel, times: Times, options: ReadOptions, limits: Settings) -> Panel:
    """Covariates go with the timestamps as far as those reach, and then on along the grid."""
    n_given, parts = panel.values.shape[1], [panel.values]
    for covariate in panel.covariates:
        if (length := covariate.values.shape[1]) < n_given:
            rule = f"has {length} steps but values has {n_given}; pad with gaps"
            raise RequestError(f"covariates.{covariate.name[:60]}", rule)
        parts.append(covariate.values[:, :n_given])
    placed, axis, notices = place(
        options, limits, times, np.vstack(parts) if parts[1:] else parts[0]
    )
    values, *others = np.split(placed, np.cumsum([len(part) for part in parts])[:-1])
    covariates = [
        replace(c, values=np.hstack([past, c.values[:, n_given:]]))
        for c, past in zip(panel.covariates, others, strict=True)
    ]
    warnings = about_rows(notices, np.arange(len(placed)) < len(values))
    return replace(panel, values=values, axis=axis, warnings=warnings, covariates=covariates)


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
