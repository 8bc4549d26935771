"""What a method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from latc_core._contract.options import Options, Params
from latc_core._contract.result import Notice
from latc_core._series.arrays import Floats, Ints, Mask, Progress, stage
from latc_core._series.calendar import Calendar
from latc_core._series.covariates import Covariates


@dataclass(frozen=True)
class Setup:
    """A request as a method sees it. A season of 1 means none.

    `mean_rows` marks the series whose mean is wanted rather than their median, if there are any.
    """

    season: int
    params: Params
    levels: tuple[float, ...]
    lookback: int | None
    progress: Progress
    calendar: Calendar | None = None
    mean_rows: Mask | None = None
    covariates: Covariates = field(default_factory=Covariates)
    # A check's repairs are few, and not worth all the training that an imputation gets.
    is_brief: bool = False

    def from_step(self, first: int) -> "Setup":
        calendar = self.calendar and self.calendar.from_step(first)
        return replace(self, calendar=calendar, covariates=self.covariates.from_step(first))

    def means(self, n_series: int) -> Mask:
        return np.zeros(n_series, bool) if self.mean_rows is None else self.mean_rows

    def first_step(self, origin: int) -> int:
        """Return the oldest step that a forecast made at `origin` may use."""
        return max(0, origin - (self.lookback or origin))

    def shared_among(self, parts: list[Ints]) -> Iterator[tuple[Ints, "Setup"]]:
        """Yield each part of the work, with an equal share of the progress."""
        for index, part in enumerate(parts):
            share = stage(self.progress, index / len(parts), (index + 1) / len(parts))
            yield part, replace(self, progress=share)


class Margins(NamedTuple):
    """How far an interval reaches below and above its estimate."""

    below: Floats
    above: Floats


@dataclass
class Estimate:
    """A method's answer, in the data's units.

    `margins` holds the intervals by level. Unless the method `calibrates_itself`,
    they are found for it, by running it again on held-out readings.
    """

    values: Floats
    params: dict[str, Any] = field(default_factory=dict)
    iterations: int = 0
    converged: bool = True
    margins: dict[float, Margins] = field(default_factory=dict)
    validation: dict[str, Any] | None = None
    model: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


class Method(ABC):
    """A way to estimate. `values` is series × time with NaN gaps, and no series is empty."""

    parameters: frozenset[str] = frozenset()
    calibrates_itself = False
    # Whether a series with no negative reading gets no negative estimate.
    keeps_sign = False
    is_seasonal = True
    # The others take a series for a gauge unless they are told, and so stay as published.
    detects_kinds = False
    uses_covariates = False

    @abstractmethod
    def impute(self, values: Floats, setup: Setup) -> Estimate:
        """Return estimates shaped like `values`. Only those in the gaps are used."""

    @abstractmethod
    def forecast(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        """Return series × origins × horizon, each forecast from the steps before its origin."""

    def lookback(self, options: Options) -> int | None:
        """Return how many past steps one forecast may use."""
        return options.history
