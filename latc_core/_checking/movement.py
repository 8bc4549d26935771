"""How a series moves and rests, by itself."""

from dataclasses import dataclass

import numpy as np

from latc_core._checking.ranks import quantiles
from latc_core._series.arrays import Floats, Ints, Mask, row_blocks
from latc_core._series.gaps import previous_reading

# Scores are clipped here, which keeps their squares finite in float32.
_FARTHEST = 1e5
LEAST_SCALE = 1e-4
_FEWEST_CHANGES = 8
_SHORTEST_REST = 3


@dataclass(frozen=True)
class Scale:
    """Each series' median and robust spread, as columns."""

    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, values: Floats) -> "Scale":
        low, centre, high = quantiles(_without_repeats(values), 0.05, 0.5, 0.95)
        widest = np.nan_to_num(np.fmax.reduce(np.abs(values - centre), axis=1, keepdims=True))
        # A constant series is measured by its level, or else by whatever departs from it.
        fallback = np.where(centre != 0, np.abs(centre) / 100, widest)
        spread = np.where(high > low, (high - low) / 3.3, fallback)
        return cls(centre, np.where(spread > 1e-200, spread, 1))

    def scores(self, values: Floats) -> Floats:
        scores, reach = np.empty(values.shape, np.float32), _FARTHEST * self.spread
        for rows in row_blocks(*values.shape):
            departures = values[rows] - self.centre[rows]
            departures.clip(-reach[rows], reach[rows], out=departures)
            np.divide(departures, self.spread[rows], out=scores[rows], casting="same_kind")
        return scores


@dataclass(frozen=True)
class Movement:
    """Series × steps. Each cell depends on earlier ones alone, and a gap holds the last reading."""

    is_read: Mask
    latest: Ints
    readings: Floats
    scores: Floats
    jumps: Floats
    is_repeat: Mask
    run_lengths: Ints

    @classmethod
    def of(cls, values: Floats, scale: Scale) -> "Movement":
        is_read = ~np.isnan(values)
        latest = previous_reading(is_read)
        latest = np.where(latest < 0, is_read.argmax(axis=1, keepdims=True), latest)
        readings = values if is_read.all() else np.take_along_axis(values, latest, axis=1)
        scores = np.nan_to_num(scale.scores(readings))
        steps = np.arange(values.shape[1])
        is_repeat = is_read & (changes(readings) == 0) & (steps > latest[:, :1])
        repeats = np.cumsum(is_repeat, axis=1, dtype=np.int32)
        run_lengths = repeats - np.maximum.accumulate(repeats * (is_read & ~is_repeat), axis=1)
        return cls(is_read, latest, readings, scores, changes(scores), is_repeat, run_lengths)

    @property
    def is_fresh(self) -> Mask:
        return self.is_read & ~self.is_repeat

    def held(self, rows: Floats) -> Floats:
        """Return `rows` with each gap holding the value at the last reading."""
        return rows if self.is_read.all() else np.take_along_axis(rows, self.latest, axis=1)


@dataclass(frozen=True)
class Sizes:
    """The usual, the large and the rare size of some quantity, as columns."""

    usual: Floats
    large: Floats
    rare: Floats

    @classmethod
    def fit(cls, amounts: Floats, where: Mask) -> "Sizes":
        sizes = quantiles(np.where(where, np.abs(amounts), np.nan), 0.7, 0.96, 0.996)
        return cls(*(np.maximum(size, np.float32(LEAST_SCALE)) for size in sizes))


@dataclass(frozen=True)
class Dynamics:
    """How each series usually moves and rests, as columns."""

    low: Floats
    high: Floats
    grain: Floats
    jumps: Sizes
    bends: Sizes
    repeat_share: Floats
    long_run: Floats
    zero_share: Floats
    zero_visits: Floats
    resting_value: Floats
    resting_visits: Floats
    n_readings: Floats

    @classmethod
    def fit(cls, movement: Movement) -> "Dynamics":
        moving = lively(movement.is_fresh, movement.is_read)
        low, high = quantiles(np.where(moving, movement.scores, np.nan), 0.015, 0.985)
        # The sensor's resolution, if it has one.
        (grain,) = quantiles(np.where(movement.jumps != 0, np.abs(movement.jumps), np.nan), 0.02)
        n_readings = _count(movement.is_read)
        is_zero = movement.is_read & (movement.readings == 0)
        rests = np.array([_rests(movement, row) for row in range(len(low))])
        long_run, resting_value, resting_visits = rests.T[:, :, None]
        return cls(
            low,
            high,
            np.maximum(grain, np.float32(LEAST_SCALE / 10)),
            Sizes.fit(movement.jumps, moving),
            Sizes.fit(changes(movement.jumps), moving),
            _count(movement.is_repeat) / n_readings.clip(1),
            long_run,
            _count(is_zero) / n_readings.clip(1),
            _count(is_zero & movement.is_fresh),
            resting_value,
            resting_visits,
            n_readings,
        )


def changes(rows: Floats) -> Floats:
    return np.diff(rows, axis=1, prepend=rows[:, :1])


def lively(is_fresh: Mask, is_read: Mask) -> Mask:
    """Return the cells to learn from: those that changed, since a stuck run would outvote them."""
    return np.where(_count(is_fresh) >= _FEWEST_CHANGES, is_fresh, is_read)


def _count(mask: Mask) -> Floats:
    return np.count_nonzero(mask, axis=1, keepdims=True).astype(np.float32)


def _without_repeats(values: Floats) -> Floats:
    is_read = ~np.isnan(values)
    is_fresh = is_read & (np.diff(values, axis=1, prepend=np.nan) != 0)
    return np.where(lively(is_fresh, is_read), values, np.nan)


def _rests(movement: Movement, row: int) -> tuple[float, float, float]:
    """Return the length of a long run, the value most often rested at, and how often that is."""
    starts = np.flatnonzero(movement.is_fresh[row])
    if not starts.size:
        return 1, 0, 0
    lengths = 1 + movement.run_lengths[row, np.r_[starts[1:] - 1, -1]]
    long_run = quantiles(lengths.astype(np.float32), 0.99)[0][0]
    rested = movement.readings[row, starts[lengths >= _SHORTEST_REST]]
    values, visits = np.unique(rested, return_counts=True)
    return (long_run, values[visits.argmax()], visits.max()) if values.size else (long_run, 0, 0)
