"""A job's past, ready to be looked into. Each step of it depends only on the steps up to it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latc_core._auto.forecasting.causal_ops import WHOLE, CausalOps, lagged
from latc_core._auto.forecasting.pooled import N_LAGS, Pooled
from latc_core._auto.forecasting.structure import Structure, departures, like_days, reading_weights
from latc_core._auto.forecasting.tracks import Track
from latc_core._series.arrays import Floats, Ints, Mask, divide
from latc_core._series.calendar import Calendar

_BLOCK_CELLS = 1 << 17
# A reading is a one-off if it departs from the usual by this many mean departures.
_ONE_OFF = np.float32(4)
_MEMORY_SEASONS, _MEMORY_WEEKS, _MEMORY_LONG = 8, 10, 30
# The seasons that the long run is judged over.
LONG_RUN = 14
_READINGS, _FILLED, _JUMPS = "readings", "filled", "jumps"
# What the operations of these names hold wherever there was no gap, given the standard scores.
LIKELY_VALUES: dict[str, Callable[[Floats], Floats]] = {
    _READINGS: lambda scores: scores,
    _FILLED: lambda scores: scores,
    _JUMPS: lambda scores: np.abs(np.diff(scores)),
}


@dataclass(frozen=True)
class Cells:
    """Forecasts to make: of series `rows`, from step `nows`, `ahead` steps on.

    They are a list that is sorted by row, or a grid, to which the three arrays broadcast.
    """

    rows: Ints
    nows: Ints
    ahead: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.rows.shape, self.ahead.shape)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def as_grid(self) -> "Cells":
        return Cells(*np.atleast_2d(self.rows, self.nows, self.ahead))

    def __getitem__(self, chosen: slice | Mask | Ints) -> "Cells":
        return Cells(self.rows[chosen], self.nows[chosen], self.ahead[chosen])

    @property
    def targets(self) -> Ints:
        return self.nows + self.ahead

    def span_of(self, rows: slice) -> slice:
        """Return where the cells of those rows lie."""
        return slice(*np.searchsorted(self.rows, [rows.start, rows.stop]).tolist())


class History:
    """Standard scores with their gaps filled, and what the series share.

    The matrices hold the steps from `first` up to `n_steps`. The tracks also reach before those.
    """

    def __init__(
        self,
        scores: Floats,
        observed: Mask,
        structure: Structure,
        calendar: Calendar | None,
        ops: CausalOps = WHOLE,
    ) -> None:
        self.structure, self.cycles, self.observed = structure, structure.cycles, observed
        self.ops, self.first, self.n_steps = ops, ops.first, ops.first + scores.shape[1]
        self.starts, season = ops.starts(observed), self.cycles.season
        self.filled = scores
        if not (ops.is_whole and observed.all()):
            self.filled = structure.nowcast.fill(scores, observed, season, ops)
        self.recalled = ops.recall(_FILLED, self.filled, max(self.cycles.long, N_LAGS * season))
        self.pooled = Pooled(self.recalled, scores.shape[1], self.starts, season, ops)
        self.usual = like_days(self.filled, observed, self.cycles, structure.likeness, ops)
        self.residuals = departures(self.filled, self.usual, season, ops)
        self.residual_factors = structure.residuals.right @ self.residuals
        self.neighbours = structure.closeness @ self.residuals
        self.shape_factors = structure.shapes.right @ self.filled
        self.calendar = calendar if self.cycles.week >= 5 else None

    @cached_property
    def month_before(self) -> Ints | None:
        return self._dates_back(1)

    @cached_property
    def year_before(self) -> Ints | None:
        return self._dates_back(12)

    def _dates_back(self, n_months: int) -> Ints | None:
        if self.calendar is None or self.n_steps < self.cycles.year * n_months / 12:
            return None
        return self.calendar.months_back(n_months)

    def blocks(self) -> Iterator["Block"]:
        for rows in self.ops.row_blocks(len(self.filled), self.n_steps, _BLOCK_CELLS):
            yield Block(self, rows)


class Block:
    """The tracks of a few series. They take many times the readings' memory."""

    def __init__(self, history: History, rows: slice) -> None:
        self.history, self.rows, self.cycles = history, rows, history.cycles
        self.starts, structure, ops = history.starts[rows], history.structure, history.ops
        filled, observed = history.filled[rows], history.observed[rows]
        self.stride = ops.stride(history.n_steps)
        weights, residuals = reading_weights(observed, ops), history.residuals[rows]
        season, long = self.cycles.season, self.cycles.long
        ages = np.arange(history.first, history.n_steps, dtype=np.float32)
        ages = ages - self.starts[:, None].astype(np.float32)

        def track(name: str, matrix: Floats | Mask, reach: int | None) -> Track:
            return ops.track(name, matrix, self.starts, reach, is_busy=name == _READINGS)

        def faded(name: str, matrix: Floats, period: int, memory: int) -> Track:
            totals = ops.faded(f"{name}: totals", matrix * weights, period, memory)
            counts = ops.faded(f"{name}: weights", weights, period, memory)
            return track(name, divide(totals, counts), period + season)

        self.readings = track(_READINGS, filled, None)
        self.usual = track("usual", history.usual[rows], long + 2 * season)
        recalled = history.recalled[rows]
        tamed = _without_one_offs(recalled, residuals, ages, long, ops)
        self.all_seasons = faded("all seasons", tamed, season, _MEMORY_SEASONS)
        self.all_weeks = faded("all weeks", tamed, long, _MEMORY_WEEKS)
        is_complete = ops.is_whole and len(weights) == 1 and weights.min() == 1
        self.is_read = None if is_complete else track("is read", observed, None)
        changes = _changes(recalled, filled.shape[1], 1)
        changes[ages == 0] = 0
        self.jumps = track(_JUMPS, np.abs(changes), LONG_RUN * season)
        self.misses = track("misses", np.abs(residuals), LONG_RUN * season)
        self.latest_reading = None if is_complete else ops.latest("latest reading", observed)
        self.latest_change = ops.latest("latest change", changes != 0)
        self.lowest = ops.accumulate("lowest", np.minimum, np.where(observed, filled, np.inf))
        self.at_lowest = track("at lowest", filled <= self.lowest, LONG_RUN * season)
        self.highest = ops.accumulate("highest", np.maximum, np.where(observed, filled, -np.inf))
        self.off_waves: Track | None = None
        if len(wavy := np.flatnonzero(structure.waves.has_any[rows])):
            rest = filled.copy()
            for row in wavy:
                steps = np.arange(history.first, history.n_steps)
                rest[row] -= structure.waves.at(rows.start + row, steps)
            self.off_waves = track("off the waves", rest, 4 * season)
        self.shared: tuple[Track, Track, Track] | None = None
        if len(history.filled) > 1:
            shapes = structure.shapes.left[rows] @ history.shape_factors
            self.shared = (
                faded("shapes", shapes, season, _MEMORY_LONG),
                track("common", structure.residuals.left[rows] @ history.residual_factors, season),
                track("neighbours", history.neighbours[rows], season),
            )


def _changes(recalled: Floats, n_steps: int, lag: int) -> Floats:
    """Return the rise over `lag` steps into each of the last `n_steps`, or 0 at the start."""
    changes, (steps, earlier) = (
        np.zeros_like(recalled[:, -n_steps:]),
        lagged(recalled, n_steps, lag),
    )
    np.subtract(recalled[:, -n_steps:][:, steps], earlier, out=changes[:, steps])
    return changes


def _without_one_offs(
    recalled: Floats, residuals: Floats, ages: Floats, period: int, ops: CausalOps
) -> Floats:
    """Cut back what is far from the usual and from one period before, such as a holiday.

    A mean over the periods would copy it into every forecast. What comes again is kept.
    """
    n_steps, missed = ages.shape[1], ops.accumulate("missed", np.add, np.abs(residuals))
    limits, changes = missed * (_ONE_OFF / np.maximum(ages, 1)), _changes(recalled, n_steps, period)
    above = np.maximum(np.minimum(residuals, changes) - limits, 0)
    below = np.minimum(np.maximum(residuals, changes) + limits, 0)
    return recalled[:, -n_steps:] - (above + below) * (ages >= period)
