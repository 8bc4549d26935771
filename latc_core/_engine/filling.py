"""Fill the gaps in series of any kind."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from latc_core._contract.result import Result
from latc_core._engine import notices as warn
from latc_core._engine.balancing import ROUGH_LEVEL, with_rough_level
from latc_core._engine.coding import Bands, Coding
from latc_core._engine.estimating import impute_gauges
from latc_core._engine.informing import inform_fills
from latc_core._engine.problem import Problem
from latc_core._engine.results import no_effects, restored, unsolved
from latc_core._series.arrays import Floats, Ints, Mask, Progress
from latc_core._series.gaps import gap_lengths


class Stretch(NamedTuple):
    row: int
    steps: slice
    readings: Floats


def fill_gaps(problem: Problem, progress: Progress, unlearnt: Sequence[Stretch] = ()) -> Result:
    """The `unlearnt` readings are true, but were taken out of the problem. They are put back."""
    values, options = problem.values, problem.options
    if np.isnan(values).all():
        values = values.copy()
        for row, steps, readings in unlearnt:
            values[row, steps] = readings
        effects = no_effects(problem.data, options, values.shape)
        return replace(unsolved(values, np.zeros(values.shape, bool), options), effects=effects)
    coding = Coding.of(problem.data, slice(0, values.shape[1]), options)
    # A counter's fill depends on its increments' intervals, whichever levels were asked for.
    is_needed = "counter" in coding.kinds or problem.data.series.adds_up
    rough_options = with_rough_level(options, is_needed)
    plain = impute_gauges(replace(problem, options=rough_options), coding, progress)
    season, gaps = plain.model["season"] or 1, np.isnan(values)
    rough = plain.intervals[ROUGH_LEVEL] if is_needed and problem.method.calibrates_itself else None
    bands = coding.restore_gaps(Bands(plain.values, plain.intervals), rough, season)
    for stretch in unlearnt:
        _put_back(stretch, bands, gaps, coding)
    readings = np.where(gaps, np.nan, bands.values) if unlearnt else values
    result = restored(plain, bands, coding, gaps)
    refill = partial(_refill, problem.with_season(season), coding.kinds, lambda _: progress(1.0))
    result = inform_fills(result, readings, problem.data.series, options, refill)
    filled = gaps & ~np.isnan(result.values)
    if options.max_gap is not None:
        too_long = filled & (gap_lengths(~gaps) > options.max_gap)
        filled &= ~too_long
        for matrix in bands.matrices():
            matrix[too_long] = np.nan
        result.warnings.extend(warn.long_gaps(too_long, options.max_gap))
    result.warnings.extend(warn.filled_outside(gaps, filled, season))
    return replace(result, filled=filled)


def _refill(
    problem: Problem, kinds: list[str], progress: Progress, rows: Ints, values: Floats
) -> Floats:
    """Return the method's own fills of other `values` for some rows. None may be a counter's."""
    data = replace(problem.data, series=problem.data.series.with_kinds(kinds))
    options = replace(problem.options, levels=(), explain=False)
    trial = replace(problem, data=data, options=options).take(rows).with_values(values)
    coding = Coding.of(trial.data, slice(0, values.shape[1]), options)
    plain = impute_gauges(trial, coding, progress)
    return coding.restore_gaps(Bands(plain.values, {}), None, options.season or 1).values


def _put_back(stretch: Stretch, bands: Bands, gaps: Mask, coding: Coding) -> None:
    """Gaps among such readings follow them, and not the series' ordinary course."""
    row, steps, readings = stretch
    read = np.flatnonzero(~np.isnan(readings))
    if not read.size:
        return
    places, kind = np.arange(len(readings)), coding.kinds[row]
    course = readings[read[(np.searchsorted(read, places, "right") - 1).clip(0)]]
    if kind in ("gauge", "counter"):
        course = np.interp(places, read, readings[read])
    gaps[row, steps] = is_gap = np.isnan(readings)
    low, high = coding.series.rows[row].limits(coding.readings[row])
    ordinary = bands.values[row, steps].copy()
    for matrix in bands.matrices():
        margins = np.nan_to_num(matrix[row, steps] - ordinary) * (is_gap & (kind == "gauge"))
        matrix[row, steps] = (course + margins).clip(
            np.minimum(low, course), np.maximum(high, course)
        )
