"""A job's past, ready to be looked into. Each step of it depends only on the steps up to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latc_core._auto.forecasting.structure import Structure, departures, like_days, reading_weights
from latc_core._auto.forecasting.tracks import MARGIN, Track, faded_sums
from latc_core._series.arrays import Floats, Ints, Mask, divide, row_blocks
from latc_core._series.calendar import Calendar
from latc_core._series.gaps import previous_reading

# Added under a root, in standard scores, so that its slope stays finite at the minimum.
ROOT_OFFSET = np.float32(0.05)
_BLOCK_CELLS = 1 << 17
# In mean departures from the usual.
_ONE_OFF = np.float32(4)
_MEMORY_SEASONS, _MEMORY_WEEKS, _MEMORY_LONG = 8, 10, 30


@dataclass(frozen=True)
class Cells:
    """Forecasts to make: of series `rows`, from step `nows`, `ahead` steps on. Sorted by row."""

    rows: Ints
    nows: Ints
    ahead: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: slice | Mask | Ints) -> "Cells":
        return Cells(self.rows[chosen], self.nows[chosen], self.ahead[chosen])

    @property
    def targets(self) -> Ints:
        return self.nows + self.ahead

    def span_of(self, rows: slice) -> slice:
        """Return where the cells of those rows lie."""
        return slice(*np.searchsorted(self.rows, [rows.start, rows.stop]).tolist())


class History:
    """Standard scores with their gaps filled, and what the series share."""

    def __init__(
        self, scores: Floats, observed: Mask, structure: Structure, calendar: Calendar | None
    ) -> None:
        self.structure, self.cycles, self.observed = structure, structure.cycles, observed
        self.starts = observed.argmax(axis=1)
        season = self.cycles.season
        self.filled = scores if observed.all() else structure.nowcast.fill(scores, observed, season)
        self.usual = like_days(self.filled, observed, self.cycles, structure.likeness)
        self.residuals = departures(self.filled, self.usual, season)
        self.residual_factors = structure.residuals.right @ self.residuals
        self.neighbours = structure.closeness @ self.residuals
        self.mood, self.unrest = self.residuals.mean(axis=0), np.abs(self.residuals).mean(axis=0)
        self.shape_factors = structure.shapes.right @ self.filled
        self._calendar = calendar if self.cycles.week >= 5 else None

    @cached_property
    def month_before(self) -> Ints | None:
        return self._dates_back(1)

    @cached_property
    def year_before(self) -> Ints | None:
        return self._dates_back(12)

    def _dates_back(self, n_months: int) -> Ints | None:
        if self._calendar is None or self.filled.shape[1] < self.cycles.year * n_months / 12:
            return None
        return self._calendar.months_back(n_months)

    def blocks(self) -> Iterator["Block"]:
        n_series, n_steps = self.filled.shape
        for rows in row_blocks(n_series, n_steps, _BLOCK_CELLS):
            yield Block(self, rows)


class Block:
    """The tracks of a few series. They take many times the readings' memory."""

    def __init__(self, history: History, rows: slice) -> None:
        self.history, self.rows, self.cycles = history, rows, history.cycles
        self.starts, structure = history.starts[rows], history.structure
        filled, observed = history.filled[rows], history.observed[rows]
        self.stride = MARGIN + filled.shape[1]
        weights, residuals = reading_weights(observed), history.residuals[rows]
        season, long = self.cycles.season, self.cycles.long

        def track(matrix: Floats | Mask) -> Track:
            return Track(matrix, self.starts)

        def faded(matrix: Floats, period: int, memory: int) -> Track:
            totals = faded_sums(matrix * weights, period, memory)
            return track(divide(totals, faded_sums(weights, period, memory)))

        self.readings, self.usual = track(filled), track(history.usual[rows])
        tamed = _without_one_offs(filled, residuals, self.starts, long)
        self.all_seasons = faded(tamed, season, _MEMORY_SEASONS)
        self.all_weeks = faded(tamed, long, _MEMORY_WEEKS)
        self.weights = None if len(weights) == 1 and weights.min() == 1 else track(weights)
        changes = np.diff(filled, prepend=filled[:, :1])
        changes[np.arange(len(filled)), self.starts] = 0
        self.jumps, self.misses = track(np.abs(changes)), track(np.abs(residuals))
        self.latest_reading = None if self.weights is None else previous_reading(observed)
        self.latest_change = previous_reading(changes != 0)
        self.lowest = np.minimum.accumulate(np.where(observed, filled, np.inf), axis=1)
        self.at_lowest = track(filled <= self.lowest)
        roots = np.sqrt(np.maximum(filled - self.lowest, 0) + ROOT_OFFSET)
        self.roots, self.usual_roots = track(roots), faded(roots, season, _MEMORY_LONG)
        self.shared: tuple[Track, Track, Track] | None = None
        if len(history.filled) > 1:
            shapes = structure.shapes.left[rows] @ history.shape_factors
            self.shared = (
                faded(shapes, season, _MEMORY_LONG),
                track(structure.residuals.left[rows] @ history.residual_factors),
                track(history.neighbours[rows]),
            )


def _without_one_offs(filled: Floats, residuals: Floats, starts: Ints, period: int) -> Floats:
    """Cut back what is far from the usual and from one period before, such as a holiday.

    A mean over the periods would copy it into every forecast. What comes again is kept.
    """
    ages = np.arange(filled.shape[1], dtype=np.float32) - starts[:, None].astype(np.float32)
    limits = np.abs(residuals).cumsum(axis=1) * (_ONE_OFF / np.maximum(ages, 1))
    changes = np.zeros_like(filled)
    changes[:, period:] = filled[:, period:] - filled[:, :-period]
    above = np.maximum(np.minimum(residuals, changes) - limits, 0)
    below = np.minimum(np.maximum(residuals, changes) + limits, 0)
    return filled - (above + below) * (ages >= period)
