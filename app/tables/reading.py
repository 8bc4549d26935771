"""Any input format as a `Panel`, for a job."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from app.errors import RequestError
from app.options import SolveOptions, validate
from app.settings import Settings
from app.tables import gaps
from app.tables.content import Columns, Matrix, Samples
from app.tables.empties import stated_gaps
from app.tables.kinds import kinds_for_merging
from app.tables.names import usual_spelling
from app.tables.opening import open_body
from app.tables.panel import Layout, Origin, Panel, about_rows
from app.tables.tabular import from_columns
from app.tables.time.given import parse_stamps
from app.tables.time.grid import axis_from_start
from app.tables.time.instants import Times, in_named_zone
from app.tables.time.placing import place
from latc_core._engine import Notice, as_covariates, mark_gaps, validate_readings


def read(
    task: str, body: bytes, given: dict[str, Any], limits: Settings
) -> tuple[Panel, SolveOptions]:
    """Return the body's panel, and the options given beside it or in it."""
    with open_body(body, given, partial(validate, task), limits, limits.max_cells) as opened:
        match content := opened.content:
            case Columns():
                panel = from_columns(content, opened.options, limits)
            case Matrix():
                panel = _from_matrix(content, opened.options, limits)
            case Samples():
                panel = _from_samples(content, opened.options, limits)
    return _after(opened.notices, panel), opened.options


def _after(earlier: list[Notice], panel: Panel) -> Panel:
    return replace(panel, warnings=earlier + panel.warnings)


def _from_matrix(matrix: Matrix, options: SolveOptions, limits: Settings) -> Panel:
    values = mark_gaps(np.atleast_2d(matrix.values), matrix.nan_mask, gaps.markers(options))
    names = [str(row) for row in range(len(values))]
    names = options.series if options.series and len(options.series) == len(names) else names
    values = gaps.by_name(values, names, options)
    validate_readings(values)
    covariates = [
        c if c.is_category else replace(c, values=gaps.in_covariate(c.values, options))
        for c in as_covariates(matrix.covariates)
    ]
    panel = Panel(values, names, None, Layout(flat=matrix.values.ndim == 1), [], covariates)
    if matrix.timestamps is None:
        axis, notices = axis_from_start(options)
        return replace(panel, axis=axis, warnings=notices)
    times, about_times = parse_stamps(matrix.timestamps, values.shape[1], options)
    return _after(about_times, _on_grid(panel, times, options, limits))


def _on_grid(panel: Panel, times: Times, options: SolveOptions, limits: Settings) -> Panel:
    """Covariates go with the timestamps as far as those reach, and then on along the grid."""
    n_given, parts = panel.values.shape[1], [panel.values]
    for covariate in panel.covariates:
        if (length := covariate.values.shape[1]) < n_given:
            rule = f"has {length} steps but values has {n_given}; pad with gaps"
            raise RequestError(f"covariates.{covariate.name[:60]}", rule)
        parts.append(covariate.values[:, :n_given])
    roles = [
        "category" if c.is_category else "covariate" for c in panel.covariates for _ in c.values
    ]
    names = [*panel.series, *(c.name for c in panel.covariates for _ in c.values)]
    kind_of = kinds_for_merging(names, options, dict(enumerate(roles, len(panel.series))))
    placed = place(options, limits, times, np.vstack(parts) if parts[1:] else parts[0], kind_of)
    values, *others = np.split(placed.values, np.cumsum([len(part) for part in parts])[:-1])
    covariates = [
        replace(c, values=np.hstack([past, c.values[:, n_given:]]))
        for c, past in zip(panel.covariates, others, strict=True)
    ]
    warnings = about_rows(placed.notices, np.arange(len(names)) < len(values))
    return replace(panel, values=values, axis=placed.axis, warnings=warnings, covariates=covariates)


def _from_samples(samples: Samples, options: SolveOptions, limits: Settings) -> Panel:
    spellings = list(map(usual_spelling, samples.names))
    numbers = {name: number for number, name in enumerate(dict.fromkeys(spellings))}
    names, series = list(numbers), np.array([numbers[name] for name in spellings])[samples.series]
    times = in_named_zone(samples.times, options)
    readings = mark_gaps(samples.readings[None], None, gaps.markers(options))
    readings = gaps.by_name(readings, names, options, series)
    kind_of = kinds_for_merging(names, options, {})
    placed = place(options, limits, times, readings, kind_of, series, len(names))
    origin = Origin(stated_gaps=stated_gaps(np.isnan(readings), series, placed.steps))
    return Panel(placed.values, names, placed.axis, Layout("timestamp"), placed.notices, [], origin)
