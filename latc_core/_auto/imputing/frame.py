"""The space that `auto` works in: standard scores, less covariates and trend, with skew eased."""

from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask, row_blocks
from latc_core._series.scaling import Scaling

_STEADY_SHARE = 0.95
_MIN_SKEW = 0.3
# Added under the root, in standard deviations, so that its slope stays finite at the minimum.
_ROOT_OFFSET = 0.2
# What a trend leaves of a clean line is rounding error, and is not worth magnifying.
_MIN_SPREAD = 1e-3


@dataclass(frozen=True)
class Frame:
    """A map for each series. `effect` is the covariates', and the others have one entry a series.

    `deviation` is the series' own spread, with that effect.
    """

    scaling: Scaling
    slope: Floats
    lowest: Floats
    is_skewed: Mask
    centre: Floats
    spread: Floats
    effect: Floats | None
    deviation: Floats

    @classmethod
    def fit(cls, values: Floats, season: int, effect: Floats | None = None) -> "Frame":
        whole = scaling = Scaling.fit(values)
        if effect is not None:
            values = values - effect
            scaling = Scaling.fit(values)
        columns = [
            _describe(*row, season) for row in zip(*scaling.standardise(values), strict=True)
        ]
        slope, lowest, is_skewed, centre, spread = np.array(columns).T
        return cls(
            scaling, slope, lowest, is_skewed > 0, centre, spread, effect, whole.spread[:, 0]
        )

    def enter(self, values: Floats) -> tuple[Floats, Mask]:
        """Return float32 scores with 0 in the gaps, and where the usable readings are."""
        rest = values if self.effect is None else values - self.effect
        scores, observed = self.scaling.standardise(rest)
        for block in row_blocks(*scores.shape):
            level = scores[block] - self.slope[block, None] * np.arange(scores.shape[1])
            if (skewed := self.is_skewed[block]).any():
                level[skewed] = _root(level[skewed] - self.lowest[block, None][skewed])
            level = (level - self.centre[block, None]) / self.spread[block, None]
            scores[block] = level * observed[block]
        return scores, observed

    def leave(self, scores: Floats, rows: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """Return some cells in the data's units, and the data's units per score there."""
        level = scores * self.spread[rows] + self.centre[rows]
        skewed, root = self.is_skewed[rows], np.maximum(level, _ROOT_OFFSET**0.5)
        # The inverse of `_root`, on both its branches.
        level = np.where(
            skewed, root * (2 * level - root) - _ROOT_OFFSET + self.lowest[rows], level
        )
        unit = self.scaling.spread[rows, 0]
        restored = (level + self.slope[rows] * steps) * unit + self.scaling.centre[rows, 0]
        if self.effect is not None:
            restored += self.effect[rows, steps]
        return restored, np.where(skewed, 2 * root, 1) * self.spread[rows] * unit


def _root(height: Floats) -> Floats:
    """A square root, continued as a line for later readings below the fitted minimum."""
    return np.asarray(
        np.sqrt(np.maximum(height, 0) + _ROOT_OFFSET)
        + np.minimum(height, 0) / (2 * _ROOT_OFFSET**0.5)
    )


def _describe(scores: Floats, observed: Mask, season: int) -> tuple[float, ...]:
    steps = np.flatnonzero(observed)
    slope = _steady_slope(scores, observed, season)
    level = scores[steps] - slope * steps
    centred = level - level.mean()
    is_skewed = not slope and float(centred @ (centred * centred)) > _MIN_SKEW * len(steps)
    lowest = float(level.min())
    level = _root(level - lowest) if is_skewed else level
    return slope, lowest, is_skewed, float(level.mean()), max(float(level.std()), _MIN_SPREAD)


def _steady_slope(scores: Floats, observed: Mask, season: int) -> float:
    """Return the slope of a series that moves one way nearly all the time, else 0."""
    lag = season * max(1, len(scores) // (20 * season))
    changes = (scores[lag:] - scores[:-lag])[observed[lag:] & observed[:-lag]]
    # A trend needs three seasons, since a difference between two could be the weather. Nor is it
    # followed far beyond the readings that showed it.
    span = np.ptp(np.flatnonzero(observed)) + 1
    if len(changes) < 5 or span < max(3 * lag, len(scores) / 3):
        return 0.0
    is_steady = max(np.mean(changes > 1e-5), np.mean(changes < -1e-5)) >= _STEADY_SHARE
    return float(changes.mean()) / lag if is_steady else 0.0
