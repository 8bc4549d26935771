"""A value that is held while the expectation moves on is stuck, however often the series rests."""

import numpy as np

from latc_core._checking.lasting.case import Case
from latc_core._checking.lasting.comparison import misfit_of
from latc_core._series.arrays import Floats, Mask, runs_by_row

_FEWEST_REPEATS = 5
# The mean misfit of a frozen run, and the range of its expectation in units of the noise.
_LEAST_MISFIT, _LEAST_MOVEMENT = 0.8, 4


def repeats_in(values: Floats) -> Mask:
    return np.diff(values, axis=1, prepend=np.nan) == 0


def at_the_top(values: Floats) -> Mask:
    return values == np.fmax.reduce(values, axis=1, keepdims=True)


def frozen_runs(case: Case, is_judged: Mask) -> list[tuple[int, slice]]:
    """Return rows and steps. At zero or at an end of its range, a series may just be clipped."""
    comparison, values = case.comparison, case.values[: case.n_series]
    is_held = repeats_in(values) & is_judged & case.baseline.is_tracked[: case.n_series]
    is_held &= ~at_the_top(values) & ~at_the_top(-values) & (values != 0)
    found = []
    rows, starts, stops = runs_by_row(is_held)
    for index in np.flatnonzero(stops - starts >= _FEWEST_REPEATS):
        row, run = int(rows[index]), slice(int(starts[index]), int(stops[index]))
        noise = comparison.noise[row, run]
        movement = np.ptp(comparison.expected[row, run]) / noise.mean()
        if (
            movement > _LEAST_MOVEMENT
            and misfit_of(comparison.residuals[row, run], noise).mean() > _LEAST_MISFIT
        ):
            found.append((row, run))
    return found
