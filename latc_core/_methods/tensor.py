"""The paper's four tensor methods: its imputer (Algorithm 1) and predictor (Algorithm 2)."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from latc_core._admm import Completion, Schedule, complete, scale_free
from latc_core._arrays import Floats, Ints, Progress, stage
from latc_core._autoregression import paper_lags
from latc_core._method import Estimate, Method, Setup
from latc_core._options import Options
from latc_core._profile import first_guess
from latc_core._scaling import Scaling

_DEFAULT_SEASONS = 28
_DEFAULT_STEPS = 2048
_DEFAULT_AR_WEIGHT = 1.0
_PUBLISHED_THETA = 5


@dataclass
class TensorCompletion(Method):
    autoregressive: bool
    truncated: bool

    def __post_init__(self) -> None:
        names = ["rho", "alpha", "tol", "max_iter", "warm_start"]
        names += ["ar_weight", "lags"] * self.autoregressive + ["theta"] * self.truncated
        self.parameters = frozenset(names)

    def lookback(self, options: Options) -> int | None:
        return None if options.history is None else options.history - options.horizon

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        schedule = self._schedule(values, setup)
        return self._estimate(schedule, setup, [_solve(values, schedule, setup, setup.progress)])

    def forecast(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        usual = max(
            _DEFAULT_SEASONS * setup.season, _DEFAULT_STEPS * (setup.season == 1), 4 * horizon
        )
        setup = replace(
            setup,
            lookback=setup.lookback or max(usual - horizon, 2 * max(setup.params.lags or (0,))),
        )
        windows = []
        for index, origin in enumerate(origins):
            past = values[:, setup.first_step(origin) : origin]
            tensor = np.pad(past, ((0, 0), (0, horizon)), constant_values=np.nan)
            schedule = self._schedule(tensor, setup)
            progress = stage(setup.progress, index / len(origins), (index + 1) / len(origins))
            solved = _solve(tensor, schedule, setup, progress)
            ahead = np.where(
                np.isnan(past).all(axis=1)[:, None], np.nan, solved.estimate[:, -horizon:]
            )
            windows.append(replace(solved, estimate=ahead))
        estimate = self._estimate(schedule, setup, windows)
        estimate.values = np.stack([window.estimate for window in windows], axis=1)
        return estimate

    def _schedule(self, values: Floats, setup: Setup) -> Schedule:
        rho = setup.params.rho
        defaults = replace(
            scale_free(values.size) if rho is None else Schedule(rho),
            theta=_PUBLISHED_THETA * self.truncated,
            ar_weight=_DEFAULT_AR_WEIGHT * self.autoregressive,
            lags=paper_lags(setup.season, values.shape[1]) * self.autoregressive,
        )
        return defaults.overridden(setup.params, *self.parameters - {"warm_start"})

    def _estimate(self, schedule: Schedule, setup: Setup, solves: list[Completion]) -> Estimate:
        used = {name: value for name, value in asdict(schedule).items() if name != "max_rho"}
        return Estimate(
            solves[0].estimate,
            used | {"scaled": setup.params.rho is None},
            sum(solve.iterations for solve in solves),
            all(solve.converged for solve in solves),
        )


def _solve(values: Floats, schedule: Schedule, setup: Setup, progress: Progress) -> Completion:
    if setup.params.rho is None:
        scaling = Scaling.fit(values)
        scores, observed = scaling.standardise(values)
        solved = complete(
            first_guess(scores, observed, setup.season), ~observed, setup.season, schedule, progress
        )
        return replace(solved, estimate=scaling.restore(solved.estimate))
    # Dividing the data by a power of two and multiplying ρ by it changes no digit of the result,
    # and keeps data of any size inside float32.
    gaps = np.isnan(values)
    readings = values[~gaps] if not gaps.all() else np.zeros(1)
    unit = 2.0 ** np.frexp(max(np.abs(readings).max(), 1e-100))[1]
    start = (np.where(gaps, readings.mean(), values) / unit).astype(np.float32)
    del readings
    schedule = replace(schedule, rho=schedule.rho * unit, max_rho=schedule.max_rho * unit)
    solved = complete(start, gaps, setup.season, schedule, progress)
    return replace(solved, estimate=solved.estimate.astype(np.float64) * unit)
