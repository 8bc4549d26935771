"""The chance that a series has passed a threshold by each step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latc_core._contract.series_table import Series
from latc_core._joint.quantiles import FORECAST_LEVELS
from latc_core._series.arrays import Floats, Mask
from latc_core._series.limits import Limits

# The most chance that a step has of passing, by the narrowest interval that reaches the threshold.
_MOST_CHANCES = np.r_[1, 0.5 - np.array(FORECAST_LEVELS[:-1]) / 200]


@dataclass(frozen=True)
class Threshold:
    """One that `is_limit` is as far as the series can go, so reaching it counts: a tank's 0."""

    side: str
    value: float
    is_limit: bool

    def is_passed_by(self, values: Floats) -> Mask:
        excess = values - self.value if self.side == "above" else self.value - values
        return excess >= 0 if self.is_limit else excess > 0

    def may_pass(self, bounds: Floats, least_chance: float) -> bool:
        """Go by the intervals, as level × side × step: the steps' chances add up at most."""
        is_reached = self.is_passed_by(bounds).any(axis=1)
        most = (is_reached * _MOST_CHANCES[:, None]).max(axis=0).sum()
        return bool(most > 0 and most >= least_chance)

    def chances(self, paths: Floats) -> Floats:
        """Take step × draw to the share of the draws that have passed it by each step."""
        shares = np.logical_or.accumulate(self.is_passed_by(paths)).mean(axis=1)
        return np.where(np.isnan(paths[:, 0]), np.nan, shares.round(4))


def thresholds_of(series: Series, readings: Floats) -> Iterator[Threshold]:
    if series.above is not None:
        is_limit = series.above == series.max_value or (
            series.above == np.fmax.reduce(readings) == Limits.fit(readings[None]).ceiling[0, 0]
        )
        yield Threshold("above", float(series.above), bool(is_limit))
    if series.below is not None:
        yield Threshold("below", float(series.below), series.below == series.limits(readings)[0])
