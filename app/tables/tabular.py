"""A wide or long table as a panel: its records go onto a grid, and its covariates apart."""

from dataclasses import replace

import numpy as np

from app.limits import admit_matrix
from app.options import ReadOptions
from app.settings import Settings
from app.tables import gaps
from app.tables.content import Columns
from app.tables.coordinates import find_sites
from app.tables.covariates import from_groups
from app.tables.layout.groups import admit_groups, group_rows
from app.tables.layout.roles import Roles
from app.tables.layout.table import Table
from app.tables.panel import Layout, Origin, Panel, about_rows
from app.tables.records import Records, parse_table
from app.tables.time.grid import axis_from_start, place
from latc_core._engine import Notice


def from_columns(content: Columns, options: ReadOptions, limits: Settings) -> Panel:
    parsed = parse_table(content, options, limits)
    table, roles, records = parsed.table, parsed.roles, parsed.records
    if roles.keys:
        panel = _long_panel(records, table, roles, options, limits)
    else:
        panel = _wide_panel(records, table, roles, options, limits)
    asked_for = {*table.named("value_column", options.value_column), *roles.covariates}
    sites = find_sites(table, roles.keys, [n for n in table.columns if n not in asked_for], limits)
    panel = _apart(panel, table, roles, len(records.names))
    panel = _without_idle_stand_ins(panel, roles, sites.columns if sites else [])
    origin = Origin(roles.time, roles.skipped, sites)
    return replace(panel, warnings=parsed.notices + panel.warnings, origin=origin)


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
    """Split the covariates off. They were put on the grid as if they were series."""
    if not roles.covariates:
        return panel
    n_columns = n_quantities + len(roles.covariates)
    is_series = np.arange(len(panel.values)) % n_columns < n_quantities
    covariates = [
        from_groups(
            name,
            panel.values[first::n_columns],
            len(panel.series),
            table.cell_types[name] == "text",
        )
        for first, name in enumerate(roles.covariates, n_quantities)
    ]
    warnings = about_rows(panel.warnings, is_series)
    return replace(panel, values=panel.values[is_series], warnings=warnings, covariates=covariates)


def _without_idle_stand_ins(panel: Panel, roles: Roles, coordinates: list[str]) -> Panel:
    """Drop the empty series of stand-in columns.

    A group keeps its series of the main column. If that has no reading, it keeps those of the other
    columns that have.
    """
    if not roles.stand_ins:
        return panel
    is_kept = ~np.isnan(panel.values).all(axis=1).reshape(-1, len(roles.values))
    is_kept[:, 1:] &= ~is_kept[:, :1] & ~np.isin(roles.values[1:], coordinates)
    is_kept[:, 0] |= ~is_kept.any(axis=1)
    return panel.of_series(is_kept.reshape(-1))
