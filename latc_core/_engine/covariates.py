"""The caller's covariates, read and validated."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from latc_core._contract.dataset import Dataset
from latc_core._contract.errors import InputError
from latc_core._contract.options import Options
from latc_core._contract.rules import MAX_MAGNITUDE
from latc_core._engine.holidays import find_holidays
from latc_core._engine.problem import Problem
from latc_core._series.covariates import HOLIDAYS, Covariate, first_words

MAX_COVARIATES = 64


def as_covariates(given: Any) -> tuple[Covariate, ...]:
    """Read a mapping of names to numbers or to words, each one list or one for each series."""
    if given is None:
        return ()
    if not hasattr(given, "items"):
        raise InputError("covariates", "must map each name to its readings")
    return tuple(_as_covariate(str(name), readings) for name, readings in given.items())


def _as_covariate(name: str, readings: Any) -> Covariate:
    place = f"covariates.{name[:60]}"
    if isinstance(readings, np.ma.MaskedArray):
        readings = readings.tolist()
    is_plain = isinstance(readings, np.ndarray) and readings.dtype.kind in "fiub"
    cells = readings if is_plain else np.asarray(readings, dtype=object)
    if cells.ndim not in (1, 2) or isinstance(readings, Mapping):
        raise InputError(place, "must be a list of readings, or one such list for each series")
    kinds = set() if is_plain else set(map(type, cells.flat)) - {type(None), np.bool_}
    if wrong := [kind for kind in kinds if not issubclass(kind, Real | str)]:
        raise InputError(
            place, f"must hold numbers, words or gaps in even rows, not a {wrong[0].__name__}"
        )
    if not any(issubclass(kind, str) for kind in kinds):
        return Covariate(name, np.atleast_2d(cells.astype(np.float64)))
    numbers: dict[Any, int] = {}
    codes = [
        np.nan if cell in (None, "") or cell != cell else numbers.setdefault(cell, len(numbers))
        for cell in cells.flat
    ]
    values = np.array(codes, float).reshape(-1, cells.shape[-1])
    return Covariate(name, values, is_category=True, words=first_words(numbers))


def validate_covariates(data: Dataset, options: Options) -> None:
    """Raise InputError unless the covariates and the holidays fit the readings and their times."""
    values, covariates = data.values, data.covariates
    find_holidays(options.holidays, data.times)
    names = [covariate.name for covariate in covariates]
    if len(names) > MAX_COVARIATES:
        raise InputError("covariates", f"are {len(names):,}; send at most {MAX_COVARIATES}")
    if HOLIDAYS in names and options.holidays:
        raise InputError("holidays", "is also the name of a covariate; rename that, or drop one")
    for name in options.past_covariates:
        if name not in names:
            choices = ", ".join(repr(known[:40]) for known in names[:20])
            advice = f"choose from {choices}" if names else "none was sent"
            raise InputError("past_covariates", f"{str(name)[:40]!r} is no covariate; {advice}")
    for covariate in covariates:
        _validate_one(covariate, len(values), values.shape[1], options)


def _validate_one(covariate: Covariate, n_series: int, n_steps: int, options: Options) -> None:
    place, (n_rows, length) = f"covariates.{covariate.name[:60]}", covariate.values.shape
    if n_rows not in (1, n_series):
        raise InputError(place, f"has {n_rows} rows for {n_series} series; send one, or one each")
    if length < n_steps or (length > n_steps and not options.task.looks_ahead):
        raise InputError(place, f"has {length} steps but values has {n_steps}; pad with gaps")
    n_ahead = length - n_steps
    if 0 < n_ahead < options.horizon and covariate.name not in options.past_covariates:
        raise InputError(
            place,
            f"has a future of {n_ahead} steps, too short for the horizon of {options.horizon}; "
            "send more, lower horizon, or list it in past_covariates",
        )
    if (np.abs(covariate.values) > MAX_MAGNITUDE).any():
        raise InputError(place, "holds a number that is infinite or beyond ±1e100")


def as_known(problem: Problem, steps: slice) -> Problem:
    """Mark as past those that are listed so, and those with no reading in the `steps` to come."""

    def is_past(covariate: Covariate) -> bool:
        is_silent = bool(np.isnan(covariate.values[:, steps]).all())
        return is_silent or covariate.name in problem.options.past_covariates

    given = tuple(replace(c, is_past=is_past(c)) for c in problem.covariates.given)
    return replace(problem, covariates=replace(problem.covariates, given=given))
