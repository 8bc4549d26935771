"""Run the check's network on a stream's steps since its fit, and spare what can be spared.

The log-odds depend on the readings alone, and not on when a process first saw them.
"""

from dataclasses import dataclass

import numpy as np

from latc_core._checking.segments import as_of, at_a_glance
from latc_core._engine.detecting import Checker, Checking
from latc_core._series.arrays import Floats, Mask

# The verdicts are settled a block at a time, once the next block has come.
BLOCK = 128
# Many series are all judged in full only every so many steps. In between, they get a glance.
_ROUND, _FEWEST_FOR_ROUNDS = 16, 32
# A series is judged in full if it has had such log-odds since a few steps before the last round.
_DOUBTFUL, _STEPS_BEFORE = -4.0, 8


@dataclass(frozen=True)
class Judging:
    """All log-odds here begin at the step `opened`."""

    checker: Checker
    checking: Checking
    opened: int
    n_fitted: int

    def at_last_round(self, earlier: Floats | None, changed: int) -> Floats:
        """`earlier` is what this gave before the readings `changed` from that step on."""
        n_series, n_steps = self.checking.data.values.shape
        if n_series >= _FEWEST_FOR_ROUNDS:
            n_steps -= max(0, n_steps - self.n_fitted) % _ROUND
        if earlier is None:
            earlier = np.empty((n_series, 0), np.float32)
        elif self._end_of(earlier) == n_steps <= changed:
            return earlier
        return self._as_of(n_steps, earlier, changed)

    def now(self, at_last_round: Floats) -> Floats:
        last_round, n_steps = self._end_of(at_last_round), self.checking.data.values.shape[1]
        if last_round == n_steps:
            return at_last_round
        first = max(self.opened, last_round - _STEPS_BEFORE)
        glanced = self.checking.log_odds(self.checker, [at_a_glance(first, n_steps)])
        recent = np.hstack([at_last_round[:, first - self.opened :], glanced])
        odds = np.hstack([at_last_round, glanced[:, last_round - first :]])
        is_doubtful = np.fmax.reduce(recent, axis=1) > _DOUBTFUL
        if is_doubtful.any():
            in_full = self._as_of(n_steps, at_last_round, last_round, is_doubtful)
            odds[is_doubtful] = in_full[is_doubtful]
        return odds

    def _as_of(self, now: int, earlier: Floats, changed: int, wanted: Mask | None = None) -> Floats:
        changed = min(changed, self._end_of(earlier), now)
        first = self.opened + BLOCK * max(0, (changed - self.opened) // BLOCK - 1)
        starts = range(first, max(now - 2 * BLOCK, first - BLOCK) + BLOCK + 1, BLOCK)
        segments = [as_of(start, start + BLOCK, start + 2 * BLOCK) for start in starts[:-1]]
        segments.append(as_of(starts[-1], now, now))
        new = self.checking.log_odds(self.checker, segments, wanted=wanted)
        return np.hstack([earlier[:, : first - self.opened], new])

    def _end_of(self, odds: Floats) -> int:
        return self.opened + odds.shape[1]
