"""What `impute`, `forecast` and `check` return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latc_core._contract.answers import Crossing, Interval, Periods
from latc_core._contract.events import EVENT, Event, events_of
from latc_core._series.arrays import Floats, Mask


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
    """The outcome of an imputation, a forecast or a check.

    Attributes
    ----------
    values
        Imputation: the input's shape, readings untouched. Forecast: series × horizon.
        Check: the input with its flagged readings repaired.
        NaN where there is no estimate, which `warnings` explains.
    filled
        Imputation and check: true where a value is an estimate.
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
    scores, flags
        A check, or with `clean` or `marks`: the input's shape. A reading is flagged if its score is
        over 1, and its flag is then the reason. Other flags are None, and a gap's score is NaN.
    lasting
        Those of the `events` that have a `size` or an `other_series`, with those two fields.
    effects
        With `explain`: for each covariate and for `holidays`, its part in each of the `values`.
    samples
        With `samples`: sample × series × horizon. Each is one way in which all series may go on.
    periods
        With `period`: totals, means and peaks.
    crossings
        With `above` or `below`: one for each series and threshold.
    """

    values: Floats
    model: dict[str, Any]
    filled: Mask | None = None
    intervals: dict[float, Interval] = field(default_factory=dict)
    rolling: Rolling | None = None
    validation: dict[str, Any] | None = None
    warnings: list[Notice] = field(default_factory=list)
    scores: Floats | None = None
    flags: NDArray[Any] | None = None
    lasting: tuple[Event, ...] = ()
    effects: dict[str, Floats] | None = None
    samples: Floats | None = None
    periods: Periods | None = None
    crossings: list[Crossing] | None = None

    @property
    def events(self) -> "np.recarray[Any, Any] | None":
        """Faults and changes: `series` (a row), `first_step`, `last_step`, `reason` and `score`."""
        if self.flags is None or self.scores is None:
            return None
        flags, scores = np.atleast_2d(self.flags, self.scores)
        found = [
            (event.series, event.first_step, event.last_step, event.reason, event.score)
            for event in events_of(flags, scores, self.lasting)
        ]
        return np.array(found, EVENT).view(np.recarray)
