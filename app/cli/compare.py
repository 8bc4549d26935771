"""`latc compare`: every method's error and time on the user's own file."""

import argparse
from dataclasses import replace

import numpy as np

from app.cli import files
from app.cli.fact_files import given_options
from app.cli.solve import print_warnings
from app.errors import RequestError
from app.settings import Settings
from app.submission import prepare
from app.tables import describe
from latc_core import InputError
from latc_core._engine import (
    FORECAST,
    IMPUTE,
    METHODS,
    Floats,
    Mask,
    Scaling,
    error_metrics,
    find_season,
    scaled_mae,
    solve,
    validate_options,
)

_DEFAULT_WINDOWS = 10
_BLACKOUTS_PER_SEASON = 4


def compare(arguments: argparse.Namespace, settings: Settings) -> None:
    given = given_options(arguments.options)
    task = FORECAST if given.keys() & {"horizon", "windows", "history"} else IMPUTE
    job = prepare(task.name, files.read_input(arguments.file, settings), given, settings)
    print_warnings(describe(job.panel.warnings, job.panel.series))
    truth = values = job.panel.values
    options = job.core_options
    if task.looks_ahead:
        fitting = max(1, min(_DEFAULT_WINDOWS, values.shape[1] // 4 // options.horizon))
        options = replace(options, windows=options.windows or fitting)
        print(f"Rolling {options.windows} forecasts of {options.horizon} steps.")
    else:
        options = replace(options, season=options.season or find_season(values))
        hidden = _hide(
            values, arguments.hide, arguments.share, options.season, options.params.rng()
        )
        values, truth = np.where(hidden, np.nan, values), np.where(hidden, values, np.nan)
        print(f"Hiding {hidden.sum():,} readings as {arguments.hide}.")
    methods = (
        [name.strip() for name in arguments.methods.split(",")] if arguments.methods else METHODS
    )
    try:
        for method in methods:
            validate_options(values, replace(options, method=method))
    except InputError as error:
        raise RequestError(error.field, error.message) from None

    deviation, rows = Scaling.fit(job.panel.values).spread, []
    for method in methods:
        own = replace(options, method=method)
        result = solve(replace(job.dataset, values=values), own)
        estimates = result.rolling.values if result.rolling else result.values
        known = truth[:, -estimates.shape[1] :]
        scores = scaled_mae(estimates, known, deviation), *error_metrics(estimates, known).values()
        rows.append((method, *scores, result.model["seconds"]))
    print(
        f"{'method':15}"
        + "".join(f"{t:>12}" for t in ("scaled MAE", "MAE", "RMSE", "MAPE %", "seconds"))
    )
    for method, *figures in sorted(rows, key=lambda row: (row[1] is None, row[1] or 0)):
        print(
            f"{method:15}"
            + "".join(f"{'-' if f is None else format(f, '.4g'):>12}" for f in figures)
        )


def _hide(
    values: Floats, shape: str, share: float, season: int | None, rng: np.random.Generator
) -> Mask:
    if not 0 < share < 1:
        raise RequestError("--share", f"is {share}, but must lie between 0 and 1")
    n_series, n_steps = values.shape
    day = season if season and season > 1 else max(1, n_steps // 20)
    length = {"cells": 1, "days": day, "blackouts": max(1, day // _BLACKOUTS_PER_SEASON)}[shape]
    blocks = rng.random((1 if shape == "blackouts" else n_series, -(-n_steps // length)))
    chosen = blocks <= np.quantile(blocks, share)
    hidden: Mask = np.repeat(chosen, length, axis=1)[:, :n_steps] & ~np.isnan(values)
    if not hidden.any():
        raise RequestError("--share", "hides no reading of this file; raise it")
    return hidden
