"""From a body to a panel, by what its format finds in it: a sheet, columns, a matrix or samples."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from app.errors import RequestError
from app.options import ReadOptions, SolveOptions, validate
from app.settings import Settings
from app.tables import formats, gaps
from app.tables.content import Columns, Content, Matrix, Samples, Sheet
from app.tables.extent import admit_extent
from app.tables.layout.sheet import find_table
from app.tables.names import usual_spelling
from app.tables.panel import Layout, Panel, about_rows
from app.tables.tabular import from_columns
from app.tables.time.grid import axis_from_start, place
from app.tables.time.instants import Times, named_zone, parse_times
from latc_core._engine import Notice, as_covariates, check_readings, mark_gaps


def read(
    task: str, body: bytes, given: dict[str, Any], limits: Settings
) -> tuple[Panel, SolveOptions]:
    """Return the body's panel, and the options given beside it or in it."""
    admit_extent(body, partial(validate, task, given), limits)
    decoded = formats.decode(body, given, partial(validate, task), limits)
    try:
        panel = _from_content(decoded.content, decoded.options, limits)
    except RequestError as error:
        # The cause of an empty table may be known already.
        if known := [("body", n.message) for n in decoded.notices if n.code == "formulas_unsaved"]:
            raise type(error)(*error.causes[0], *known) from None
        raise
    return _after(decoded.notices, panel), decoded.options


def _from_content(content: Content, options: ReadOptions, limits: Settings) -> Panel:
    match content:
        case Sheet():
            columns, about_header = find_table(content, options.header_row, limits)
            return _after(about_header, from_columns(columns, options, limits))
        case Columns():
            return from_columns(content, options, limits)
        case Matrix():
            return _from_matrix(content, options, limits)
        case Samples():
            return _from_samples(content, options, limits)


def _after(earlier: list[Notice], panel: Panel) -> Panel:
    return replace(panel, warnings=earlier + panel.warnings)


def _from_matrix(matrix: Matrix, options: ReadOptions, limits: Settings) -> Panel:
    values = mark_gaps(np.atleast_2d(matrix.values), matrix.nan_mask, gaps.markers(options))
    names = [str(row) for row in range(len(values))]
    names = options.series if options.series and len(options.series) == len(names) else names
    values = gaps.by_name(values, names, options)
    check_readings(values)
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


def parse_stamps(timestamps: Any, n_steps: int, options: ReadOptions) -> tuple[Times, list[Notice]]:
    if not isinstance(timestamps, list) or len(timestamps) != n_steps:
        found = f"has {len(timestamps)} entries" if isinstance(timestamps, list) else "is no list"
        raise RequestError("timestamps", f"{found}, but values has {n_steps} steps")
    for step, stamp in enumerate(timestamps):
        if type(stamp) not in (str, int, float):
            raise RequestError(f"timestamps[{step}]", "must be a date and time, or a number")
    stamps = pd.Series([str(stamp).strip() for stamp in timestamps], dtype="str")
    return parse_times(options, stamps, "timestamps", "timestamps[{}]".format)


def _from_samples(samples: Samples, options: ReadOptions, limits: Settings) -> Panel:
    spellings = list(map(usual_spelling, samples.names))
    numbers = {name: number for number, name in enumerate(dict.fromkeys(spellings))}
    names, series = list(numbers), np.array([numbers[name] for name in spellings])[samples.series]
    times = replace(samples.times, zone=named_zone(options) or samples.times.zone)
    readings = mark_gaps(samples.readings[None], None, gaps.markers(options))
    readings = gaps.by_name(readings, names, options, series)
    values, axis, notices = place(options, limits, times, readings, series, len(names))
    return Panel(values, names, axis, Layout("timestamp"), notices)
