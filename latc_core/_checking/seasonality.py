"""What a series' own earlier seasons lead one to expect of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from latc_core._checking.movement import Movement
from latc_core._checking.ranks import middle, quantiles
from latc_core._series import signals
from latc_core._series.arrays import Floats, Mask, divide, length_of
from latc_core._series.profile import fold

_DAYS, _WEEKS = (1, 2, 3, 4, 5), (7, 14, 21)
SEASONS_BACK = max(_WEEKS)
_FEWEST_SEASONS = 3
# Weights of the profile, of the last days and of the last weeks. Each series takes its best row.
_MIXES = np.array(
    [[0, 0, 0], [6, 0, 0], [0, 6, 0], [0, 0, 6], [3, 3, 0], [3, 0, 3], [0, 2, 4], [2, 2, 2]],
    np.float32,
) / np.float32(6)
_LARGEST_MISS = 2.0
# Gives the standard scores of some steps, with NaN for gaps. New readings need few of the old.
_Scores = Callable[[slice], Floats]


@dataclass(frozen=True)
class Seasonality:
    """All but `mix` are series × steps of the season, in standard scores."""

    profile: Floats
    zero_share: Floats
    loudness: Floats
    mix: Floats

    @classmethod
    def fit(cls, movement: Movement, season: int) -> "Seasonality":
        is_read, n_series = movement.is_read, len(movement.scores)
        scores = np.where(is_read, movement.scores, np.nan)
        if season < 2 or scores.shape[1] < _FEWEST_SEASONS * season:
            nothing = np.zeros((n_series, 1), np.float32)
            return cls(nothing, nothing, nothing + 1, np.tile(_MIXES[0], (n_series, 1)))
        profile = quantiles(fold(scores, season, np.nan).swapaxes(1, 2), 0.5)[0][..., 0]
        guesses = _guesses(lambda steps: scores[:, steps], profile, slice(0, scores.shape[1]))
        misses = [
            np.nansum(np.abs(scores - np.tensordot(mix, guesses, 1)).clip(0, _LARGEST_MISS), axis=1)
            for mix in _MIXES
        ]
        mix = _MIXES[np.argmin(misses, axis=0)]
        sizes = np.abs(movement.scores - np.einsum("nk,knt->nt", mix, guesses))
        sizes = np.minimum(sizes, quantiles(np.where(is_read, sizes, np.nan), 0.96)[0])
        loudness = _mean_by_phase(sizes, is_read, season)
        loudness = signals.gaussian(loudness, max(season / 100, 0.4), edge="wrap")
        zero_share = _mean_by_phase(movement.readings == 0, is_read, season)
        loudness = divide(loudness, loudness.mean(axis=1, keepdims=True))
        return cls(profile, zero_share, loudness, mix)

    @property
    def season(self) -> int:
        return self.profile.shape[1]

    def from_step(self, step: int) -> "Seasonality":
        """Return the model for data that begins `step` steps after the fitted data did."""
        names = "profile", "zero_share", "loudness"
        return replace(self, **{name: np.roll(getattr(self, name), -step, 1) for name in names})

    def expected(self, scores_at: _Scores, steps: slice) -> Floats:
        if self.season == 1:
            return np.zeros((len(self.mix), length_of(steps)), np.float32)
        return np.einsum("nk,knt->nt", self.mix, _guesses(scores_at, self.profile, steps))


def _guesses(scores_at: _Scores, profile: Floats, steps: slice) -> Floats:
    """Return the profile, and the medians of the last days and weeks."""
    season = profile.shape[1]
    usual = profile.take(np.arange(steps.start, steps.stop) % season, axis=1)

    def seasons_ago(count: int) -> Floats:
        earlier = scores_at(
            slice(*(max(end - count * season, 0) for end in (steps.start, steps.stop)))
        )
        guess = usual.copy()
        np.copyto(guess[:, guess.shape[1] - earlier.shape[1] :], earlier, where=~np.isnan(earlier))
        return guess

    medians = (middle([seasons_ago(count) for count in counts]) for counts in (_DAYS, _WEEKS))
    return np.array([usual, *medians])


def _mean_by_phase(amounts: Floats | Mask, is_read: Mask, season: int) -> Floats:
    totals, counts = (
        fold(part, season).sum(axis=1, dtype=np.float32) for part in (amounts * is_read, is_read)
    )
    return divide(totals, counts)
