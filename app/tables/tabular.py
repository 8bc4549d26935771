"""A wide or long table as a panel: its records go onto a grid, and its covariates apart."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.limits import admit_matrix
from app.options import SolveOptions
from app.settings import Settings
from app.tables import gaps
from app.tables.angles import is_angle, is_named_as_angle
from app.tables.content import Columns
from app.tables.coordinates import find_sites
from app.tables.covariates import categories_in, from_groups
from app.tables.empties import stated_gaps
from app.tables.keeping import keep_table
from app.tables.kinds import kinds_for_merging
from app.tables.layout.groups import admit_groups, group_rows
from app.tables.layout.roles import Roles
from app.tables.layout.table import Table
from app.tables.panel import Layout, Origin, Panel, about_rows
from app.tables.records import Records, parse_table
from app.tables.time.grid import axis_from_start
from app.tables.time.placing import place
from latc_core._engine import Floats, Ints, Notice, first_words


class _Gridded(NamedTuple):
    """A panel, and its records' groups, steps and readings, less the markers of single series."""

    panel: Panel
    groups: Ints
    steps: Ints
    readings: Floats


def from_columns(content: Columns, options: SolveOptions, limits: Settings) -> Panel:
    parsed = parse_table(content, options, limits)
    table, roles, records = parsed.table, parsed.roles, parsed.records
    make = _long_panel if roles.keys else _wide_panel
    panel, groups, steps, readings = make(records, table, roles, options, limits)
    asked_for = {*table.named("value_column", options.value_column), *roles.covariates}
    sites = find_sites(table, roles.keys, [n for n in table.columns if n not in asked_for], limits)
    says_unused = np.zeros(len(panel.values), bool)
    says_unused[stated_gaps(records.is_unused, groups, steps)[0]] = True
    angles = np.resize(_named_angles(records, roles), len(panel.values))
    is_marker = np.isnan(readings) & ~np.isnan(records.readings)
    stated = stated_gaps(records.is_stated | is_marker, groups, steps)
    origin = Origin(roles.time, roles.skipped, sites, stated, angles, says_unused)
    panel = replace(panel, warnings=parsed.notices + panel.warnings, origin=origin)
    if getattr(options, "keep_layout", None):
        source = keep_table(content, parsed, panel, groups, steps, options, limits)
        panel = replace(panel, source=source)
    panel = _apart(panel, table, roles, len(records.names), options)
    return _without_idle_stand_ins(panel, roles, sites.columns if sites else [])


def _named_angles(records: Records, roles: Roles) -> list[bool]:
    """Flag the columns that say that they hold angles. Any others are the core's to detect."""
    return [
        name in roles.compass or (is_named_as_angle(name) and is_angle(name, readings))
        for name, readings in zip(
            [*records.names, *roles.covariates], records.readings, strict=True
        )
    ]


def _kinds_shown(records: Records, table: Table, roles: Roles, n_groups: int) -> dict[int, str]:
    own = ["angle" if name in roles.compass else "" for name in records.names]
    own += ["category" if table.cell_types[n] == "text" else "covariate" for n in roles.covariates]
    return {row: kind for row, kind in enumerate(own * n_groups) if kind}


def _time_name(table: Table, roles: Roles) -> str:
    is_named = len(roles.time) == 1 and roles.time[0] not in table.unnamed
    return roles.time[0] if is_named else "timestamp"


def _wide_panel(
    records: Records, table: Table, roles: Roles, options: SolveOptions, limits: Settings
) -> _Gridded:
    groups = np.zeros(records.readings.shape[1], int)
    if records.times:
        readings = records.readings
        if records.names != roles.values:
            readings = gaps.by_name(readings, records.names, options)
        names, shown = [*records.names, *roles.covariates], _kinds_shown(records, table, roles, 1)
        kind_of = kinds_for_merging(names, options, shown)
        placed = place(options, limits, records.times, readings, kind_of)
        layout = Layout(_time_name(table, roles))
        panel = Panel(placed.values, records.names, placed.axis, layout, placed.notices)
        return _Gridded(panel, groups, placed.steps, readings)
    admit_matrix(limits, *records.readings.shape)
    given_axis, notices = axis_from_start(options)
    if given_axis is None:
        notices = [Notice("no_time_column", "No time column was found, so rows are even steps.")]
    panel = Panel(records.readings, records.names, given_axis, warnings=notices)
    return _Gridded(panel, groups, np.arange(len(groups)), records.readings)


def _long_panel(
    records: Records, table: Table, roles: Roles, options: SolveOptions, limits: Settings
) -> _Gridded:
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
    kind_of = kinds_for_merging(names, options, _kinds_shown(records, table, roles, len(labels)))
    placed = place(options, limits, records.times, readings, kind_of, groups, len(labels))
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
    panel = Panel(placed.values, series, placed.axis, layout, about_names + placed.notices)
    return _Gridded(panel, groups, placed.steps, readings)


def _apart(
    panel: Panel, table: Table, roles: Roles, n_quantities: int, options: SolveOptions
) -> Panel:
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
    for index, covariate in enumerate(covariates):
        if covariate.is_category:
            words = categories_in(table.columns[covariate.name], options).dropna().unique()
            covariates[index] = replace(covariate, words=first_words(words))
    warnings = about_rows(panel.warnings, is_series)
    return replace(
        panel,
        values=panel.values[is_series],
        warnings=warnings,
        covariates=covariates,
        origin=panel.origin.of_series(is_series),
        source=panel.source and panel.source.of_series(is_series),
    )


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
