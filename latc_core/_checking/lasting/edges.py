"""How a departure began and ended. An instrument fails at a stroke; the world takes its time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latc_core._checking.lasting.comparison import Comparison
from latc_core._contract.events import LONGEST_SPIKE
from latc_core._series.arrays import Floats, Mask

_DAYS_AROUND = 4
_FEWEST_WITH_PEERS = 3
_FEWEST_BESIDE = 12
# A leap is looked for this many readings to either side of where a departure was found to begin.
_SLACK = 2
# It is this many times the jumps around it, and this share of the departure.
_ISOLATED, _OF_THE_HEIGHT = 2.5, 0.4
_NEARBY = 8
# A sheer drop is this many times the series' large jumps, and erratic ones its usual jumps.
_SHEER, _ERRATIC = 25, 3


@dataclass(frozen=True)
class Edges:
    """One series' readings and residuals, without gaps. `within` picks out the departure."""

    readings: Floats
    residuals: Floats
    is_trusted: Mask
    within: slice
    has_peers: bool

    @classmethod
    def of(cls, comparison: Comparison, is_trusted: Mask, row: int, steps: slice) -> "Edges":
        reach = _DAYS_AROUND * comparison.day
        first = max(0, steps.start - reach)
        read = first + np.flatnonzero(comparison.is_read[row, first : steps.stop + reach])
        within = slice(*np.searchsorted(read, (steps.start, steps.stop)).tolist())
        matrices = comparison.readings, comparison.residuals, is_trusted
        readings, residuals, is_trusted = (matrix[row, read] for matrix in matrices)
        has_peers = len(comparison.readings) >= _FEWEST_WITH_PEERS
        return cls(readings, residuals, is_trusted, within, has_peers)

    @property
    def has_ended(self) -> bool:
        return self.within.stop < len(self.readings)

    @property
    def is_enclosed(self) -> bool:
        """Say whether there are enough readings on both sides to show that it came and went."""
        return min(self.within.start, len(self.readings) - self.within.stop) >= _FEWEST_BESIDE

    @cached_property
    def leap_in(self) -> float:
        """The jump of the residual with which it began, or 0 if there was none."""
        return self._leap(self.readings, self.residuals, self.within)

    @cached_property
    def leap_out(self) -> float:
        """Likewise for its end, with the same sign as `leap_in` if the two cancel."""
        n_readings = len(self.readings)
        reversed_within = slice(n_readings - self.within.stop, n_readings - self.within.start)
        return self._leap(self.readings[::-1], self.residuals[::-1], reversed_within)

    @property
    def stands_out(self) -> bool:
        """Say whether one that has ended lies beyond both its neighbours, as no slope does."""
        start, stop = self.within.start, self.within.stop
        sides, inside = (
            self.readings[[start - 1 if start else stop, stop]],
            self.readings[self.within],
        )
        beyond = max(inside.max() - sides.max(), sides.min() - inside.min())
        return bool(beyond > np.ptp(sides) / 2)

    @property
    def is_sheer(self) -> bool:
        """Say whether the series is far too smooth to have got there, or back, in one step."""
        jumps, outside = self._jumps
        largest = jumps[max(self.within.start - 1 - _SLACK, 0) : self.within.stop + _SLACK]
        return bool(outside.size and largest.max() > _SHEER * np.quantile(outside, 0.9))

    @property
    def is_erratic(self) -> bool:
        """Say whether it jumps about far more than the series does on the days around it."""
        jumps, outside = self._jumps
        inside = jumps[self.within.start : self.within.stop - 1]
        is_long = min(len(inside), len(outside)) >= LONGEST_SPIKE
        return is_long and bool(_median(inside) > _ERRATIC * np.quantile(outside, 0.7))

    @cached_property
    def _jumps(self) -> tuple[Floats, Floats]:
        """The sizes of all jumps, and of those between trusted readings outside the departure."""
        jumps, is_outside = np.abs(np.diff(self.readings)), self.is_trusted.copy()
        is_outside[self.within] = False
        return jumps, jumps[is_outside[1:] & is_outside[:-1]]

    def n_alike_before(self) -> int:
        """Count the readings just before it whose residuals are already much the same."""
        height, level = self.height(), _median(self.residuals[self.within])
        is_alike = np.abs(self.residuals[: self.within.start] - level) < _OF_THE_HEIGHT * abs(
            height
        )
        return int(is_alike[::-1].argmin()) if is_alike.size else 0

    def height(self) -> float:
        """Return how far its residuals are from those around it."""
        return self._above_the_rest(self.residuals)

    def rise(self) -> float:
        """Return how far its readings are from those around it."""
        return self._above_the_rest(self.readings)

    def _above_the_rest(self, series: Floats) -> float:
        rest = np.concatenate([series[: self.within.start], series[self.within.stop :]])
        return _median(series[self.within]) - _median(rest)

    def _leap(self, readings: Floats, residuals: Floats, within: slice) -> float:
        start = within.start
        if not start:
            return 0.0
        height = _median(residuals[within][:LONGEST_SPIKE]) - _median(residuals[:start])
        jumps = np.diff(residuals)
        first = max(0, start - 1 - _SLACK)
        place = first + int((np.sign(height) * jumps[first : start + _SLACK]).argmax())
        sides = jumps[max(0, place - _NEARBY) : place], jumps[place + 1 : within.stop - 1][:_NEARBY]
        # One or two jumps may be a spike's own way back.
        usual = max((_median(np.abs(side)) for side in sides if len(side) > 2), default=0)
        jump = np.sign(height) * jumps[place]
        is_leap = jump > max(_ISOLATED * usual, _OF_THE_HEIGHT * abs(height))
        is_over_at_once = self.has_ended and within.stop - start <= LONGEST_SPIKE
        if is_leap and (is_over_at_once or not self.has_peers):
            # Alone or for a moment, a series that merely fails to rise on time has not leapt.
            own = np.abs(np.diff(readings[: place + 2]))
            is_leap = own[-1] >= np.quantile(own, 0.9)
        return float(jumps[place]) if is_leap else 0.0


def _median(amounts: Floats) -> float:
    ordered = np.sort(amounts)
    return (
        float(ordered[len(ordered) // 2] + ordered[~(len(ordered) // 2)]) / 2 if amounts.size else 0
    )
