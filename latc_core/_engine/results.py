"""Assemble a result in the series' own terms."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from latc_core._contract.answers import Interval
from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._contract.result import Result
from latc_core._engine import notices as warn
from latc_core._engine.coding import Bands, Coding
from latc_core._series.arrays import Floats, Mask
from latc_core._series.covariates import HOLIDAYS


def at_levels(result: Result, levels: tuple[float, ...]) -> Result:
    return replace(result, intervals={level: result.intervals[level] for level in levels})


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
    # An angle is solved as a sine and a cosine, whose effects are no part of it.
    is_angle = np.equal(coding.kinds, "angle")[:, None]
    effects = plain.effects and {
        name: np.where(is_angle, np.nan, effect[:n_series])
        for name, effect in plain.effects.items()
    }
    return replace(
        plain,
        values=bands.values,
        intervals=bands.intervals,
        model=model,
        warnings=notices,
        effects=effects,
    )


def no_effects(data: Dataset, options: Options, shape: tuple[int, ...]) -> dict[str, Floats] | None:
    """Return zeros for each covariate and for any holidays, if `explain` asks for effects."""
    names = [covariate.name for covariate in data.covariates] + [HOLIDAYS] * bool(options.holidays)
    return {name: np.zeros(shape) for name in names} if options.explain else None


def matrices_of(result: Result) -> list[Floats]:
    """Return all that is shaped like the values."""
    return [*Bands(result.values, result.intervals).matrices(), *(result.effects or {}).values()]


def mapped(result: Result, change: Callable[[Floats], Floats]) -> Result:
    """Return the result with each of its `matrices_of` changed."""
    return replace(
        result,
        values=change(result.values),
        intervals={level: Interval(*map(change, band)) for level, band in result.intervals.items()},
        effects=result.effects and {name: change(part) for name, part in result.effects.items()},
    )


def overwrite(result: Result, cells: Any, part: Result) -> None:
    for whole, piece in zip(matrices_of(result), matrices_of(part), strict=True):
        whole[cells] = piece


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
