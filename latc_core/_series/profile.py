"""Seasonal averages, and the first guess that they give for a gap."""

from typing import Any

import numpy as np

from latc_core._series import signals
from latc_core._series.arrays import Floats, Mask, divide, row_blocks
from latc_core._series.gaps import distance_to_reading, interpolate

# On a fine grid neighbouring steps are alike, so a profile may borrow from this share of a season.
_SMOOTHING = 1 / 200
_MIN_FADE_STEPS = 12


def fold(matrix: Any, season: int, padding: float = 0) -> Floats:
    """Return series × seasons × steps, the last season completed with `padding`."""
    if missing := -matrix.shape[1] % season:
        matrix = np.hstack([matrix, np.full((len(matrix), missing), padding, matrix.dtype)])
    return matrix.reshape(len(matrix), -1, season)


def repeat(profile: Floats, n_steps: int) -> Floats:
    """Repeat one season until it covers `n_steps`."""
    return np.tile(profile, -(-n_steps // profile.shape[1]))[:, :n_steps]


def seasonal_profile(values: Floats, observed: Mask | None, season: int) -> Floats:
    """Return each series' mean at each step of the season. Gaps must hold 0."""
    weights = np.ones((1, values.shape[1]), bool) if observed is None else observed
    totals = fold(values, season).sum(axis=1)
    counts = fold(weights, season).sum(axis=1, dtype=np.float32)
    seen = np.broadcast_to(counts > 0, totals.shape)
    if season * _SMOOTHING > 0.3:
        totals = signals.gaussian(totals, season * _SMOOTHING, edge="wrap")
        counts = signals.gaussian(counts, season * _SMOOTHING, edge="wrap")
    profile = divide(totals, counts)
    if seen.all():
        return profile
    # A time of day that was never read lies between its neighbours, also across midnight.
    return interpolate(np.tile(profile, 3), np.tile(seen, 3))[:, season : 2 * season]


def first_guess(values: Floats, observed: Mask, season: int) -> Floats:
    """Fill gaps with the profile plus the nearby readings' departure from it. Gaps must hold 0."""
    guess = np.empty_like(values)
    profiles = seasonal_profile(values, observed, season)
    fade_steps = np.float32(max(season / 2, _MIN_FADE_STEPS))
    for block in row_blocks(*values.shape):
        profile, seen = repeat(profiles[block], values.shape[1]), observed[block]
        fade = np.exp(-distance_to_reading(seen).astype(np.float32) / fade_steps)
        guess[block] = profile + interpolate(values[block] - profile, seen) * fade
    return guess
