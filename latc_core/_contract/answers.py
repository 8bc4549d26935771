"""The parts of a result that answer a question about it: periods and crossings."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from numpy.typing import NDArray

from latc_core._series.arrays import Floats, Ints, Mask

STATISTICS = ("sum", "mean", "min", "max")


class Interval(NamedTuple):
    """Bounds, shaped like the values they belong to."""

    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Statistic:
    """`values` is series × period, and `intervals` are by level in percent."""

    values: Floats
    intervals: dict[float, Interval]


@dataclass(frozen=True)
class Periods:
    """Each series' total, mean, lowest and highest in each period.

    Attributes
    ----------
    timestamps
        Where each calendar period starts on the local clock. None for periods of steps.
    first_steps, n_steps
        The steps that each covers, counted from the first of the result's `values`. One that had
        begun before a forecast starts below 0.
    complete
        False where a period reaches beyond the readings or the horizon, and is cut short.
    """

    timestamps: NDArray[Any] | None
    first_steps: Ints
    n_steps: Ints
    complete: Mask
    sum: Statistic
    mean: Statistic
    min: Statistic
    max: Statistic


@dataclass(frozen=True)
class Crossing:
    """The `probability` that the row `series` has passed a threshold by each step of a forecast.

    `step` is the first at which that reaches a half, counted from 0, and `time` its local time.
    """

    series: int
    side: str
    threshold: float
    probability: Floats
    step: int | None
    time: datetime | None
