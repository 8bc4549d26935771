"""What the series of a job have in common. It is fitted once, and then applied causally."""

from dataclasses import dataclass

import numpy as np

from latc_core._auto.forecasting.causal_ops import WHOLE, CausalOps, lagged
from latc_core._auto.forecasting.cycles import Cycles
from latc_core._auto.forecasting.nowcast import Nowcast
from latc_core._auto.forecasting.own_cycles import find_own_periods
from latc_core._auto.forecasting.traits import fit_traits
from latc_core._auto.forecasting.waves import Waves
from latc_core._auto.week import find_week, season_distances, weekday_likeness
from latc_core._series.arrays import Floats, Ints, Mask, divide
from latc_core._series.calendar import Calendar
from latc_core._series.profile import fold, seasonal_profile

_MAX_RANK = 8
_NEIGHBOUR_POWER = 6
_MEMORY_WEEKS = 4
# A filled gap counts as this much of a reading.
FILLED_WEIGHT = np.float32(0.3)
_RECENT_STEPS = 8192


@dataclass(frozen=True)
class LowRank:
    """A map onto the leading singular vectors of the tensor's series unfolding."""

    left: Floats
    right: Floats

    @classmethod
    def fit(cls, rows: Floats) -> "LowRank":
        sizes = np.sqrt(np.mean(rows * rows, axis=1, keepdims=True)) + np.float32(1e-3)
        scaled = (rows / sizes).astype(np.float64)
        strengths, vectors = np.linalg.eigh(scaled @ scaled.T)
        rank = int(np.clip(len(rows) // 3, 1, _MAX_RANK))
        # As in the solver's thresholding, the first value that is dropped shrinks those kept.
        dropped = max(strengths[-rank - 1], 0) if rank < len(rows) else 0
        kept = 1 - (dropped + 1e-6) / (np.maximum(strengths[-rank:], 0) + 1e-6)
        leading = vectors[:, -rank:]
        return cls(
            (leading * kept * sizes).astype(np.float32), (leading / sizes).T.astype(np.float32)
        )


@dataclass(frozen=True)
class Structure:
    """`likeness` is weekday × weekday, and `closeness` weighs each series' neighbours."""

    cycles: Cycles
    week: int | None
    likeness: Floats
    nowcast: Nowcast
    shapes: LowRank
    residuals: LowRank
    closeness: Floats
    traits: Floats
    medians: Floats
    own_periods: Ints
    waves: Waves

    @classmethod
    def fit(
        cls,
        completed: Floats,
        observed: Mask,
        n_fitted: int,
        season: int,
        calendar: Calendar | None,
    ) -> "Structure":
        """What candidates are built from is learnt from the first `n_fitted` steps alone.

        The week, the medians and the periods are exceptions: they are few numbers, and a short
        history needs every day for them.
        """
        fitted, seen = completed[:, :n_fitted], observed[:, :n_fitted]
        week, cycles = None, Cycles.of(season, None, calendar)
        distances = season_distances(completed, cycles.season)
        if season > 1:
            week = find_week(distances)
            cycles = Cycles.of(season, week, calendar)
        likeness = weekday_likeness(distances, cycles.n_days).astype(np.float32)
        has_weeks = week and completed.shape[1] >= 3 * cycles.long
        nowcast = Nowcast.fit(completed, observed, cycles.long if has_weeks else season)

        started = np.maximum.accumulate(seen, axis=1)
        residuals = departures(fitted, like_days(fitted, seen, cycles, likeness), cycles.season)
        residuals = residuals[:, -_RECENT_STEPS:]
        seasons = fold(fitted * started, cycles.season)[:, : max(1, n_fitted // cycles.season)]
        swings = (seasons - seasons.mean(axis=2, keepdims=True)).reshape(len(fitted), -1)
        shapes = LowRank.fit(seasonal_profile(swings, None, cycles.season))
        medians = _medians(completed[:, -_RECENT_STEPS:], observed[:, -_RECENT_STEPS:])
        return cls(
            cycles=cycles,
            week=week,
            likeness=likeness,
            nowcast=nowcast,
            shapes=shapes,
            residuals=LowRank.fit(residuals),
            closeness=_closeness(residuals),
            traits=fit_traits(fitted - medians[:, None], residuals, seen, cycles),
            medians=medians,
            own_periods=find_own_periods(completed, residuals, cycles.season),
            waves=Waves.fit(fitted, seen, cycles.long if week else season),
        )


def _medians(scores: Floats, observed: Mask) -> Floats:
    """Return each row's middle reading, or 0 if it has none."""
    ordered = np.sort(np.where(observed, scores, np.nan), axis=1)
    return np.nan_to_num(ordered[np.arange(len(scores)), observed.sum(axis=1) // 2])


def _closeness(residuals: Floats) -> Floats:
    covariance = (residuals @ residuals.T).astype(np.float64)
    deviations = np.sqrt(np.diag(covariance) + 1e-6 * residuals.shape[1])
    closeness = (covariance / np.outer(deviations, deviations)).clip(0.02) ** _NEIGHBOUR_POWER
    np.fill_diagonal(closeness, 0)
    shares = divide(closeness, closeness.sum(axis=1, keepdims=True))
    return (shares * deviations[:, None] / deviations).astype(np.float32)


def reading_weights(observed: Mask, ops: CausalOps) -> Floats:
    """Return 1 for a reading, less for a filled gap, and 0 before a series' first reading."""
    if ops.is_whole and observed.all():
        return np.ones((1, observed.shape[1]), np.float32)
    return np.maximum(observed, FILLED_WEIGHT * ops.accumulate("started", np.maximum, observed))


def like_days(
    filled: Floats, observed: Mask, cycles: Cycles, likeness: Floats, ops: CausalOps = WHOLE
) -> Floats:
    """Return at each step what is usual one season later, by the days like that one so far."""
    n_steps, season = filled.shape[1], cycles.season
    days = np.arange(ops.first, ops.first + n_steps) // season
    shares = [
        likeness[(days + 1) % cycles.n_days, (days - back) % cycles.n_days] + np.float32(1e-3)
        for back in range(min(cycles.n_days, days[-1] + 1))
    ]

    def pooled(name: str, matrix: Floats) -> Floats:
        weekly = ops.faded(name, matrix, cycles.long, _MEMORY_WEEKS)
        total, recalled = weekly * shares[0], ops.recall(name, weekly, cycles.long)
        for back, share in enumerate(shares[1:], 1):
            steps, earlier = lagged(recalled, n_steps, back * season)
            total[:, steps] += earlier * share[steps]
        return total

    usual = np.empty_like(filled)
    for block in ops.row_blocks(*filled.shape):
        weights = reading_weights(observed[block], ops)
        totals = pooled("weekly weights", weights)
        sums = pooled("weekly readings", filled[block] * weights)
        usual[block] = sums / np.where(totals > 0, totals, np.nan)
    return usual


def departures(filled: Floats, usual: Floats, season: int, ops: CausalOps = WHOLE) -> Floats:
    """Return the readings less what `like_days` expected, or 0 where it had nothing to go on."""
    residuals = np.zeros_like(filled)
    steps, expected = lagged(ops.recall("expected", usual, season), filled.shape[1], season)
    np.subtract(filled[:, steps], expected, out=residuals[:, steps])
    residuals[np.isnan(residuals)] = 0
    return residuals
