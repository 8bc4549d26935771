"""Whole estimates of a group's gaps, from which `features.py` makes each cell's candidates."""

from collections.abc import Iterator

import numpy as np

from latc_core._auto.imputing import features, guides
from latc_core._auto.imputing.blend import Candidates
from latc_core._auto.imputing.gaps import Fills, Gaps
from latc_core._auto.imputing.spectral import bridge_blackouts, smooth_gaps
from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask, Progress, row_blocks
from latc_core._series.gaps import observed_mean
from latc_core._series.profile import repeat, seasonal_profile

_VOLATILITY_POWER = 0.7


class Imputations:
    """Every way of filling `scores` (0 in its gaps), given its completion and yearly course."""

    def __init__(
        self,
        scores: Floats,
        observed: Mask,
        low_rank: Floats,
        course: Floats,
        season: int,
        n_descents: int,
        progress: Progress,
    ) -> None:
        self._scores, self._observed = scores, observed
        self._low_rank, self._season = low_rank, season
        profile = repeat(seasonal_profile(low_rank - course, None, season), scores.shape[1])
        profile += course
        residuals = low_rank - profile
        bridge_blackouts(residuals, observed)
        volatility = self._volatility(residuals)
        residuals /= volatility
        residuals = smooth_gaps(residuals, observed, n_descents) * volatility
        del volatility
        progress(0.5)
        self._base = residuals + profile
        self._unrest = np.abs(residuals).mean(axis=0)
        self._coverage = observed.mean(axis=0, dtype=np.float32)
        self._guides = {
            "profile": profile,
            "other-series": profile + guides.from_other_rows(residuals),
        }
        if season > 1:
            self._guides["other-seasons"] = profile + guides.from_other_seasons(residuals, season)
        del residuals
        known = self._base, scores, observed
        regression = self._guides["other-series"]
        self._guides["similar-times"] = guides.from_similar_times(*known, regression, season)
        progress(0.8)
        self._guides["neighbours"] = guides.from_neighbours(*known, season)
        progress(1)

    def _volatility(self, residuals: Floats) -> Floats:
        """Return how noisy each cell is: by its series' time of day, and by its moment."""
        sizes = np.abs(residuals) * self._observed
        typical = observed_mean(sizes, self._observed) + np.float32(1e-3)
        daily = seasonal_profile(sizes, self._observed, self._season)
        daily = signals.gaussian(daily, self._season / 24, edge="wrap")
        volatility = repeat((daily / typical + 0.1) ** _VOLATILITY_POWER, sizes.shape[1])
        moments = (np.abs(residuals) / volatility).mean(axis=0) + np.float32(1e-3)
        moments = (
            signals.gaussian(moments, max(3, 24 / len(sizes)), edge="nearest") / moments.mean()
        )
        volatility *= (moments + 0.1) ** _VOLATILITY_POWER
        return volatility

    def candidates(self, wanted: Mask) -> Iterator[Candidates]:
        """Yield the wanted cells, a few series at a time."""
        for block in row_blocks(*wanted.shape):
            if wanted[block].any():
                yield self._block(block, np.flatnonzero(wanted[block]))

    def _block(self, block: slice, cells: Ints) -> Candidates:
        fills = Fills(
            scores=self._scores[block],
            observed=self._observed[block],
            season=self._season,
            base=self._base[block],
            low_rank=self._low_rank[block],
            guides={name: guide[block] for name, guide in self._guides.items()},
            coverage=self._coverage,
            unrest=self._unrest,
        )
        gaps = Gaps(fills, cells)
        groups = features.CANDIDATES, features.NUDGES, features.CONTEXT
        named = (features.gather(group, gaps) for group in groups)
        return Candidates(gaps.rows + block.start, gaps.steps, gaps.distances, gaps.base, *named)
