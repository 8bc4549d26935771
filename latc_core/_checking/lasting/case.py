"""One group's readings under review, and the clues that they give about any stretch."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._checking.glitches import is_absurd
from latc_core._checking.lasting.baseline import Baseline
from latc_core._checking.lasting.causes import Clues
from latc_core._checking.lasting.comparison import Comparison, misfit_of
from latc_core._checking.lasting.edges import Edges
from latc_core._series.arrays import Floats, Mask

_BRIEF_DAYS = 1.5
# A fault is undone if what is left of its misfit is ordinary, or this small a share of it.
_ORDINARY_MARGIN, _SHARE_LEFT = 0.15, 0.2


@dataclass(frozen=True)
class Case:
    """The first `n_series` rows of `values` are series, and the others are covariates."""

    baseline: Baseline
    values: Floats
    comparison: Comparison
    is_trusted: Mask
    n_series: int

    def spread(self, row: int) -> float:
        return float(self.comparison.scale.spread[row, 0])

    def without(self, is_hidden: Mask) -> "Case":
        """Return the case with some of the series' readings as gaps."""
        if not is_hidden.any():
            return self
        readings = self.comparison.readings.copy()
        readings[: self.n_series][is_hidden] = np.nan
        return replace(self, comparison=replace(self.comparison, readings=readings))

    def clues(self, reason: str, row: int, steps: slice, misfit_left: float | None = None) -> Clues:
        """`misfit_left` is that with the fault undone. Without it, an offset is tried."""
        scale, edges = self.comparison.scale, Edges.of(self.comparison, self.is_trusted, row, steps)
        usual, misfit = float(self.baseline.usual_misfit[row, 0]), self._misfit(row, steps)
        if misfit_left is None:
            misfit_left = self._misfit(row, steps, float(np.median(edges.residuals[edges.within])))
        ordinary = float(self.baseline.bad_day[row, 0]) + _ORDINARY_MARGIN
        absurd = is_absurd(self.values[row, steps], scale.centre[row], scale.spread[row])
        return Clues(
            reason,
            edges,
            is_witnessed=self._is_witnessed(row, steps) and misfit > usual + ordinary,
            is_expected=misfit <= usual + ordinary and abs(edges.height()) < abs(edges.rise()) / 4,
            is_absurd=bool(2 * absurd.sum() > edges.within.stop - edges.within.start),
            can_be_undone=misfit_left - usual <= max(ordinary, _SHARE_LEFT * (misfit - usual)),
            is_brief=steps.stop - steps.start <= _BRIEF_DAYS * self.comparison.day,
        )

    def _is_witnessed(self, row: int, steps: slice) -> bool:
        weights = self.baseline.expectation.regression.likeness[row] ** 2
        heard = self.is_trusted[self.comparison.peers[row], steps].mean(axis=1)
        return bool(self.baseline.has_witnesses[row, 0] and weights @ heard > weights.sum() / 3)

    def _misfit(self, row: int, steps: slice, less: float = 0) -> float:
        """Return the mean, or infinity if nothing was read."""
        is_read = self.comparison.is_read[row, steps]
        residuals, noise = self.comparison.residuals[row, steps], self.comparison.noise[row, steps]
        misfits = misfit_of(residuals - less, noise)[is_read]
        return float(misfits.mean()) if misfits.size else np.inf
