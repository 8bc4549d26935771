"""What a method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from latc_core._contract.checkpoints import Checkpoints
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
    explains: bool = False

    def from_step(self, first: int) -> "Setup":
        calendar = self.calendar and self.calendar.from_step(first)
        return replace(self, calendar=calendar, covariates=self.covariates.from_step(first))

    def of_rows(self, rows: Ints) -> "Setup":
        means = None if self.mean_rows is None else self.mean_rows[rows]
        return replace(self, mean_rows=means, covariates=self.covariates.of_rows(rows))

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
    they are found for it, by running it again on held-out readings. `effects` holds, if the setup
    `explains`, each covariate's part in the values. One that has none may be left out.
    """

    values: Floats
    params: dict[str, Any] = field(default_factory=dict)
    iterations: int = 0
    converged: bool = True
    margins: dict[float, Margins] = field(default_factory=dict)
    validation: dict[str, Any] | None = None
    model: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    effects: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def flat(cls, last: Floats, horizon: int, levels: tuple[float, ...]) -> "Estimate":
        """Forecast that each of series × origins stays as it `last` was, without any doubt."""
        values = np.repeat(last[:, :, None], horizon, axis=2)
        return cls(values, margins={p: Margins(*np.zeros((2, *values.shape))) for p in levels})

    def put(self, place: Any, part: "Estimate") -> None:
        """Write in the forecasts of some rows or windows, at as many leads as `part` has."""
        cells = *np.index_exp[place], ..., slice(part.values.shape[-1])
        self.values[cells] = part.values
        for level, sides in part.margins.items():
            self.margins[level].below[cells], self.margins[level].above[cells] = sides
        for name in self.effects.keys() | part.effects.keys():
            whole = self.effects.setdefault(name, np.zeros(self.values.shape))
            whole[cells] = part.effects.get(name, 0)


@dataclass
class Fitted:
    """What a method has learnt. A stream stores `kept`, which is dataclasses of plain arrays.

    `report` describes the fit as an estimate would, but has no values.
    """

    kept: list[Any] = field(default_factory=list)
    report: Estimate = field(default_factory=lambda: Estimate(np.zeros((0, 0))))


def fitting_share(origins: Ints) -> float:
    """Return the share of a forecast's progress that its fit stands for."""
    return 0.9 if len(origins) == 1 else 0.5


class Steps(NamedTuple):
    """The steps of a growing matrix end at `stop`. Before `changed` they are as they last were.

    Those before `settled` are not expected to change at all.
    """

    stop: int
    changed: int
    settled: int


class Follower(Protocol):
    """Applies a kept fit to a matrix that grows, without going over its history each time."""

    # The rows that it forecasts. The others were constant.
    rows: Ints
    # How many of the latest steps a forecast can start from.
    n_origins: int

    @property
    def n_bytes(self) -> int: ...

    def advance(
        self,
        read: Callable[[Ints, int, int], Floats],
        steps: Steps,
        horizon: int,
        setup: Setup,
    ) -> None:
        """Take in the steps that have changed. `read` returns some rows between two steps."""

    def forecast(
        self, origins: Ints, horizon: int, is_signed: Mask, setup: Setup
    ) -> Iterator[tuple[Ints, Estimate]]:
        """Yield some rows at a time, with their estimates as series × origins × leads.

        Rows may come again with fewer leads, which then replace the first ones.
        """


class Method(ABC):
    """A way to estimate. `values` is series × time with NaN gaps, and no series is empty.

    A job's forecast is a `fit` and an `apply`. A stream keeps the fit, and `follow`s it.
    """

    parameters: frozenset[str] = frozenset()
    calibrates_itself = False
    # Whether a series with no negative reading gets no negative estimate.
    keeps_sign = False
    # Whether estimates stop at a floor or a ceiling that the readings have piled up at.
    keeps_limits = False
    # Whether a series that follows the sun is forecast on a clock that does not change.
    knows_sun = False
    is_seasonal = True
    # If not, a series is a gauge unless the caller says otherwise, and the method runs as
    # published.
    detects_kinds = False
    uses_covariates = False
    # Whether a forecast takes only a moment once it is fitted, as a stream's must.
    suits_streams = False
    # The method for a stream's series that its fit does not cover yet. None needs no fit.
    stand_in: str | None = None

    @abstractmethod
    def impute(self, values: Floats, setup: Setup) -> Estimate:
        """Return estimates shaped like `values`. Only those in the gaps are used."""

    def fit(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Fitted:
        """Learn from the steps before the first origin."""
        return Fitted()

    @abstractmethod
    def apply(
        self, fitted: Fitted, values: Floats, origins: Ints, horizon: int, setup: Setup
    ) -> Estimate:
        """Return series × origins × horizon, each forecast from the steps before its origin."""

    def forecast(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        fitted = self.fit(values, origins, horizon, setup)
        return self.apply(fitted, values, origins, horizon, setup)

    def follow(self, kept: list[Any], checkpoints: Checkpoints | None) -> Follower | None:
        """Return None if the method learns nothing, and is simply run again."""
        return None

    def lookback(self, options: Options) -> int | None:
        """Return how many past steps one forecast may use."""
        return options.history
