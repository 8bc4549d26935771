"""How the season's shape changes over the months, as daylight does."""

import numpy as np

from latc_core._series import signals
from latc_core._series.arrays import Floats, Mask, divide, row_blocks
from latc_core._series.profile import fold, repeat, seasonal_profile

_FEWEST_SEASONS, _FEWEST_STEPS = 100, 12
_WIDTH_SEASONS, _WIDTH_SHARE = 8, 1 / 40


def shape_drift(scores: Floats, observed: Mask, season: int) -> Floats:
    """Return how the seasons around each depart from the profile, or a 0 if there are too few."""
    n_steps = scores.shape[1]
    if season < _FEWEST_STEPS or n_steps < _FEWEST_SEASONS * season:
        return np.zeros((1, 1), np.float32)
    offsets = np.arange(-3 * _WIDTH_SEASONS, 3 * _WIDTH_SEASONS + 1)
    # Leave each season out of its own estimate, so that readings are treated as gaps will be.
    kernel = np.exp(-0.5 * (offsets / _WIDTH_SEASONS) ** 2) * (offsets != 0)

    def around(seasons: Floats) -> Floats:
        smooth = signals.gaussian(seasons, season * _WIDTH_SHARE, axis=2, edge="wrap")
        return signals.correlate(smooth, kernel, "constant", axis=1)

    drift = np.empty_like(scores)
    for block in row_blocks(*scores.shape):
        own, seen = scores[block], observed[block]
        rest = fold((own - repeat(seasonal_profile(own, seen, season), n_steps)) * seen, season)
        weights = fold(seen, season).astype(np.float32)
        shapes = around(rest) / (around(weights) + 1)
        shapes -= shapes.mean(axis=2, keepdims=True)
        trust = divide((shapes * rest).sum(axis=(1, 2)), (shapes**2 * weights).sum(axis=(1, 2)))
        drift[block] = (shapes * trust.clip(0, 1)[:, None, None]).reshape(len(own), -1)[:, :n_steps]
    return drift
