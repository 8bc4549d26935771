"""A running service's result as the core's own, as far as a plot needs it."""

from typing import Any

import numpy as np

from latc_core import Result
from latc_core._engine import STATISTICS, Crossing, Interval, Periods, Statistic


def as_result(remote: Any) -> Result:
    rows = {name: row for row, name in enumerate(remote.series)}
    crossings = [
        Crossing(
            **one
            | {
                "series": rows[one["series"]],
                "probability": _matrix(one["probability"])[0],
                "time": None,
            }
        )
        for one in remote.crossings or ()
    ]
    return Result(
        _matrix(remote.values),
        remote.model | {"kinds": list(remote.model.get("kinds", {}).values())},
        None if remote.filled is None else _matrix(remote.filled, bool),
        _intervals(remote.intervals),
        scores=None if remote.scores is None else _matrix(remote.scores),
        periods=remote.periods and _periods(remote.periods),
        crossings=crossings,
    )


def _matrix(lists: Any, dtype: type = float) -> Any:
    return np.atleast_2d(np.array(lists, dtype))


def _intervals(bands: dict[float, Any]) -> dict[float, Interval]:
    return {level: Interval(*map(_matrix, band)) for level, band in bands.items()}


def _periods(given: dict[str, Any]) -> Periods:
    extent: dict[str, Any] = {
        name: np.array(given[name]) for name in ("first_steps", "n_steps", "complete")
    }
    statistics: dict[str, Any] = {
        name: Statistic(_matrix(given[name]["values"]), _intervals(given[name]["intervals"]))
        for name in STATISTICS
    }
    return Periods(None, **extent, **statistics)
