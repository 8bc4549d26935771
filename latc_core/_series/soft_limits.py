"""Records that a series often nears and seldom passes by much, as a road's free-flow speed."""

from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Floats, Ints
from latc_core._series.limits import Limits, none_within

_SHORTEST_CYCLE, _FEWEST_CYCLES = 24, 7
# A side has a soft limit if its extremes are this many times steadier than the other side's.
_STEADIER = 3
# A reading that passes the record by this many gives shows it to be no limit.
_BREAKING = 2
_SIGNS = np.array([-1, 1])[:, None, None]


@dataclass(frozen=True)
class SoftLimits:
    """Side × series × origin, the lower side first and with its sign reversed.

    `gives` are how much each cycle's extreme varies, and infinite where there is no soft limit.
    """

    records: Floats
    gives: Floats

    @classmethod
    def fit(cls, values: Floats, season: int, hard: Limits) -> "SoftLimits":
        length = season * -(-_SHORTEST_CYCLE // season)
        records, gives = np.full((2, 2, len(values), 1), np.inf)
        for index, row in enumerate(values):
            cycles = row[len(row) % length :].reshape(-1, length)
            extremes = np.array([-np.fmin.reduce(cycles, axis=1), np.fmax.reduce(cycles, axis=1)])
            extremes = extremes[:, ~np.isnan(extremes[0])]
            if extremes.shape[1] >= _FEWEST_CYCLES:
                swings = np.abs(extremes - np.median(extremes, axis=1, keepdims=True)).mean(axis=1)
                swings = np.maximum(swings, hard.slack[index])
                records[:, index, 0] = extremes.max(axis=1)
                gives[:, index, 0] = np.where(_STEADIER * swings < swings[::-1], swings, np.inf)
        return cls(records, np.where(np.isfinite([hard.floor, hard.ceiling]), np.inf, gives))

    def kept(self, later: Floats, counts: Ints) -> "SoftLimits":
        """Return what still holds after so many of the `later` steps."""
        is_beyond = _SIGNS * later > self.records + _BREAKING * self.gives
        holds = [none_within(side, counts) for side in is_beyond]
        return SoftLimits(self.records, np.where(holds, self.gives, np.inf))

    def of_rows(self, rows: Ints) -> "SoftLimits":
        return SoftLimits(self.records[:, rows], self.gives[:, rows])

    def eased(self, forecasts: Floats, margins: Floats) -> Floats:
        """Shorten side × series × origin × step: a margin grows like a logarithm past a record.

        A forecast that is itself past the record makes that much more give.
        """
        sides, rows, origins = limited = np.nonzero(np.isfinite(self.gives))
        room = self.records[sides, rows] - _SIGNS[sides, 0] * forecasts[rows, origins]
        give = self.gives[limited][:, None] + np.maximum(-room, 0)
        within = np.minimum(margins[limited], np.maximum(room, 0))
        eased = margins.copy()
        eased[limited] = within + give * np.arcsinh((margins[limited] - within) / give)
        return eased
