"""Forecasts from a matrix that grows, by whatever model there is of it."""

from dataclasses import replace

import numpy as np

from latc_core._contract.answers import Interval
from latc_core._contract.checkpoints import Checkpoints
from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._contract.result import Notice, Result
from latc_core._engine import notices as warn
from latc_core._engine.applied import AppliedModel
from latc_core._engine.balancing import with_rough_level
from latc_core._engine.forecasting import plain_forecasts
from latc_core._engine.informing import inform_forecasts, unestimated
from latc_core._engine.model import Model
from latc_core._engine.placing import Placing
from latc_core._engine.results import no_effects
from latc_core._methods import METHODS
from latc_core._series.arrays import Ints
from latc_core._series.groups import varying_rows

_NOT_FITTED = "Some series have no fit yet, and get their last reading as a forecast until then."
_EXPECTED_STEPS = 3


class Forecaster:
    """Forecasts a stream's matrix, which begins at the same step as the model's did.

    Its rows are the model's series, followed by those that have joined since. With the
    `checkpoints` of an earlier one, it need not go over the steps before `settled` again.
    """

    def __init__(
        self, model: Model | None, checkpoints: Checkpoints | None = None, settled: int = 0
    ) -> None:
        self._model, self._applied = model, AppliedModel.of(model, checkpoints)
        self._settled = settled
        self._n_covered = len(model.kinds) if model and self._applied else 0
        self._placing: Placing | None = None
        self._was_empty = np.zeros(0, bool)

    @property
    def n_bytes(self) -> int:
        return self._applied.n_bytes if self._applied else 0

    def update(self, data: Dataset, changed: int, options: Options) -> None:
        """Take the data as it is now. Before the step `changed` it is as it last was."""
        self._data, self._options = data, options
        if self._applied:
            self._applied.update(data.take(range(self._n_covered)), changed, self._settled, options)

    def is_outdated(self) -> bool:
        """Say whether a new fit would cover series or use covariates that this one does not."""
        if not (self._model and self._applied):
            return METHODS[self._options.method].stand_in is not None
        values = self._data.values
        for covariate in self._data.covariates:
            was_past = self._model.covariates.get(covariate.name)
            is_ahead = not np.isnan(covariate.values[:, values.shape[1] :]).all()
            is_ahead &= covariate.name not in self._options.past_covariates
            if was_past is None or (was_past and is_ahead):
                return True
        has_new_series = bool(len(varying_rows(values[self._n_covered :])))
        return (
            has_new_series
            or self._applied.has_idle_series_moved()
            or self._applied.lacks_sun_time()
        )

    def forecast(self, levels: tuple[float, ...] | None = None) -> Result:
        """Forecast from the last step, with intervals at the options' levels or at these."""
        n_steps, options = self._data.values.shape[1], self._options
        result = self._from(np.array([n_steps]), replace(options, levels=levels or options.levels))
        if self._applied:
            result.warnings.extend(warn.unknown_future(self._data.covariates, n_steps, options))
        return result

    def expected(self) -> tuple[Ints, Result] | None:
        """Return the last few steps, and the forecast of each from one step before it."""
        n_steps = self._data.values.shape[1]
        steps: Ints = np.arange(max(1, n_steps - _EXPECTED_STEPS), n_steps)
        steps = self._applied.within_reach(steps) if self._applied else steps
        return (
            (steps, self._from(steps, replace(self._options, horizon=1, explain=False)))
            if len(steps)
            else None
        )

    def _from(self, origins: Ints, options: Options) -> Result:
        table = self._data.series
        result = self._by_method(origins, with_rough_level(options, table.adds_up))
        is_empty = unestimated(result, table)
        if is_empty is not None and self._model and not np.array_equal(is_empty, self._was_empty):
            # Learnt on the fit's steps, so that every process comes to the same.
            fitted, kinds = self._data.values[:, : self._model.n_steps], result.model["kinds"]
            self._placing, self._was_empty = (
                Placing.fit(fitted, None, table, kinds, is_empty),
                is_empty,
            )
        return inform_forecasts(result, self._data, options, origins, self._placing)

    def _by_method(self, origins: Ints, options: Options) -> Result:
        covered = self._applied and self._applied.forecast(origins, options)
        if covered and covered.effects is not None:
            # The covariates may have changed since the fit.
            effects = no_effects(self._data, options, covered.values.shape) or {}
            covered = replace(
                covered, effects={n: covered.effects.get(n, e) for n, e in effects.items()}
            )
        if covered and self._n_covered == len(self._data.values):
            return covered
        stand_in = METHODS[options.method].stand_in
        others = self._data.take(range(self._n_covered, len(self._data.values)))
        rest = plain_forecasts(others, origins, replace(options, method=stand_in or options.method))
        if stand_in:
            rest.warnings.append(Notice("not_fitted", _NOT_FITTED, tuple(range(len(rest.values)))))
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
        effects=top.effects
        and {n: np.vstack([e, (rest.effects or {})[n]]) for n, e in top.effects.items()},
        model=top.model | {"kinds": top.model["kinds"] + rest.model["kinds"]},
        warnings=top.warnings + notices,
    )
