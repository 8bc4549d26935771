"""What can be seen from a forecast's origin. Every candidate and feature starts from this."""

from functools import cached_property
from typing import Any

import numpy as np

from latc_core._auto.forecasting.history import Block, Cells
from latc_core._auto.forecasting.moments import (
    N_MOMENTS,
    N_PARTS,
    VARIANTS,
    Cycle,
    LastSeason,
    Moments,
    OwnCycles,
    SameDates,
    counted,
    median_of_three,
)
from latc_core._auto.forecasting.structure import FILLED_WEIGHT
from latc_core._auto.forecasting.tracks import MARGIN, Track
from latc_core._series.arrays import Floats, Ints

# How much each earlier moment counts, from the latest.
_RECENCY = np.exp(-np.arange(N_MOMENTS, dtype=np.float32) / 10)
# Where the last season is sampled, in sixteenths of it.
_SAMPLED = counted(16)[1:]


class Outlook:
    """Some cells of one block, as positions in its tracks, and the moments behind them.

    The cells are a grid, and every array broadcasts to it. So where one axis is the lead, what does
    not depend on the lead is worked out once.
    """

    def __init__(self, block: Block, cells: Cells) -> None:
        cells = cells.as_grid()
        self.block, self.cells, self.cycles, self.shape = block, cells, block.cycles, cells.shape
        self.rows = cells.rows - block.rows.start
        self.void = self.rows * block.stride
        self.before_start = self.void + MARGIN + block.starts[self.rows] - 1
        self.now = self.void + MARGIN + cells.nows
        self.target = self.now + cells.ahead
        # Where the present is in the matrices, which may hold only the latest steps.
        self.column = cells.nows - block.history.first
        self.ahead = cells.ahead.astype(np.float32)
        self.last = block.readings.at(self.now)
        self._levels: dict[int, Floats] = {}

    def flat(self, values: Any) -> Any:
        """Return one value for each cell."""
        return np.broadcast_to(values, self.shape).ravel()

    def periods_back(self, period: float | Ints, shift: float = 0) -> Ints:
        """Return how many periods the target lies ahead, rounded up, once shifted by some steps."""
        counts = np.ceil((self.cells.ahead + shift) / period).astype(np.intp)
        return counts[:1, :1] if counts.min() == counts.max() else counts

    def lately(self, track: Track, span: int | Ints, back: int | Ints = 0) -> Floats:
        """Return the mean over `span` steps that end `back` steps ago, or over those that exist."""
        last = np.maximum(self.now - back, self.before_start + 1)
        if isinstance(span, int) and span == 1:
            return track.at(last)
        return track.mean(np.maximum(last - span, self.before_start), last)

    def level(self, span: int) -> Floats:
        if span not in self._levels:
            self._levels[span] = self.lately(self.block.readings, span)
        return self._levels[span]

    def slope(self, span: int | Ints, width: int = 1, back: int = 0) -> Floats:
        """Return the rise per step between two means of `width` steps that lie `span` apart."""
        readings = self.block.readings
        span = np.maximum(np.minimum(span, self.now - self.before_start - (back + width)), 0)
        late = self.lately(readings, width, back) if back else self.level(width)
        rise = late - self.lately(readings, width, back + span)
        return rise / np.maximum(span, 1).astype(np.float32)

    @cached_property
    def steady_slope(self) -> Floats:
        """The median of three seasons' slopes, which a level shift in one does not bend."""
        season = self.cycles.season
        return median_of_three(*(self.slope(season, season, n * season) for n in (0, 2, 4)))

    def _cycle(self, period: float) -> Cycle:
        cycles = self.cycles
        spans = cycles.moment, cycles.hours, cycles.season
        return Cycle(period, 1, cycles.season // 64, max(1, cycles.season // 12), spans)

    @cached_property
    def seasons(self) -> Moments:
        cycles = self.cycles
        # A year of weeks is 52.18 steps, which would drift if it were rounded first.
        is_year = round(cycles.year) == cycles.season
        return self._look_back(self._cycle(cycles.year if is_year else cycles.season))

    @cached_property
    def weeks(self) -> Moments:
        return self._look_back(self._cycle(self.cycles.long))

    @cached_property
    def years(self) -> Moments | None:
        week, year = self.cycles.week, self.cycles.year
        if not 0 < year < MARGIN + self.block.history.n_steps:
            return None
        return self._look_back(Cycle(year, week, 0, 3 * week // 2, (week, 3 * week, 8 * week)))

    @cached_property
    def own_cycles(self) -> OwnCycles | None:
        periods = self.block.history.structure.own_periods[self.cells.rows]
        if not periods.any():
            return None
        readings, period = self.block.readings, periods.clip(1)
        first = self.periods_back(period)
        count = ((self.now - self.before_start) // period - first).clip(1, N_MOMENTS)
        back = period * (counted(N_MOMENTS) % count)
        then = np.where(periods > 0, np.maximum(self.target - first * period - back, self.void), 0)
        return OwnCycles(readings.at(then), self.lately(readings, period, back))

    @cached_property
    def last_season(self) -> LastSeason:
        season = self.cycles.season
        width = max(1, round(season / N_PARTS))
        back = width * counted(N_PARTS)
        return LastSeason(
            parts=self.lately(self.block.readings, width, back),
            usual=self.lately(self.block.usual, width, back + season),
            samples=np.sort(self.lately(self.block.readings, 1, _SAMPLED * season // 16), axis=0),
        )

    def is_weekend(self, back: int | Ints = 0) -> Floats | None:
        """Return 1 or 0 for the step that lies `back` before the target, if there are dates."""
        if (calendar := self.block.history.calendar) is None:
            return None
        return calendar.is_weekend(self.cells.targets - back).astype(np.float32)

    @cached_property
    def like_days(self) -> Moments:
        season, long = self.cycles.season, self.cycles.long
        lags = season + long * self.periods_back(long, -season)
        return self._moments(self.block.usual, self._cycle(season), lags[None], lags)

    @cached_property
    def same_dates(self) -> dict[str, SameDates | None]:
        history = self.block.history
        maps = {"month": history.month_before, "year": history.year_before}
        return {name: None if to is None else self._same_dates(to) for name, to in maps.items()}

    def _same_dates(self, before: Ints) -> SameDates:
        track, week = self.block.readings, self.cycles.week
        # Where the clocks skip an hour, a window can reach a little past the calendar's end.
        steps = [np.minimum(self.cells.targets, len(before) - 1)]
        while (is_ahead := steps[0] > self.cells.nows).any():
            steps[0] = np.where(is_ahead, before[steps[0]], steps[0])
        for _ in range(2):
            steps.append(np.where(steps[-1] < 0, -1, before[steps[-1]]))
        then = self.void + MARGIN + np.array(steps)
        exists = then > self.before_start
        then = np.where(exists, then, np.where(exists[0], then[0], self.void))
        # Not the very next weeks, which a long holiday may cover too.
        around = then + week * np.array([-2, 2, 3]).reshape(-1, 1, 1, 1)
        around -= 6 * week * (around > self.now)
        around += 6 * week * (around <= self.before_start)
        readings = track.at(then)
        excesses = readings - median_of_three(*track.at(around.clip(self.void, self.now)))
        rise = self.level(8 * week) - self.lately(track, 8 * week, self.target - then)
        return SameDates(excesses, readings + rise, exists.sum(axis=0, dtype=np.float32))

    def profile(self, track: Track, period: int) -> Moments:
        """Return the one moment of a track that already averages over whole periods."""
        lags = period * self.periods_back(period)
        return self._moments(track, self._cycle(period), lags[None], lags)

    def _look_back(self, cycle: Cycle) -> Moments:
        """Where the history holds too few moments, those that it has are used again."""
        first = self.periods_back(cycle.period, (cycle.period % 1 > 0) * cycle.unit / 2)
        room = self.now - self.before_start - cycle.unit // 2
        count = (room / cycle.period - first + 1).astype(np.intp).clip(1, N_MOMENTS)
        back = (np.arange(N_MOMENTS)[:, None] % np.arange(N_MOMENTS + 1).clip(1)).take(
            count, axis=1
        )
        periods = cycle.period / cycle.unit * np.arange(first.max() + N_MOMENTS)
        lags = (np.rint(periods).astype(np.intp) * cycle.unit).take(back + first)
        return self._moments(self.block.readings, cycle, lags, lags[0], back)

    def _moments(
        self, track: Track, cycle: Cycle, lags: Ints, least_lag: Ints, back: Ints | None = None
    ) -> Moments:
        then, now_then = (np.maximum(at - lags, self.void) for at in (self.target, self.now))
        exact = track.at(then)
        # The oldest moment may have no run-up at all. Its first reading then stands in.
        now_then += now_then == self.before_start
        run_up = now_then - self.before_start
        shortest = np.inf if back is None else run_up.min()

        def around(radius: int) -> Floats:
            if not radius:
                return exact
            after = np.maximum(then - (radius + 1), self.before_start)
            return track.mean(after, np.minimum(then + radius, self.now)) + 0 * exact

        says = np.empty((len(VARIANTS), *then.shape), np.float32)
        says[0], says[1] = around(cycle.blur), around(cycle.smoothing)
        rises = np.empty((1 + len(cycle.spans), *now_then.shape), np.float32)
        rises[0] = self.last - track.at(now_then)
        sums = track.sum_to(now_then)
        for rise, span in zip(rises[1:], cycle.spans, strict=True):
            width: int | Ints = span
            level = self.level(span)
            # A run-up that the history cuts short is compared with as little of the present's.
            if shortest < span:
                width = run_up.clip(1, span)
                level = self.lately(self.block.readings, width)
            np.subtract(track.sum_to(np.maximum(now_then - width, self.void)), sums, out=rise)
            rise /= width
            rise += level
        mismatch = np.abs(rises).sum(axis=0)
        np.add(rises[0], exact, out=says[2])
        np.add(rises[1:], says[1] if cycle.unit > 1 else says[0], out=says[3:6])
        # The moment's deviation from its own period's mean, added to the latest period's mean.
        whole = round(cycle.period)
        end = np.maximum(self.now + least_lag - lags, self.before_start + 1)
        own_level = track.mean(np.maximum(end - whole, self.before_start), end)
        says[6] = says[0] + self.level(whole) - own_level
        weights = np.ones(1, np.float32) if back is None else _RECENCY.take(back)
        if self.block.is_read and back is not None:
            weights = weights * np.maximum(self.block.is_read.at(then), FILLED_WEIGHT)
        return Moments(says, exact, lags, weights, mismatch, back)
