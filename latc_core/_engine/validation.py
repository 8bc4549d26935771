"""Everything that can be known to be wrong before any solving starts."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from latc_core._contract.dataset import Dataset
from latc_core._contract.errors import InputError
from latc_core._contract.options import Options, Params
from latc_core._contract.period import Period
from latc_core._contract.rules import MAX_MAGNITUDE, is_moderate, require_number, require_whole
from latc_core._methods import METHODS
from latc_core._series.arrays import Floats

MAX_RANK, MAX_SAMPLES = 200, 1000


def as_matrix(values: ArrayLike) -> Floats:
    """Return `values` as a float64 matrix, series × time."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("values", _ragged(values)) from None
    if array.dtype.kind not in "fiuO":
        raise InputError("values", f"must hold real numbers, not {array.dtype}")
    if array.ndim not in (1, 2):
        raise InputError("values", f"must be series × time, but has {array.ndim} dimensions")
    if isinstance(values, list | tuple) or array.dtype.kind == "O":
        _refuse_non_numbers(np.atleast_2d(np.asarray(values, dtype=object)))
    matrix = np.atleast_2d(array.astype(np.float64, copy=False))
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, matrix)
    return matrix


def _ragged(values: Any) -> str:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in values]
    row = next((row for row, length in enumerate(lengths) if length != lengths[0]), None)
    if row is None:
        return "must be series × time, with one number or gap in each cell"
    return f"row {row} has {lengths[row]} steps but row 0 has {lengths[0]}; pad with gaps"


def _refuse_non_numbers(cells: Any) -> None:
    kinds = set(map(type, cells.flat)) - {type(None)}
    wrong = {kind for kind in kinds if kind is bool or not issubclass(kind, Real)}
    if wrong:
        row, step = next(at for at, cell in np.ndenumerate(cells) if type(cell) in wrong)
        found = type(cells[row, step]).__name__
        raise InputError(f"values[{row}][{step}]", f"must be a number or a gap, not a {found}")


def mark_gaps(
    values: Floats, nan_mask: ArrayLike | None, missing_values: ArrayLike | None
) -> Floats:
    """Turn masked cells and marker readings into NaN, leaving the caller's array alone."""
    if nan_mask is not None:
        try:
            mask = np.atleast_2d(nan_mask)
        except ValueError:
            raise InputError("nan_mask", _ragged(nan_mask)) from None
        if mask.shape != values.shape:
            raise InputError("nan_mask", f"has shape {mask.shape} but values has {values.shape}")
        if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
            raise InputError("nan_mask", "must hold only true and false")
        values = np.where(mask, np.nan, values)
    if missing_values is not None and np.size(missing_values):
        markers = np.ravel(missing_values)
        if markers.dtype.kind not in "fiu":
            raise InputError("missing_values", "must be a list of numbers")
        # A marker such as -99.9 may have passed through float32 on its way here.
        with np.errstate(over="ignore"):
            markers = np.concatenate([markers, markers.astype(np.float32)])
        values = np.where(np.isin(values, markers), np.nan, values)
    return values


def validate_options(values: Floats, options: Options) -> None:
    """Raise InputError unless `options` can be carried out on `values`."""
    validate_readings(values)
    if options.method not in METHODS:
        raise InputError("method", f"is {options.method!r}; choose from {', '.join(METHODS)}")
    for name, least in (("season", 1), ("history", 1), ("windows", 0), ("max_gap", 0)):
        require_whole(name, getattr(options, name), least)
    require_whole("samples", options.samples, 1)
    require_number(
        "samples", options.samples, f"at most {MAX_SAMPLES:,}", lambda n: n <= MAX_SAMPLES
    )
    if options.point not in ("median", "mean"):
        raise InputError("point", f"is {options.point!r}; choose from median, mean")
    for name in ("clean", "explain"):
        if not isinstance(given := getattr(options, name), bool | np.bool_):
            raise InputError(name, f"is {given!r}, but must be true or false")
    for level in options.levels:
        require_number(
            "level", level, "a percentage from 1 to 99.99, such as 95", lambda p: 1 <= p <= 99.99
        )
    n_usable = _validate_forecast(values, options) if options.task.looks_ahead else values.shape[1]
    _validate_params(options.params, n_usable)


