"""Forecasts from a matrix that grows, by whatever model there is of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latc_core._auto.forecasting.following import RECENT_ORIGINS
from latc_core._contract.options import Options
from latc_core._contract.result import Interval, Notice, Result
from latc_core._engine import notices as warn
from latc_core._engine.applied import Applied
from latc_core._engine.model import Model
from latc_core._engine.solving import plain_forecasts
from latc_core._series.arrays import Floats, Ints
from latc_core._series.covariates import Covariate
from latc_core._series.groups import varying_rows

_NOT_FITTED = "Some series have no fit yet, and get their last reading as a forecast until then."


class Forecaster:
    """The matrix begins where the model's did. Its rows are the model's, and then newer series."""

    def __init__(self, model: Model | None) -> None:
        self._model, self._n_covered = model, 0
        self._applied: Applied | None = None
        if model and model.description["method"] == "auto":
            self._applied, self._n_covered = Applied(model), len(model.kinds)

    @property
    def n_bytes(self) -> int:
        return self._applied.n_bytes if self._applied else 0

    def update(
        self,
        values: Floats,
        changed: int,
        options: Options,
        *,
        slots: Ints | None = None,
        times: Ints | None = None,
        covariates: Sequence[Covariate] = (),
    ) -> None:
        """Take the matrix as it is now. Before the step `changed` it is as it last was."""
        self._values, self._options = values, options
        self._slots, self._covariates = slots, covariates
        if self._applied:
            self._applied.update(
                values[: self._n_covered], changed, options, slots, times, covariates
            )

    def is_outdated(self) -> bool:
        """Say whether a new fit would cover series or use covariates that this one does not."""
        if not (self._model and self._applied):
            return self._options.method == "auto"
        for covariate in self._covariates:
            was_past = self._model.covariates.get(covariate.name)
            is_ahead = not np.isnan(covariate.values[:, self._values.shape[1] :]).all()
            is_ahead &= covariate.name not in self._options.past_covariates
            if was_past is None or (was_past and is_ahead):
                return True
        return self._applied.has_woken() or bool(len(varying_rows(self._values[self._n_covered :])))

    def forecast(self, options: Options | None = None) -> Result:
        """`options` may differ from the last update's in their levels."""
        n_steps, options = self._values.shape[1], options or self._options
        result = self._from(np.array([n_steps]), options)
        if self._applied:
            result.warnings.extend(warn.unknown_future(self._covariates, n_steps, options))
        return result

    def expected(self) -> tuple[Ints, Result] | None:
        """Return the last few steps, and the forecast of each from one step before it."""
        n_steps = self._values.shape[1]
        steps: Ints = np.arange(max(1, n_steps - RECENT_ORIGINS + 1), n_steps)
        steps = self._applied.within_reach(steps) if self._applied else steps
        return (steps, self._from(steps, replace(self._options, horizon=1))) if len(steps) else None

    def _from(self, origins: Ints, options: Options) -> Result:
        covered = self._applied.forecast(origins, options) if self._applied else None
        if covered and self._n_covered == len(self._values):
            return covered
        first = self._n_covered
        kinds = {row - first: kind for row, kind in options.kinds.items() if row >= first}
        method = "linear" if options.method == "auto" else options.method
        own = replace(options, method=method, kinds=kinds)
        rest = plain_forecasts(self._values[first:], origins, own, self._slots)
        if options.method == "auto":
            rows = tuple(range(len(rest.values)))
            rest.warnings.append(Notice("not_fitted", _NOT_FITTED, rows))
        return _stacked(covered, rest) if covered else rest


def _stacked(top: Result, rest: Result) -> Result:
    intervals = {
        level: Interval(*map(np.vstack, zip(band, rest.intervals[level], strict=True)))
        for level, band in top.intervals.items()
    }
    notices = [
        replace(notice, series=tuple(len(top.values) + row for row in notice.series))
        for notice in rest.warnings
        if notice.series
    ]
    return replace(
        top,
        values=np.vstack([top.values, rest.values]),
        intervals=intervals,
        model=top.model | {"kinds": top.model["kinds"] + rest.model["kinds"]},
        warnings=top.warnings + notices,
    )
