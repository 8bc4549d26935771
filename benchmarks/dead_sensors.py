"""The intervals of a sensor that was read for the first of thirty days, and then no more."""

from pathlib import Path

import numpy as np

import latc_core
from benchmarks.data import Array, print_header, print_row
from benchmarks.sensor_suite import SETS, load_series

_DAYS, _LEVEL = 30, 90


def _covered(values: Array, row: int, season: int) -> tuple[float, float]:
    """Return the shares inside the intervals: of the dead days, and of a forecast of the next."""
    given, truth = values[:, :-season].copy(), values[row, season:]
    given[row, season:] = np.nan
    filled = latc_core.impute(given, season=season, level=_LEVEL)
    ahead = latc_core.forecast(given, horizon=season, season=season, level=_LEVEL)
    lower, upper = (
        np.r_[past[row, season:], future[row]]
        for past, future in zip(filled.intervals[_LEVEL], ahead.intervals[_LEVEL], strict=True)
    )
    inside = np.ma.masked_array((lower <= truth) & (truth <= upper), np.isnan(truth))
    return tuple(np.ma.filled(part.mean(), np.nan) for part in np.split(inside, [-season]))


def coverages(folder: Path, name: str, n_dead: int = 6) -> Array:
    """Return fills' and forecasts' coverage beside the other series, and then alone."""
    season = SETS[name][1]
    values = load_series(folder, name)[:, -(_DAYS + 1) * season :]
    is_read = np.isnan(values[:, :season]).mean(axis=1) < 0.5
    found = [
        (*_covered(values, row, season), *_covered(values[[row]], 0, season))
        for row in np.flatnonzero(is_read)[:n_dead]
    ]
    return np.nanmean(found, axis=0)


def run(folder: Path, scratch: Path) -> None:
    print_header(
        f"In {_LEVEL}% intervals", "Fills", "Forecasts", "Fills, alone", "Forecasts, alone"
    )
    rows = {name: coverages(folder, name) for name in SETS}
    for name, shares in (rows | {"Mean": np.mean([*rows.values()], axis=0)}).items():
        print_row(name, *(f"{share:.0%}" for share in shares))