def validate_period(data: Dataset, options: Options) -> int:
    """Raise InputError unless the data can be cut into the periods. Return how many there are."""
    if options.period is None:
        return 0
    n_steps = data.values.shape[1]
    steps = range(n_steps, n_steps + options.horizon) or range(n_steps)
    return len(Period.of(options.period, data.times).cuts(steps, data.times).is_complete)


def validate_readings(values: Floats) -> None:
    """Raise InputError unless there is a reading, and every reading is of a usable size."""
    if not values.size or np.isnan(largest := np.fmax.reduce(values, axis=None)):
        raise InputError("values", "holds no reading at all; send at least one number")
    if not (is_moderate(largest) and is_moderate(np.fmin.reduce(values, axis=None))):
        row, step = np.argwhere(np.abs(values) > MAX_MAGNITUDE)[0]
        raise InputError(
            f"values[{row}][{step}]",
            "is infinite or beyond ±1e100; send a finite number, or null for a gap",
        )


def _validate_forecast(values: Floats, options: Options) -> int:
    """Return how many steps the earliest forecast can see."""
    require_whole("horizon", 0 if options.horizon is None else options.horizon, 1)
    n_steps, rolled = values.shape[1], (options.windows or 0) * options.horizon
    if rolled >= n_steps:
        raise InputError(
            "windows",
            f"windows × horizon is {rolled}, which leaves none of the {n_steps} steps to learn "
            f"from; use at most {(n_steps - 1) // options.horizon}",
        )
    lookback = METHODS[options.method].lookback(options)
    if lookback is not None and lookback < 1:
        raise InputError(
            "history",
            f"is {options.history}, but for {options.method} it includes the horizon "
            f"({options.horizon}) and must exceed it",
        )
    for field, origin in (("history", n_steps), ("windows", n_steps - rolled)):
        start = max(0, origin - (lookback or origin))
        if np.isnan(values[:, start:origin]).all():
            raise InputError(
                field,
                f"leaves steps {start} to {origin - 1} to learn from, and they hold no reading; "
                "raise history or lower windows",
            )
    return min(n_steps - rolled, lookback or n_steps)


def _validate_params(params: Params, n_steps: int) -> None:
    require_number("params.rho", params.rho, "from 1e-30 to 1e30", lambda rho: 1e-30 <= rho <= 1e30)
    require_number("params.ar_weight", params.ar_weight, "from 0 to 1e6", lambda c: 0 <= c <= 1e6)
    require_number("params.tol", params.tol, "0 or more", lambda tol: tol >= 0)
    for name, least in (("theta", 0), ("max_iter", 1), ("rank", 1), ("seed", 0)):
        require_whole(f"params.{name}", getattr(params, name), least)
    require_number("params.rank", params.rank, f"at most {MAX_RANK}", lambda rank: rank <= MAX_RANK)
    if params.alpha is not None:
        for weight in params.alpha:
            require_number("params.alpha", weight, "weights of 0 or more", lambda a: a >= 0)
        if len(params.alpha) != 3 or abs(sum(params.alpha) - 1) > 0.011:
            raise InputError("params.alpha", f"is {list(params.alpha)}; give 3 that sum to 1")
    if params.lags is not None:
        for lag in params.lags:
            require_whole("params.lags", 0 if lag is None else lag, 1)
        if not params.lags:
            raise InputError("params.lags", "is empty; give at least one lag or leave it out")
        if max(params.lags) >= n_steps:
            raise InputError(
                "params.lags",
                f"holds {max(params.lags)}, but a lag must be shorter than the {n_steps} steps "
                "of data; drop it or send more history",
            )
