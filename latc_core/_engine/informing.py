"""Improve any method's result with what the caller knows of its series: places, sums, registers."""

from dataclasses import replace

import numpy as np

from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._contract.result import Result
from latc_core._contract.series_table import SeriesTable
from latc_core._engine import notices as warn
from latc_core._engine.balancing import balance_fills, balance_forecasts
from latc_core._engine.long_gaps import Refill, guide_long_gaps
from latc_core._engine.placing import Placing
from latc_core._engine.results import at_levels
from latc_core._series.arrays import Floats, Ints, Mask


def inform_fills(
    result: Result, readings: Floats, table: SeriesTable, options: Options, refill: Refill
) -> Result:
    """The result has the levels `with_rough_level`, and comes back with those of the options."""
    if table.has_places:
        guide_long_gaps(result, readings, table, refill)
    if (is_empty := unestimated(result, table)) is not None:
        Placing.fit(readings, result.values, table, result.model["kinds"], is_empty).fill(result)
    balance_fills(result, readings, table, options)
    return _as_asked(result, options)


def inform_forecasts(
    result: Result, data: Dataset, options: Options, origins: Ints, placing: Placing | None = None
) -> Result:
    """Likewise for windows, end to end. A stream brings the `placing` that it has kept."""
    if (is_empty := unestimated(result, data.series)) is not None:
        known = data.values[:, : origins[0]]
        placing = placing or Placing.fit(known, None, data.series, result.model["kinds"], is_empty)
        placing.fill(result)
    balance_forecasts(result, data.values, data.series, options, origins)
    return _as_asked(result, options)


def unestimated(result: Result, table: SeriesTable) -> Mask | None:
    """Return the series that the method has left empty, if their neighbours might tell."""
    if not table.has_places:
        return None
    is_empty: Mask = np.isnan(np.fmax.reduce(result.values, axis=1))
    return is_empty if is_empty.any() and not is_empty.all() else None


def _as_asked(result: Result, options: Options) -> Result:
    notices = []
    for notice in result.warnings:
        is_about_empty = notice.code == "empty_series"
        notices += (
            warn.empty_series(np.isnan(result.values).all(axis=1)) if is_about_empty else [notice]
        )
    return replace(at_levels(result, options.levels), warnings=notices)
