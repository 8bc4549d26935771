"""What a total has beyond its parts: nothing, a share such as losses, or a load with no meter."""

from dataclasses import dataclass

import numpy as np

from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask, divide
from latc_core._series.gaps import distance_to_reading, interpolate
from latc_core._series.profile import fold

# Readings may have passed through single precision.
_PRECISION = 1e-6
_FEWEST_SEASONS, _FEWEST_FOR_A_SHARE = 3, 12
_SHORTEST_DAY = 24
_LEAST_SHARE = -0.9


@dataclass(frozen=True)
class Remainder:
    """total = (1 + `share`) · parts + `profile` + `rest`, where all of them were read.

    `rest` is NaN at other steps, and 0 within the readings' rounding. A sum `is_exact` if it mostly
    is 0 without a share or a profile.
    """

    share: float
    profile: Floats
    rest: Floats
    is_exact: bool

    @classmethod
    def fit(cls, members: Floats, season: int, n_known: int) -> "Remainder":
        """`members` has the total and then its parts. Only the first `n_known` steps are fitted."""
        parts = members[1:].sum(axis=0)
        excess = members[0] - parts
        precision = _PRECISION * np.abs(members).sum(axis=0)
        known = excess[:n_known][~np.isnan(excess[:n_known])]
        is_none = np.abs(excess) <= precision + _rounding(members[:, :n_known], known)
        if 2 * is_none[:n_known].sum() >= len(known):
            return cls(0.0, np.zeros(1), np.where(is_none, 0, excess), True)
        season = season if len(known) >= _FEWEST_SEASONS * season else 1
        share = _share(excess[:n_known], parts[:n_known], season)
        rest = excess - share * parts
        profile = _median_profile(rest[:n_known], season)
        rest = rest - np.resize(profile, len(rest))
        return cls(share, profile, np.where(np.abs(rest) <= precision, 0, rest), False)

    @property
    def day(self) -> int:
        return max(len(self.profile), _SHORTEST_DAY)

    def fill(self) -> tuple[Floats, Floats]:
        """Return the profile and the rest together at every step, and their mean error."""
        is_read, rest = ~np.isnan(self.rest[None]), np.nan_to_num(self.rest[None])
        if self.is_exact:
            return interpolate(rest, is_read)[0], interpolate(np.abs(rest), is_read)[0] / 2
        level = interpolate(*self._daily_means(rest, is_read))
        quick = (rest - level) * is_read
        persistence = divide((quick[:, 1:] * quick[:, :-1]).sum(), (quick**2).sum()).clip(0, 1)
        kept = interpolate(quick, is_read) * persistence ** distance_to_reading(is_read)
        usual = np.resize(self.profile, len(self.rest))
        return usual + (level + kept)[0], np.full(len(usual), np.abs(quick[is_read]).mean())

    def forecast(self, origins: Ints, horizon: int) -> tuple[Floats, Floats]:
        """Likewise for each window, end to end. The rest stays as it has lately been."""
        read = np.flatnonzero(~np.isnan(self.rest))
        levels, doubts = np.zeros((2, len(origins)))
        for window, n_before in enumerate(np.searchsorted(read, origins).tolist()):
            recent = self.rest[read[max(0, n_before - self.day) : n_before]]
            if recent.size and (recent[-1] or not self.is_exact):
                levels[window] = np.median(recent)
                doubts[window] = np.abs(recent - levels[window]).mean()
        usual = self.profile[(origins[:, None] + np.arange(horizon)) % len(self.profile)]
        return (usual + levels[:, None]).ravel(), doubts.repeat(horizon)

    def _daily_means(self, rest: Floats, is_read: Mask) -> tuple[Floats, Mask]:
        counts = signals.moving_mean(is_read.astype(float), self.day)
        return divide(signals.moving_mean(rest, self.day), counts * is_read), is_read


def _rounding(members: Floats, excess: Floats) -> float:
    """Return the most that rounding each reading could add, unless the excess leans to one side."""
    if not ((excess < 0).any() and (excess > 0).any()):
        return 0.0
    steps = (np.diff(np.unique(row[~np.isnan(row)])) for row in members)
    grains = np.array([own.min() if own.size else 0 for own in steps])
    # A load that is only ever on or off has a wide step, but is rounded no more than the others.
    grains = np.minimum(grains, np.median(grains))
    return float(grains.sum() / 2) if abs(np.median(excess)) < grains.max() / 2 else 0.0


def _median_profile(series: Floats, season: int) -> Floats:
    days = np.ma.masked_invalid(fold(series[None], season, np.nan)[0])
    profile: Floats = np.ma.median(days, axis=0).filled(np.nanmedian(series))
    return profile


def _share(excess: Floats, parts: Floats, season: int) -> float:
    """Regress by least absolute errors, which a leak does not move, within each time of day."""
    steps = np.flatnonzero(~np.isnan(excess))
    if len(steps) < _FEWEST_FOR_A_SHARE:
        return 0.0
    unit = np.abs(excess[steps]).max()
    excess, parts, phases = excess[steps] / unit, parts[steps] / unit, steps % season
    weights, share = np.ones(len(steps)), 0.0
    for _ in range(8):
        totals = np.bincount(phases, weights)
        own_excess, own_parts = (
            series - divide(np.bincount(phases, weights * series), totals)[phases]
            for series in (excess, parts)
        )
        spread = weights @ own_parts**2 + 1e-12 * (weights @ parts**2)
        share = max(float(divide(weights @ (own_parts * own_excess), spread)), _LEAST_SHARE)
        misses = np.abs(own_excess - share * own_parts)
        weights = 1 / np.maximum(misses, np.median(misses) + 1e-12)
    return share
