"""The paper's four tensor methods: its imputer (Algorithm 1) and predictor (Algorithm 2)."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import numpy as np

from latc_core._contract.method import Estimate, Fitted, Method, Setup
from latc_core._contract.options import Options
from latc_core._series.arrays import Floats, Ints, Mask, stage
from latc_core._series.gaps import last_readings
from latc_core._series.groups import group_series
from latc_core._series.profile import first_guess
from latc_core._series.scaling import Scaling
from latc_core._tensor import few_gaps, warm_start
from latc_core._tensor.admm import Admm, Completion, Schedule, Solver, scale_free
from latc_core._tensor.autoregression import paper_lags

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
        return _by_groups(self._imputer, values, values, setup)

    def apply(
        self, fitted: Fitted, values: Floats, origins: Ints, horizon: int, setup: Setup
    ) -> Estimate:
        """Each window is a completion of its own, so there is nothing to fit beforehand."""
        known = values[:, setup.first_step(origins[0]) : origins[0]]
        return _by_groups(
            lambda part, own: self._predictor(part, origins, horizon, own), values, known, setup
        )

    def _imputer(self, values: Floats, setup: Setup) -> Estimate:
        schedule, units = self._schedule(values.shape, setup), _Units(values, setup)
        solved = units.solver(values, schedule).run(setup.progress)
        return _estimate(units.scaling.restore(solved.estimate), schedule, setup, [solved])

    def _predictor(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        usual = _DEFAULT_SEASONS * setup.season if setup.season > 1 else _DEFAULT_STEPS
        usual = max(usual - horizon, 3 * horizon, 2 * max(setup.params.lags or (0,)))
        setup = replace(setup, lookback=setup.lookback or usual)

        def window(origin: int) -> Floats:
            past = values[:, setup.first_step(origin) : origin]
            return np.pad(past, ((0, 0), (0, horizon)), constant_values=np.nan)

        forecasts: list[Floats] = []
        solves = []
        while (index := len(forecasts)) < len(origins):
            tensor = window(origins[index])
            schedule, units = self._schedule(tensor.shape, setup), _Units(tensor, setup)
            shifts, followers = origins[index + 1 :] - origins[index], None
            solver = units.solver(tensor, schedule, bool(setup.params.warm_start and len(shifts)))
            if setup.params.warm_start and isinstance(solver, Solver):
                shifts = shifts[shifts <= warm_start.reach(solver, horizon)]
                starts = (units.start(window(origins[index] + shift)) for shift in shifts)
                followers = warm_start.Followers(solver, shifts, starts) if len(shifts) else None
            n_solved = 1 + (len(shifts) if followers else 0)
            progress = stage(
                setup.progress, index / len(origins), (index + n_solved) / len(origins)
            )
            solved = solver.run(progress, followers.step if followers else None)
            solves.append(replace(solved, estimate=solved.estimate[:, -horizon:].copy()))
            for ahead in (
                solves[-1].estimate,
                *(followers.forecasts(horizon) if followers else ()),
            ):
                forecasts.append(units.scaling.restore(ahead))
            del solver, solved, followers
        unknown = np.isnan(last_readings(values, origins, setup.lookback))
        stacked = np.where(unknown[:, :, None], np.nan, np.stack(forecasts, axis=1))
        return _estimate(stacked, schedule, setup, solves)

    def _schedule(self, shape: tuple[int, ...], setup: Setup) -> Schedule:
        rho = setup.params.rho
        defaults = replace(
            scale_free(math.prod(shape)) if rho is None else Schedule(rho),
            theta=_PUBLISHED_THETA * self.truncated,
            ar_weight=_DEFAULT_AR_WEIGHT * self.autoregressive,
            lags=paper_lags(setup.season, shape[1]) * self.autoregressive,
        )
        return defaults.overridden(setup.params, *self.parameters - {"warm_start"})


def _by_groups(
    solve: Callable[[Floats, Setup], Estimate], values: Floats, known: Floats, setup: Setup
) -> Estimate:
    """Solve many series in groups, unless a given ρ asks for the published algorithm exactly."""
    if (
        setup.params.rho is not None
        or len(groups := group_series(known, np.arange(len(known)))) == 1
    ):
        return solve(values, setup)
    parts = [solve(values[rows], own) for rows, own in setup.shared_among(groups)]
    return replace(
        parts[0],
        values=np.concatenate([part.values for part in parts])[np.argsort(np.concatenate(groups))],
        iterations=sum(part.iterations for part in parts),
        converged=all(part.converged for part in parts),
    )


def _estimate(
    values: Floats, schedule: Schedule, setup: Setup, solves: list[Completion]
) -> Estimate:
    used = {name: value for name, value in asdict(schedule).items() if name != "max_rho"}
    return Estimate(
        values,
        used | {"scaled": setup.params.rho is None, "warm_start": bool(setup.params.warm_start)},
        sum(solve.iterations for solve in solves),
        all(solve.converged for solve in solves),
    )


class _Units:
    """What the solver counts in: standard scores or, when ρ is given, the data's own units."""

    def __init__(self, values: Floats, setup: Setup) -> None:
        self._season, self._is_published = setup.season, setup.params.rho is not None
        if self._is_published:
            # Dividing the data by a power of two and multiplying ρ by it changes no digit of the
            # result, and keeps data of any size inside float32.
            self._unit = 2.0 ** math.frexp(np.fmax.reduce(np.abs(values), None, initial=1e-100))[1]
            column = np.ones((len(values), 1))
            self.scaling = Scaling(
                0 * column, self._unit * column, -np.inf * column, np.inf * column
            )
        else:
            self._unit, self.scaling = 1.0, Scaling.fit(values)

    def start(self, values: Floats) -> tuple[Floats, Mask]:
        """Return the readings with first guesses in the gaps, and the gaps."""
        scores, observed = self.scaling.standardise(values)
        if not self._is_published:
            return first_guess(scores, observed, self._season), ~observed
        scores[~observed] = scores.sum(dtype=np.float64) / max(np.count_nonzero(observed), 1)
        return scores, ~observed

    def solver(self, values: Floats, schedule: Schedule, may_lead: bool = False) -> Admm:
        scaled = replace(
            schedule, rho=schedule.rho * self._unit, max_rho=schedule.max_rho * self._unit
        )
        start, gaps = self.start(values)
        has_few_gaps = not may_lead and few_gaps.suits(gaps, self._season)
        return (few_gaps.FewGapsSolver if has_few_gaps else Solver)(
            start, gaps, self._season, scaled
        )
