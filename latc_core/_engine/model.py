"""A forecast's fit alone, to be stored and applied to later readings."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latc_core._auto import Auto
from latc_core._auto.forecasting.following import GroupFit
from latc_core._auto.forecasting.rolling import useful_steps
from latc_core._contract.method import Estimate
from latc_core._contract.options import Options
from latc_core._contract.result import Notice
from latc_core._engine import notices as warn
from latc_core._engine.coding import Coding
from latc_core._engine.covariates import as_known
from latc_core._engine.gauges import describe_model, set_up, solving_order
from latc_core._engine.solving import surroundings
from latc_core._series.arrays import Floats, Ints, Mask, Progress, no_progress
from latc_core._series.calendar import Calendar
from latc_core._series.covariates import Covariate
from latc_core._series.scaling import Scaling

# The others have no fit that could be kept, and take too long to run for each forecast.
LIVE_METHODS = ("auto", "linear", "seasonal-naive")


@dataclass(frozen=True)
class Model:
    """`rows` are the gauges that had a reading, in the order that the groups count them in.

    `covariates` says of each whether it was known only up to the present.
    """

    n_steps: int
    kinds: list[str]
    rows: Ints
    scaling: Scaling
    is_signed: Mask
    groups: list[GroupFit]
    covariates: dict[str, bool]
    holidays: tuple[str, ...]
    description: dict[str, Any]
    validation: dict[str, Any] | None
    warnings: list[Notice]

    @property
    def season(self) -> int:
        return int(self.description["season"] or 1)


def fit_model(
    values: Floats,
    options: Options,
    progress: Progress = no_progress,
    *,
    slots: Ints | None = None,
    times: Ints | None = None,
    covariates: Sequence[Covariate] = (),
) -> Model:
    """Fit all of `values` as `solve` would. `steps_worth_fitting` says how much to give it."""
    started, (n_series, n_steps) = time.perf_counter(), values.shape
    clock, known = surroundings(n_steps, options, slots, times, covariates)
    known = as_known(known, slice(n_steps, None), options)
    coding = Coding.of(values, slice(0, n_steps), options)
    wall = clock.to_wall(coding.gauges)
    rows, scaling = solving_order(wall)
    wall = wall[rows]
    setup, notices = set_up(wall, rows, coding, known, options, clock)
    groups: list[GroupFit] = []
    estimate = Estimate(wall[:, :0])
    if options.method == "auto":
        reach = int(clock.steps_ahead(np.array([n_steps]), options.horizon).max()) + 1
        groups, estimate = Auto().fit(wall, reach, replace(setup, progress=progress))
    notices += warn.from_method(estimate, rows) + warn.unused_params(options)
    notices += warn.unused_covariates(covariates, options)
    description = describe_model(options, setup, estimate)
    return Model(
        n_steps,
        coding.kinds,
        rows,
        scaling,
        np.fmin.reduce(coding.gauges, axis=1) < 0,
        groups,
        {covariate.name: covariate.is_past for covariate in known.given},
        options.holidays,
        description | {"seconds": round(time.perf_counter() - started, 4)},
        estimate.validation,
        [replace(n, series=tuple(row for row in n.series if row < n_series)) for n in notices],
    )


def steps_worth_fitting(n_series: int, n_covariates: int, season: int, times: Ints) -> int:
    """Return how many of the latest steps `auto` would use. `times` are those of any few steps."""
    return useful_steps(n_series, n_covariates, season, Calendar(times))
