"""A check, or a task with `clean`: find the bad readings, and solve without them."""

from dataclasses import replace

import numpy as np

from latc_core._checking.verdicts import verdicts
from latc_core._contract.options import Options
from latc_core._contract.result import Result
from latc_core._engine import judging
from latc_core._engine import notices as warn
from latc_core._engine.coding import Bands
from latc_core._engine.tasks import fill_gaps, forecast_and_roll, rolling_origins, unsolved
from latc_core._series.arrays import Floats, Ints, Mask, Progress, stage
from latc_core._series.clock import Clock
from latc_core._series.covariates import Covariates

_CHECKING_SHARE = 0.3
_ABOUT_GAPS = ("gap_too_long", "filled_outside_readings")


def solve_with_cleaning(
    values: Floats,
    covariates: Covariates,
    options: Options,
    clock: Clock,
    slots: Ints | None,
    progress: Progress,
) -> Result:
    n_steps, rest = values.shape[1], stage(progress, _CHECKING_SHARE, 1)
    # Even a method without a season needs the checks to know the time of day.
    wall = Clock(slots, n_steps + options.horizon)
    lookback = options.history or n_steps
    early = stage(progress, 0, _CHECKING_SHARE)
    judge, odds = judging.in_full(values, max(0, n_steps - lookback), options, wall, early)
    scores, flags = verdicts(values, odds, judge.screen)
    is_bad = odds > 0
    del odds
    cleaned = np.where(is_bad, np.nan, values)
    if options.kind == "forecast":
        as_rolled = cleaned
        if len(origins := rolling_origins(n_steps, options)):
            first = max(0, origins[0] - lookback)
            left_out = judging.window_by_window(
                values, first, origins, options, wall, lambda _: rest(0)
            )
            as_rolled = np.where(left_out, np.nan, values)
        result = forecast_and_roll(cleaned, as_rolled, covariates, options, clock, rest)
    elif options.kind == "impute":
        result = fill_gaps(cleaned, covariates, options, clock, rest)
    else:
        own = replace(options, season=options.season or judge.screen.season)
        result = _repair(cleaned, is_bad, judge.screen.kinds, covariates, own, clock, rest)
    if options.kind != "check":
        result.warnings.extend(warn.flagged(is_bad))
    return replace(result, scores=scores, flags=flags)


def _repair(
    cleaned: Floats,
    is_bad: Mask,
    kinds: list[str],
    covariates: Covariates,
    options: Options,
    clock: Clock,
    progress: Progress,
) -> Result:
    """Estimate the bad readings, and leave the gaps as they were."""
    if not is_bad.any():
        return unsolved(cleaned, np.zeros(is_bad.shape, bool), options, kinds)
    result = fill_gaps(cleaned, covariates, options, clock, progress)
    assert result.filled is not None
    for matrix in Bands(result.values, result.intervals).matrices():
        matrix[result.filled & ~is_bad] = np.nan
    notices = [n for n in result.warnings if n.code not in _ABOUT_GAPS]
    unrepaired = is_bad & ~result.filled & ~np.isnan(cleaned).all(axis=1, keepdims=True)
    notices += warn.long_gaps(unrepaired, options.max_gap or 0)
    return replace(result, filled=result.filled & is_bad, warnings=notices)
