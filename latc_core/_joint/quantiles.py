"""Each cell's own distribution, read from a result's intervals at a ladder of levels."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from latc_core._contract.result import Result
from latc_core._series.angles import Circle
from latc_core._series.arrays import Floats, Ints
from latc_core._series.kinds import nearest_state

# A forecast's ladder has the levels that `auto` predicts. The last reaches the outermost of 1,000
# draws. An imputation's is shorter, since each level takes two copies of the whole matrix.
FORECAST_LEVELS = (20.0, 40.0, 60.0, 80.0, 90.0, 98.0, 99.9)
FILL_LEVELS = (50.0, 90.0, 99.9)
# Of an int32, these leave room for scores up to ±64.
_KEY_BITS = 25
_DEVIATION_DRAWS = 20
_DIGITS, _NARROWEST = 6, 1e-100


@dataclass(frozen=True)
class Quantiles:
    """One series' `knots`, as step × probability, at the probabilities with these `log_odds`.

    An angle's knots are not wrapped.
    """

    knots: Floats
    log_odds: Floats
    kind: str
    readings: Floats

    @classmethod
    def of(
        cls, result: Result, row: int, levels: tuple[float, ...], readings: Floats, is_mean: bool
    ) -> "Quantiles":
        """`is_mean` says that the result's values are means, and not medians."""
        middle, kind = result.values[row], result.model["kinds"][row]
        lower, upper = np.array([[b[row] for b in result.intervals[p]] for p in levels]).swapaxes(
            0, 1
        )
        if kind == "angle":
            turn = Circle.of(readings).turn
            lower, upper = lower - turn * (lower > middle), upper + turn * (upper < middle)
        knots = np.sort(np.vstack([lower, middle, upper]).T, axis=1)
        tails = np.array(levels) / 200
        log_odds = _log_odds(0.5 + np.r_[-tails[::-1], 0, tails])
        if is_mean and kind != "counter":
            knots = _without_the_mean(knots, middle[:, None], log_odds)
        return cls(knots, log_odds, kind, readings)

    def mean_deviation(self) -> float:
        """Return how far a draw lies from its step's median, on average."""
        weights = _interpolation(tuple(self.log_odds), _DEVIATION_DRAWS)
        lower, upper = np.split(self.knots.mean(axis=0) @ weights, 2)
        return float(upper.mean() - lower.mean()) / 2

    def arranged(self, steps: Ints | slice, scores: Floats) -> Floats:
        """Return step × draw: each step's evenly spaced quantiles, in the order of its `scores`.

        So the draws of a step agree with its intervals exactly, whatever the scores are.
        """
        knots, draws = self.knots[steps], np.empty(scores.shape)
        ordered = self._possible(
            knots @ _interpolation(tuple(self.log_odds), scores.shape[1]), knots
        )
        draws.ravel()[_order(scores) + np.arange(0, draws.size, scores.shape[1])[:, None]] = ordered
        return draws

    def _possible(self, ordered: Floats, knots: Floats) -> Floats:
        """Keep to the values that the series can take, and to the digits that mean something."""
        if self.kind == "state":
            return nearest_state(ordered, self.readings)
        lowest, highest = knots[:, :1], knots[:, -1:]
        width = np.fmax.reduce(highest - lowest, axis=None)
        if self.kind == "count":
            decimals = 0
        else:
            decimals = _DIGITS - int(np.log10(width)) if width > _NARROWEST else _DIGITS
        ordered.round(decimals, out=ordered)
        # A draw that is at a limit must be exactly there.
        np.copyto(ordered, lowest, where=ordered <= lowest.round(decimals))
        np.copyto(ordered, highest, where=ordered >= highest.round(decimals))
        return Circle.of(self.readings).wrap(ordered) if self.kind == "angle" else ordered


def _order(scores: Floats) -> Ints:
    """Sort standard scores with their places as the last bits, which is quicker than `argsort`."""
    n_bits = scores.shape[1].bit_length()
    keys = (scores * np.float32(2 ** (_KEY_BITS - n_bits))).astype(np.int32) << n_bits
    keys |= np.arange(scores.shape[1], dtype=np.int32)
    keys.sort(axis=1)
    return keys & (2**n_bits - 1)


@lru_cache(maxsize=8)
def _interpolation(log_odds: tuple[float, ...], n_draws: int) -> Floats:
    """Return knot × draw: the weights that give evenly spaced quantiles, linear in the log odds."""
    wanted = _log_odds((np.arange(n_draws) + 0.5) / n_draws)
    return np.array([np.interp(wanted, log_odds, unit) for unit in np.eye(len(log_odds))])


def _log_odds(probabilities: Floats) -> Floats:
    return np.log(probabilities / (1 - probabilities))


def _without_the_mean(knots: Floats, mean: Floats, log_odds: Floats) -> Floats:
    """Intervals are stretched to hold a mean. Continue the quantiles of the other side instead."""

    def continued(outer: int, inner: int) -> Floats:
        slope = (knots[:, inner] - knots[:, outer]) / (log_odds[inner] - log_odds[outer])
        return knots[:, inner, None] + slope[:, None] * (log_odds - log_odds[inner])

    middle = len(log_odds) // 2
    from_below = np.minimum(continued(middle - 2, middle - 1), mean)
    from_above = np.maximum(continued(middle + 2, middle + 1), mean)
    is_stretched, sides = knots == mean, np.arange(len(log_odds)) - middle
    moves = (from_below - mean) * (sides >= 0) + (from_above - mean) * (sides <= 0)
    return np.sort(np.where(is_stretched, mean + moves, knots), axis=1)
