"""What `impute` and `forecast` return."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from latc_core._series.arrays import Floats, Mask


class Interval(NamedTuple):
    """Bounds, shaped like the values they belong to."""

    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Notice:
    """Something the caller should know. `series` holds the rows it concerns, if not all."""

    code: str
    message: str
    series: tuple[int, ...] = ()


@dataclass(frozen=True)
class Rolling:
    """Forecasts of the last `windows · horizon` steps, and their error on the readings there."""

    values: Floats
    intervals: dict[float, Interval]
    metrics: dict[str, float | None]


@dataclass(frozen=True)
class Result:
    """The outcome of an imputation or a forecast.

    Attributes
    ----------
    values
        Imputation: the input's shape, readings untouched. Forecast: series × horizon.
        NaN where there is no estimate, which `warnings` explains.
    filled
        Imputation: true where a value is an estimate.
    intervals
        By level in percent.
    rolling
        Present when `windows` was given.
    validation
        For `auto`: its error on readings that it held out, beside a naive baseline's.
    model
        Method, season and parameters as used, each row's kind, iterations, `converged`, seconds.
    warnings
        Guesses, fallbacks and series left without estimates.
    """

    values: Floats
    model: dict[str, Any]
    filled: Mask | None = None
    intervals: dict[float, Interval] = field(default_factory=dict)
    rolling: Rolling | None = None
    validation: dict[str, Any] | None = None
    warnings: list[Notice] = field(default_factory=list)
