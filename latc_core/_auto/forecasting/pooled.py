"""The course of all the series together. A weekend that one hides in its noise is plain in many."""

import numpy as np

from latc_core._auto.forecasting.causal_ops import CausalOps, lagged
from latc_core._auto.forecasting.moments import counted
from latc_core._series.arrays import Floats, Ints

# How many seasons back a step is compared with.
N_LAGS = 3
N_HALVES = 2 * (N_LAGS + 1)


class Pooled:
    """Means over the series and half a season. Row 0 is of the standard scores, and row n is of
    their distance from those n seasons before.
    """

    def __init__(
        self, recalled: Floats, n_steps: int, starts: Ints, season: int, ops: CausalOps
    ) -> None:
        """`recalled` ends with the `n_steps` that are new."""
        self._half = half = max(1, season // 2)
        by_step = _by_step(recalled, np.arange(n_steps) + ops.first, starts, season, ops)
        by_step = ops.recall("pooled", by_step, N_HALVES * half)
        # The first column stands for every step before the history.
        self._first = ops.first + n_steps - by_step.shape[1] - 1
        totals, counts = (_sums(rows, half) for rows in (by_step, np.isfinite(by_step)))
        self._means = (totals / np.where(counts > half // 2, counts, np.nan)).astype(np.float32)

    def halves(self, row: int, nows: Ints) -> Floats:
        """Return half × cell, latest first, over what the last seasons have of that row."""
        back = self._half * counted(N_HALVES - 2 * row)
        return self._means[row].take(np.maximum(nows - self._first - back, 0))


def _by_step(recalled: Floats, steps: Ints, starts: Ints, season: int, ops: CausalOps) -> Floats:
    """Return the means over the series that had begun, or NaN where none had."""
    totals, counts = np.zeros((2, N_LAGS + 1, len(steps)), np.float32)
    for rows in ops.row_blocks(*recalled.shape):
        latest = recalled[rows, -len(steps) :]
        for n_seasons in range(N_LAGS + 1):
            own, earlier = lagged(recalled[rows], len(steps), n_seasons * season)
            terms = np.abs(latest[:, own] - earlier) if n_seasons else earlier
            has_begun = steps[own] - n_seasons * season >= starts[rows, None]
            totals[n_seasons, own] += terms.sum(axis=0, where=has_begun)
            counts[n_seasons, own] += np.count_nonzero(has_begun, axis=0)
    return totals / np.where(counts > 0, counts, np.nan)


def _sums(rows: Floats, span: int) -> Floats:
    """Return the sums over the last `span` steps, after a column of zeros."""
    running = np.pad(np.nancumsum(rows, axis=1, dtype=np.float64), ((0, 0), (span + 1, 0)))
    return running[:, span:] - running[:, :-span]
