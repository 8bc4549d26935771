"""Earlier moments like the one to forecast, and what each says at today's level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask

# The ways to predict from an earlier moment. "+ span" corrects for how the level over that span has
# changed since.
VARIANTS = ("as it was", "smoothed", "+ last", "+ moment", "+ hours", "+ season", "levelled")
AS_IT_WAS, SMOOTHED, LAST, MOMENT, HOURS, SEASON, LEVELLED = range(len(VARIANTS))
# Three medians of three are cheap, and withstand a holiday or an outage.
N_MOMENTS = 9
N_PARTS = 12


@dataclass(frozen=True)
class Cycle:
    """How to look back: whole `period`s, rounded to `unit`, and the spans of the variants."""

    period: float
    unit: int
    blur: int
    smoothing: int
    spans: tuple[int, int, int]


@dataclass(frozen=True)
class Moments:
    """`says` is variant × moment × cell, latest first, and NaN where the history is too short.

    `exact` is each moment's very reading, where `says` blurs a fine grid. `mismatch` is how unlike
    the present its run-up was, `lags` how far it lies before the target, and `back` how many
    periods before the latest.
    """

    says: Floats
    exact: Floats
    lags: Ints
    weights: Floats
    mismatch: Floats
    back: Ints | None

    @property
    def latest(self) -> Floats:
        return self.says[:, 0]

    @cached_property
    def recent(self) -> Floats:
        """The median of the last three."""
        return median_of_three(self.says[:, 0], self.says[:, 1], self.says[:, 2])

    def mean_of(self, chosen: Mask, variants: list[int]) -> Floats:
        """The mean of the chosen moments as variant × cell, or NaN where there are none."""
        weights = self.weights * chosen
        total = weights.sum(axis=0)
        return (weights * self.says[variants]).sum(axis=1) / np.where(total > 0, total, np.nan)

    def extrapolated(self, variant: int) -> Floats:
        """Where a line through the moments is one period after the latest."""
        assert self.back is not None
        ages = self.back.astype(np.float32)
        middle = ages.mean(axis=0)
        ages -= middle
        says = self.says[variant]
        slope = weighted_sum(ages, says) / (weighted_sum(ages, ages) + 1)
        return says.mean(axis=0) - slope * (middle + 1)

    @cached_property
    def _distances(self) -> Floats:
        says = self.says
        medians = median_of_three(says[:, 0::3], says[:, 1::3], says[:, 2::3])
        return np.abs(says - median_of_three(medians[:, 0], medians[:, 1], medians[:, 2])[:, None])

    @cached_property
    def scatter(self) -> Floats:
        """How far the moments disagree: a backtest of each variant at this very lead and phase."""
        return self._distances.mean(axis=1)

    @cached_property
    def typical(self) -> Floats:
        """A mean that discounts the moments far from the median."""
        weights = self._distances / (self.scatter[:, None] + np.float32(1e-4))
        weights *= weights
        weights += 0.5
        np.divide(self.weights, weights, out=weights)
        return np.einsum("vm...,vm...->v...", weights, self.says) / weights.sum(axis=1)


@dataclass(frozen=True)
class SameDates:
    """The target's date the last three times, as time × cell.

    `excesses` are over the same weekday in the weeks around. `readings` are at today's level.
    """

    excesses: Floats
    readings: Floats
    count: Floats


@dataclass(frozen=True)
class OwnCycles:
    """The target's phase in a series' latest own cycles, and their means, as cycle × cell.

    `readings` are NaN for a series that has no such cycle.
    """

    readings: Floats
    levels: Floats

    @cached_property
    def swings(self) -> Floats:
        return self.readings - self.levels

    @cached_property
    def typical_swing(self) -> Floats:
        return np.sort(self.swings, axis=0)[2:-2].mean(axis=0)


@dataclass(frozen=True)
class LastSeason:
    """Its means in `N_PARTS` equal parts, latest first, and what was `usual` for each.

    `samples` are single readings from all over it, in rising order.
    """

    parts: Floats
    usual: Floats
    samples: Floats

    @cached_property
    def amplitude(self) -> Floats:
        """How many times the usual swing it had. A usual swing that is faint counts as 1."""
        swing, usual = (rows - rows.mean(axis=0) for rows in (self.parts, self.usual))
        prior = 0.05 * (swing * swing).sum(axis=0) + np.float32(1e-6)
        ratio = ((swing * usual).sum(axis=0) + prior) / ((usual * usual).sum(axis=0) + prior)
        return ratio.clip(0, 4)

    def rescaled(self, usual: Floats) -> Floats:
        """Take usual values to the level and the amplitude that it had."""
        return self.parts.mean(axis=0) + self.amplitude * (usual - self.usual.mean(axis=0))


def counted(count: int) -> Ints:
    """Return 0, 1, … along an axis in front of the cells' two."""
    return np.arange(count)[:, None, None]


def weighted_sum(weights: Floats, moments: Floats) -> Floats:
    return np.einsum("m...,m...->...", weights, moments)


def median_of_three(first: Floats, second: Floats, third: Floats) -> Floats:
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
