"""Covariates among a table's columns or a panel's series, and the future that they reach into."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.cells import MISSING_WORDS, Column
from app.tables.layout.table import Table
from app.tables.panel import Panel
from latc_core._engine import Covariate, Floats


def covariate_columns(options: ReadOptions, table: Table, time: list[str]) -> list[str]:
    """Return the columns that are named. Other names may yet be series of a long table."""
    names = []
    for option in ("covariate_column", "past_covariates"):
        parts = [part for item in getattr(options, option) or () for part in table.parts(item)]
        for name in filter(None, map(table.find, parts)):
            if name in time or table.cell_types[name] in ("date", "clock"):
                raise RequestError(option, f"{quote(name)} holds times, not readings or categories")
            names.append(name)
    return list(dict.fromkeys(names))


def category_numbers(column: Column, options: ReadOptions) -> Floats:
    codes = pd.factorize(categories_in(column, options))[0]
    return np.where(codes < 0, np.nan, codes)


def categories_in(column: Column, options: ReadOptions) -> Column:
    missing = MISSING_WORDS | {str(marker).lower() for marker in options.missing_values or ()}
    # "None" is a usual category, as of a promotion or of rain.
    return column.mask(column.str.lower().isin(missing - {"none", "nil"}))


def from_groups(name: str, by_group: Floats, n_series: int, is_category: bool) -> Covariate:
    """A long table's covariate is shared if its groups agree, and else each series has its own."""
    lowest = np.fmin.reduce(by_group, keepdims=True)
    if np.array_equal(lowest, np.fmax.reduce(by_group, keepdims=True), equal_nan=True):
        return Covariate(name, lowest, is_category)
    return Covariate(name, np.repeat(by_group, n_series // len(by_group), axis=0), is_category)


def _named(panel: Panel, option: str, items: list[str] | None) -> list[str]:
    """Return the covariates and series that an option names."""
    names = [covariate.name for covariate in panel.covariates]
    # A series can become a covariate only if the table has one column of readings.
    names += panel.series * (len(set(panel.layout.columns)) <= 1)
    known = {name.casefold(): name for name in names} | {name: name for name in names}
    found = []
    for item in items or ():
        for part in [item] if item.strip().casefold() in known else item.split(","):
            if (name := known.get(part, known.get(part.strip().casefold()))) is None:
                choices = ", ".join(map(quote, names[:20]))
                raise RequestError(option, f"{quote(part)} is no column; choose from {choices}")
            found.append(name)
    return found


def past_names(panel: Panel, options: ReadOptions) -> list[str]:
    return _named(panel, "past_covariates", options.past_covariates)


def take_named_series(panel: Panel, options: ReadOptions) -> Panel:
    """Turn the series that are named as covariates into such."""
    named = _named(panel, "covariate_column", options.covariate_column) + past_names(panel, options)
    leaving = set(named) - {covariate.name for covariate in panel.covariates}
    if not leaving:
        return panel
    is_kept = ~np.isin(panel.series, list(leaving))
    if not is_kept.any():
        raise RequestError("covariate_column", "names every series, so none is left to estimate")
    added = [Covariate(panel.series[row], panel.values[[row]]) for row in np.flatnonzero(~is_kept)]
    rest = panel.of_series(is_kept)
    return replace(rest, covariates=[*rest.covariates, *added])


def cut_future(panel: Panel) -> Panel:
    """End the readings where only covariates go on."""
    n_read, n_known = (
        _steps_read(parts) for parts in ([panel.values], [c.values for c in panel.covariates])
    )
    if not 0 < n_read < n_known:
        return panel
    covariates = [replace(c, values=c.values[:, :n_known]) for c in panel.covariates]
    return replace(panel, values=panel.values[:, :n_read].copy(), covariates=covariates)


def _steps_read(matrices: list[Floats]) -> int:
    steps = (np.flatnonzero(~np.isnan(matrix).all(axis=0)) for matrix in matrices)
    return max((int(read[-1]) + 1 for read in steps if read.size), default=0)
