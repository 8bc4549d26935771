"""What each series should have read, going by its other days and its peers, but not by itself.

With z a series in standard scores, p its mean day and w its weights on its peers j:

    expected(t) = p(t) + Σ w_j · (z_j(t) − p_j(t)) + weekly(t)

This is the low-rank part of the readings, with the series left out. Readings that are not trusted
are the sparse part: they enter neither the fit nor another series' expectation. Each step is worked
out alone, so later readings never change it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from latc_core._checking.lasting.comparison import Comparison
from latc_core._checking.lasting.noise import Noise, at_slots, slope_of
from latc_core._checking.movement import Scale
from latc_core._checking.peers import correlations, mixed, mixing_matrix, most_alike, ridge_weights
from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask, divide
from latc_core._series.gaps import observed_mean
from latc_core._series.profile import fold, seasonal_profile

_MOST_PEERS, _STEPS_A_PEER = 12, 40
_RIDGE = 0.05
_FEWEST_DAYS_FOR_WEEKS = 20
_LARGEST_SCORE = 6
_N_STRETCHES = 8


@dataclass(frozen=True)
class Regression:
    """Series × peers: their rows, joint `weights`, and each one's own slope and correlation."""

    peers: Ints
    weights: Floats
    slopes: Floats
    likeness: Floats

    @classmethod
    def fit(cls, departures: Floats, nearest: dict[int, Ints]) -> "Regression":
        gram = (departures @ departures.T).astype(np.float64)
        peers = most_alike(gram, min(_MOST_PEERS, 1 + departures.shape[1] // _STEPS_A_PEER))
        if nearest:
            peers = _with_neighbours(departures, peers, nearest)
        slopes, likeness = (
            np.take_along_axis(matrix, peers, 1).astype(np.float32)
            for matrix in (divide(gram, gram.diagonal()), np.abs(correlations(gram)))
        )
        return cls(peers, ridge_weights(gram, peers, _RIDGE), slopes, likeness)

    def swings(self, departures: Floats, is_trusted: Mask) -> tuple[Floats, Floats]:
        """Return the departures that the peers lead one to expect, and the share that is absent.

        A peer that is absent is first guessed at, by a vote of those of its own that are present.
        """
        if is_trusted.all():
            return mixed(self.peers, self.weights, departures), np.zeros((1, 1), np.float32)
        votes = divide(self.likeness**4, (self.likeness**4).sum(axis=1, keepdims=True))
        lacking = np.flatnonzero(~is_trusted.all(axis=1))
        is_absent = ~is_trusted[lacking]
        absent = mixing_matrix(self.peers, votes)[:, lacking] @ is_absent.astype(np.float32)
        absent[~votes.any(axis=1)] = 1
        guesses = mixing_matrix(self.peers, votes * self.slopes)[lacking] @ departures
        guesses /= 1.02 - absent[lacking]
        filled = departures.copy()
        filled[lacking] = np.where(is_absent, guesses, departures[lacking])
        return mixed(self.peers, self.weights, filled), absent


@dataclass(frozen=True)
class Expectation:
    """`lone_noise` is the noise when no peer is read. `unexplained` is the share of a departure
    from the usual week that the peers leave. Both are columns.
    """

    scale: Scale
    daily: Floats
    weekly: Floats
    regression: Regression
    noise: Noise
    lone_noise: Floats
    unexplained: Floats

    @classmethod
    def fit(
        cls,
        values: Floats,
        is_trusted: Mask,
        guesses: Floats,
        season: int,
        nearest: dict[int, Ints],
    ) -> "Expectation":
        """`guesses` stand in for the other cells, so that all series are seen on the same days."""
        scale, slots = Scale.fit(np.where(is_trusted, values, np.nan)), np.arange(values.shape[1])
        scores = scale.scores(np.where(is_trusted, values, guesses))
        scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE, out=scores)
        daily = seasonal_profile(scores, None, season)
        departures = scores - at_slots(daily, slots)
        regression = Regression.fit(departures, nearest)
        departures *= is_trusted
        swings = regression.swings(departures, is_trusted)[0] * is_trusted
        # The ridge has shrunk the weights, which would leave a part of every large swing.
        gains = slope_of(departures, swings).clip(0, 1.2)
        regression = replace(regression, weights=gains * regression.weights)
        residuals = departures - gains * swings
        weekly = _weekly_profile(residuals, is_trusted, season)
        noise = Noise.fit(residuals - at_slots(weekly, slots), gains * swings, is_trusted, season)
        lone_noise = observed_mean(np.abs(departures), is_trusted)
        unexplained = _unexplained(departures, residuals, is_trusted, season)
        return cls(scale, daily, weekly, regression, noise, lone_noise, unexplained)

    def comparer(self, values: Floats, slots: Ints, day: int) -> Callable[[Mask], Comparison]:
        """Return a function from the readings that are trusted to their comparison."""
        readings, usual = self.scale.scores(values), at_slots(self.daily, slots)
        departures = readings - usual
        usual += at_slots(self.weekly, slots)
        peers, weights = self.regression.peers, self.regression.weights

        def compare(is_trusted: Mask) -> Comparison:
            swings, absent = self.regression.swings(np.where(is_trusted, departures, 0), is_trusted)
            noise = self.noise.at(slots, swings)
            absent *= absent
            np.maximum(noise, self.lone_noise * absent, out=noise)
            return Comparison(self.scale, readings, usual + swings, noise, peers, weights, day)

        return compare


def _with_neighbours(departures: Floats, peers: Ints, nearest: dict[int, Ints]) -> Ints:
    """Put a series' neighbours first among its peers, if they then predict held-out days better."""
    is_held_out = np.arange(departures.shape[1]) * _N_STRETCHES // departures.shape[1] % 2 == 1
    learnt, held_out = (
        (part @ part.T).astype(np.float64)
        for part in (departures[:, ~is_held_out], departures[:, is_held_out])
    )

    def neighbours_first(alike: Ints) -> Ints:
        chosen = alike.copy()
        for row, own in nearest.items():
            chosen[row] = list(dict.fromkeys([*own, *alike[row]]))[: alike.shape[1]]
        return chosen

    def errors(chosen: Ints) -> Floats:
        left = np.eye(len(chosen)) - mixing_matrix(chosen, ridge_weights(learnt, chosen, _RIDGE))
        return np.vecdot(left @ held_out, left)

    alike = most_alike(learnt, peers.shape[1])
    helps = errors(neighbours_first(alike)) < errors(alike)
    return np.where(helps[:, None], neighbours_first(peers), peers)


def _weekly_profile(residuals: Floats, is_trusted: Mask, season: int) -> Floats:
    """Return the residuals' mean week, shrunk by how well odd and even weeks agree."""
    if season == 1 or residuals.shape[1] < _FEWEST_DAYS_FOR_WEEKS * season:
        return np.zeros((len(residuals), 1), np.float32)
    totals, counts = fold(residuals, 7 * season), fold(is_trusted, 7 * season)

    def mean_of(weeks: slice) -> Floats:
        sums = (part[:, weeks].sum(axis=1, dtype=np.float32) for part in (totals, counts))
        return divide(*(signals.gaussian(part, max(season / 48, 0.3), "wrap") for part in sums))

    odd, even = mean_of(slice(1, None, 2)), mean_of(slice(0, None, 2))
    reliability = divide(4 * np.vecdot(odd, even), np.vecdot(odd + even, odd + even))
    return mean_of(slice(None)) * reliability.clip(0, 1)[:, None]


def _unexplained(departures: Floats, residuals: Floats, is_trusted: Mask, season: int) -> Floats:
    """Series that share only weekends or a slow trend do not measure the same thing.

    So each step is set against the same one a week before, or a day if that is all there is.
    """
    lag = 7 * season if departures.shape[1] >= 10 * season else season
    lag = lag if season > 1 else max(1, min(departures.shape[1] // 4, 168))
    both = is_trusted[:, lag:] & is_trusted[:, :-lag]
    whole, left = (
        (np.abs(rows[:, lag:] - rows[:, :-lag]) * both).sum(axis=1, keepdims=True)
        for rows in (departures, residuals)
    )
    return np.where(whole > 0, divide(left, whole), np.float32(1))
