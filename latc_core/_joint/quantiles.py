"""Each cell's own distribution, read from a result's intervals at a ladder of levels."""

from dataclasses import dataclass

import numpy as np

from latc_core._contract.result import Result
from latc_core._series.angles import Circle
from latc_core._series.arrays import Floats, Ints
from latc_core._series.kinds import nearest_state

# A forecast's ladder has the levels that `auto` predicts. The last reaches the outermost of 1,000
# draws. An imputation's is shorter, since each level takes two copies of the whole matrix.
FORECAST_LEVELS = (20.0, 40.0, 60.0, 80.0, 90.0, 98.0, 99.9)
FILL_LEVELS = (50.0, 90.0, 99.9)
_DIGITS = 6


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

    def arranged(self, steps: Ints | slice, scores: Floats) -> Floats:
        """Return step × draw: each step's evenly spaced quantiles, in the order of its `scores`.

        So the draws of a step agree with its intervals exactly, whatever the scores are.
        """
        knots, n_draws = self.knots[steps], scores.shape[1]
        wanted = _log_odds((np.arange(n_draws) + 0.5) / n_draws)
        left = np.searchsorted(self.log_odds, wanted).clip(1, len(self.log_odds) - 1) - 1
        along = (wanted - self.log_odds[left]) / np.diff(self.log_odds)[left]
        ordered = knots.take(left, axis=1) + along * np.diff(knots).take(left, axis=1)
        draws = np.empty(ordered.shape)
        np.put_along_axis(draws, scores.argsort(axis=1), self._possible(ordered, knots), axis=1)
        return draws

    def _possible(self, ordered: Floats, knots: Floats) -> Floats:
        """Keep to the values that the series can take, and to the digits that mean something."""
        if self.kind == "state":
            return nearest_state(ordered, self.readings)
        lowest, highest = knots[:, :1], knots[:, -1:]
        if self.kind == "count":
            ordered = np.rint(ordered)
        elif 1e-15 < (width := np.fmax.reduce(highest - lowest, axis=None)) < 10**_DIGITS:
            ordered = ordered.round(_DIGITS - int(np.log10(width)))
        ordered = ordered.clip(lowest, highest) + 0.0
        return Circle.of(self.readings).wrap(ordered) if self.kind == "angle" else ordered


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
