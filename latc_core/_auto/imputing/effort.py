"""How much work filling a group takes. Where more of it gains under a percent, it is spared."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._auto.doubt import PLAIN_SEASON
from latc_core._auto.low_rank import GROWTH
from latc_core._series.arrays import Ints, Mask
from latc_core._series.gaps import far_from_readings

# Small data is held out many times over, since it is examples that the gate runs short of.
_HOLDOUT_CELLS, _BRIEF_CELLS, _MAX_HOLDOUTS = 2_000_000, 20_000, 12
# Gaps are short if at most this share of their cells lies this many steps from a reading.
_MOST_DEEP, _DEEP_STEPS = 0.01, 4
_FEWEST_WEEKS = 4


@dataclass(frozen=True)
class Effort:
    """`growth` is that of the solver's ρ, and `n_descents` the steps on the autoregressive norm.

    With `skips_weeks`, the blend is trained on every other week alone.
    """

    n_holdouts: int = 1
    n_networks: int = 3
    n_epochs: int = 4
    growth: float = GROWTH
    n_descents: int = 8
    skips_weeks: bool = False

    @classmethod
    def of(cls, observed: Mask, is_brief: bool) -> "Effort":
        n_cells = _BRIEF_CELLS if is_brief else _HOLDOUT_CELLS
        effort = cls(int(np.clip(n_cells // observed.size, 1, _MAX_HOLDOUTS)))
        if is_brief:
            return replace(effort, n_networks=1)
        if effort.n_holdouts > 1:
            return effort
        # No reading is an example twice, so each step of training teaches more.
        effort = replace(effort, n_networks=2, n_epochs=2)
        if not _has_short_gaps(observed):
            return effort
        # A short gap is settled by the readings beside it, and the global pattern adds little.
        return replace(effort, growth=10, n_descents=3, skips_weeks=observed.size >= _HOLDOUT_CELLS)

    def training_steps(self, observed: Mask, season: int) -> Ints | slice:
        """Whole weeks are skipped, so that the others keep their weekdays and times of day."""
        day = season * -(-PLAIN_SEASON // season)
        weeks = np.arange(observed.shape[1]) // (7 * day)
        if self.skips_weeks and weeks[-1] + 1 >= _FEWEST_WEEKS:
            steps = np.flatnonzero(weeks % 2 == weeks[-1] % 2)
            if observed.take(steps, axis=1).any(axis=1).all():
                return steps
        return slice(None)


def _has_short_gaps(observed: Mask) -> bool:
    n_deep = np.count_nonzero(far_from_readings(observed, _DEEP_STEPS))
    return bool(n_deep <= _MOST_DEEP * np.count_nonzero(~observed))
