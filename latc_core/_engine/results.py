"""Assemble a result in the series' own terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from latc_core._contract.options import Options
from latc_core._contract.result import Interval, Result
from latc_core._engine import notices as warn
from latc_core._engine.coding import Bands, Coding
from latc_core._series.arrays import Floats, Mask


def restored(plain: Result, bands: Bands, coding: Coding, estimated: Mask) -> Result:
    """Return the gauges' result, `plain`, with the series' own `bands` in place of the gauges'."""
    n_series, (low, high) = len(coding.kinds), coding.series.bounds
    for row in coding.rows_of("counter", "angle", "count", "state"):
        for matrix in bands.matrices():
            np.clip(matrix[row], low[row], high[row], out=matrix[row], where=estimated[row])
    notices = [
        replace(notice, series=tuple(row for row in notice.series if row < n_series))
        for notice in plain.warnings
    ]
    notices += warn.empty_series(np.isnan(bands.values).all(axis=1))
    model = plain.model | {"kinds": coding.kinds}
    return Result(bands.values, model, None, bands.intervals, None, plain.validation, notices)


def unsolved(
    values: Floats, filled: Mask | None, options: Options, kinds: list[str] | None = None
) -> Result:
    """Return `values` as a result, when there is nothing to estimate or nothing to learn from."""
    season = options.season if options.season != 1 else None
    model: dict[str, Any] = {"method": options.method, "season": season, "params": {}}
    model |= {"iterations": 0, "converged": True, "kinds": kinds or ["gauge"] * len(values)}
    intervals = {level: Interval(values.copy(), values.copy()) for level in options.levels}
    notices = warn.empty_series(np.isnan(values).all(axis=1))
    return Result(values, model, filled, intervals, warnings=notices)
