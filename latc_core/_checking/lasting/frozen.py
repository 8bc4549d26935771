"""A value that is held while the expectation moves on is stuck, however often the series rests."""

import numpy as np

from latc_core._checking.lasting.case import Case
from latc_core._checking.lasting.comparison import misfit_of
from latc_core._series.arrays import Floats, Mask, runs_by_row

_FEWEST_REPEATS = 5
# The mean misfit of a frozen run, and the range of its expectation in units of the noise.
_LEAST_MISFIT, _LEAST_MOVEMENT = 0.8, 4


def repeats_in(values: Floats) -> Mask:
    is_repeat = np.zeros(values.shape, bool)
    np.equal(values[:, 1:], values[:, :-1], out=is_repeat[:, 1:])
    return is_repeat


def at_the_top(values: Floats) -> Mask:
    return values == np.fmax.reduce(values, axis=1, keepdims=True)


def frozen_runs(case: Case, is_judged: Mask) -> list[tuple[int, slice]]:
    """Return rows and steps. At zero or at an end of its range, a series may just be clipped."""
    comparison, values = case.comparison, case.values[: case.n_series]
    is_held = repeats_in(values) & is_judged & case.baseline.is_tracked[: case.n_series]
    is_held &= ~at_the_top(values) & (values != np.fmin.reduce(values, axis=1, keepdims=True))
    rows, starts, stops = runs_by_row(is_held & (values != 0))
    is_long = stops - starts >= _FEWEST_REPEATS
    rows, starts, stops = rows[is_long], starts[is_long], stops[is_long]
    # The runs' cells end to end, so that each run is one piece of a reduction.
    lengths = stops - starts
    firsts = lengths.cumsum() - lengths
    cells = rows.repeat(lengths), np.arange(lengths.sum()) + (starts - firsts).repeat(lengths)
    expected, noise = comparison.expected[cells], comparison.noise[cells]
    ranges = np.maximum.reduceat(expected, firsts) - np.minimum.reduceat(expected, firsts)
    misfits = np.add.reduceat(misfit_of(comparison.residuals[cells], noise), firsts) / lengths
    movements = ranges * lengths / np.add.reduceat(noise, firsts)
    return [
        (int(rows[index]), slice(int(starts[index]), int(stops[index])))
        for index in np.flatnonzero((movements > _LEAST_MOVEMENT) & (misfits > _LEAST_MISFIT))
    ]
