"""How far sound readings are from their expectation."""

from dataclasses import dataclass

import numpy as np

from latc_core._checking.ranks import quantiles
from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask, divide
from latc_core._series.gaps import observed_mean
from latc_core._series.profile import seasonal_profile

# Noise counts as at least this share of the series' spread, and of its own mean size.
_LEAST_NOISE, _LEAST_LOUDNESS = 0.03, 0.4


def at_slots(profile: Floats, slots: Ints) -> Floats:
    """Repeat a profile along the wall clock, whose slot 0 is the first fitted step."""
    return profile.take(slots % profile.shape[1], axis=1)


def slope_of(outcomes: Floats, causes: Floats) -> Floats:
    """Return each series' least-squares slope through the origin, as a column."""
    return divide(np.vecdot(outcomes, causes), np.vecdot(causes, causes))[:, None]


@dataclass(frozen=True)
class Noise:
    """A residual's mean size: `loudness` by time of day, plus `growth` times the peers' swing."""

    loudness: Floats
    growth: Floats

    @classmethod
    def fit(cls, residuals: Floats, swings: Floats, is_trusted: Mask, season: int) -> "Noise":
        sizes = np.where(is_trusted, np.abs(residuals), np.nan)
        usual, large = quantiles(sizes, 0.7, 0.9)
        # The second limit is for series that are mostly exact, as solar power is at night.
        sizes = np.where(is_trusted, np.minimum(sizes, np.maximum(2.5 * usual, large / 2)), 0)
        swings = np.abs(swings) * is_trusted
        mean_size, mean_swing = observed_mean(sizes, is_trusted), observed_mean(swings, is_trusted)
        growth = slope_of(sizes, (swings - mean_swing) * is_trusted)
        growth = growth.clip(0, divide((1 - _LEAST_LOUDNESS) * mean_size, mean_swing))
        loudness = seasonal_profile(sizes - growth * swings, is_trusted, season)
        loudness = signals.gaussian(loudness, max(season / 48, 0.5), "wrap")
        least = np.maximum(_LEAST_LOUDNESS * mean_size, _LEAST_NOISE)
        return cls(np.maximum(loudness, least), growth)

    def at(self, slots: Ints, swings: Floats) -> Floats:
        return at_slots(self.loudness, slots) + self.growth * np.abs(swings)
