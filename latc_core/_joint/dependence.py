"""How errors go together, over time and over series, going by earlier days.

The same steps of an earlier day give a *template*: every series' departures from the usual, less
what the nearest readings would have told. A draw's scores are a random mix of the templates.
That is a Gaussian copula with their correlations, which are never formed as a matrix. A forecast's
tails are then made heavier: some of its draws are off as a whole, and others are rough.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latc_core._joint.togetherness import togetherness
from latc_core._series.arrays import Floats, Ints, divide
from latc_core._series.calendar import steps_a_week
from latc_core._series.gaps import far_from_readings, interpolate
from latc_core._series.profile import repeat, seasonal_profile

_MOST_TEMPLATES = 128
# A forecast's templates come from this many seasons or horizons, and at least so many steps.
_MOST_CYCLES, _FEWEST_STEPS = 40, 500
# Made-up departures lengthen a history to this many, and stand in for long gaps.
_FEWEST_CYCLES = 24
# Their power falls with this power of the frequency, and this share is common to all series.
_REDNESS, _COMMON_SHARE = 1.2, 0.3
_FEWEST_TO_IMITATE, _WHITEST = 20, 0.95
_BRIDGED_STEPS, _FEWEST_WEEKS = 2, 3
# A draw's level is its mean score. The future drifts from the past, so a level is this many times
# the templates'.
_DRIFT = 1.3
# Series that move together also share events that the history has not shown, such as a holiday. So
# a common shock adds to a level's variance: this many times their correlation, and at most so much.
_SHOCK_GAIN, _MOST_SHOCK = 6, 0.45
# The standard deviation of the log of a draw's roughness, half of which all series share.
_UNEVENNESS = 0.5
# A forecast's doubt beyond the usual departures is about its level, and does not make it rougher.
_ROUGHNESS_RANGE = 0.3, 1.5


@dataclass(frozen=True)
class Departures:
    """One series' standardised departures. `size` is their mean in its units, or 0 if unknown."""

    scores: Floats
    size: float


class Dependence:
    """Scores for the series of one matrix. Only their order among the draws means anything.

    A matrix to be filled has no `horizon`.
    """

    def __init__(self, values: Floats, season: int, horizon: int, n_draws: int, seed: int) -> None:
        rng, cycle, n_steps = np.random.default_rng(seed), max(season, horizon, 8), values.shape[1]
        self._season, self._horizon, self._seed = season, horizon, seed
        self._n_real = (
            min(n_steps, max(_MOST_CYCLES * cycle, _FEWEST_STEPS)) if horizon else n_steps
        )
        self._length = max(self._n_real, _FEWEST_CYCLES * cycle)
        self._common = _red_noise(self._length, rng)
        # A template lies this many steps back: whole seasons, since errors depend on the hour.
        room = (self._length - season - 1 - horizon) // season
        seasons = np.unique(np.arange(_MOST_TEMPLATES) * room // _MOST_TEMPLATES)
        self._shifts = season * (seasons + -(-horizon // season))
        self._mixes = rng.standard_normal((len(seasons), n_draws), np.float32)
        self._shocks, self._unrest = rng.standard_normal((2, n_draws), np.float32)
        if horizon and (correlation := togetherness(values, season)) is not None:
            self._shocks *= min(1, _SHOCK_GAIN * correlation / _MOST_SHOCK) ** 0.5

    def departures(self, readings: Floats, number: int, is_counter: bool) -> Departures:
        """The series' `number` seeds those that are made up."""
        readings = readings[-self._n_real :]
        if is_counter:
            rises = np.diff(readings, prepend=np.nan)
            readings = np.where(rises >= 0, rises, np.nan)
        real = self._from_the_usual(readings)
        scores = np.pad(real.scores, (self._length - self._n_real, 0))
        if (is_unknown := scores == 0).any():
            scores[is_unknown] = self._made_up(scores[~is_unknown], number)[is_unknown]
        return Departures(scores.cumsum(), 0) if is_counter else Departures(scores, real.size)

    def ahead(self, departures: Departures, doubt: float, number: int) -> Floats:
        """Return the scores, as step × draw, of a forecast that expects to be `doubt` off."""
        past = departures.scores
        origins, sums = self._length - self._shifts, np.r_[0, past.cumsum()]
        levels = sums[origins] - sums[(origins - self._season).clip(0)]
        templates = past[origins + np.arange(self._horizon)[:, None]]
        scores = self._mixed(templates, [past[None, origins - 1], levels[None]])
        level = scores.mean(axis=0)
        scores -= level
        scores *= self._roughness(departures.size, doubt, number)
        scores += _DRIFT * level + _MOST_SHOCK**0.5 * level.std() * self._shocks
        return scores

    def _roughness(self, usual: float, doubt: float, number: int) -> Floats:
        """Return how far each draw strays from its level, against the templates."""
        rng = np.random.default_rng([self._seed, number, 1])
        unrest = (self._unrest + rng.standard_normal(len(self._unrest))) * 0.5**0.5
        share = np.clip(usual / doubt, *_ROUGHNESS_RANGE) if usual and doubt > 0 else 1
        return (share * np.exp(_UNEVENNESS * (unrest - _UNEVENNESS))).astype(np.float32)

    def between(self, departures: Departures, steps: Ints, neighbours: Sequence[Ints]) -> Floats:
        """Return the scores of filled `steps`, given the steps of the readings on each side."""

        def shifted(own: Ints) -> Floats:
            places = own[:, None] + (self._length - self._n_real - self._shifts)
            return departures.scores.take(places, mode="wrap")

        return self._mixed(shifted(steps), [shifted(own) for own in neighbours])

    def _mixed(self, templates: Floats, known: list[Floats]) -> Floats:
        """Take out what is `known` by regression over the templates, and mix what is left."""
        rests = [matrix - matrix.mean(axis=1, keepdims=True) for matrix in (*known, templates)]
        while len(rests) > 1:
            first = rests.pop(0)
            unit = divide(first, (first * first).sum(axis=1, keepdims=True) + 1e-9)
            rests = [rest - unit * (rest * first).sum(axis=1, keepdims=True) for rest in rests]
        units = divide(rests[0], np.linalg.norm(rests[0], axis=1, keepdims=True))
        return units.astype(np.float32) @ self._mixes

    def _made_up(self, real: Floats, number: int) -> Floats:
        """Return departures that last, and are as large and as jagged as the `real` ones."""
        rng = np.random.default_rng([self._seed, number])
        own = _red_noise(self._length, rng)
        lasting = _COMMON_SHARE**0.5 * self._common + (1 - _COMMON_SHARE) ** 0.5 * own
        if len(real) < _FEWEST_TO_IMITATE or not real.std():
            return lasting
        least = _jaggedness(lasting)
        white = np.clip((_jaggedness(real) - least) / (1 - least), 0, _WHITEST)
        return real.std() * ((1 - white) ** 0.5 * lasting + white**0.5 * rng.normal(size=len(own)))

    def _from_the_usual(self, readings: Floats) -> Departures:
        """Scores are 0 where the readings do not tell."""
        observed, week = ~np.isnan(readings[None]), int(steps_a_week(self._season, None) or 1)
        n_read = np.count_nonzero(observed)
        cycle = max(week, self._season) if n_read >= _FEWEST_WEEKS * week else self._season
        if n_read < _FEWEST_WEEKS * cycle:
            return Departures(np.zeros(len(readings)), 0)
        values = np.where(observed, readings, 0)
        rest = (
            values - repeat(seasonal_profile(values, observed, cycle), len(readings))
        ) * observed
        size = float(np.abs(rest).sum() / n_read)
        rest = np.arcsinh(divide(rest, size))
        if n_read < len(readings):
            rest = interpolate(rest, observed) * ~far_from_readings(observed, _BRIDGED_STEPS + 1)
        return Departures(rest[0], size)


def _jaggedness(series: Floats) -> float:
    """Return 1 for white noise, and nearly 0 for a smooth series."""
    return float(np.diff(series).var() / series.var() / 2)


def _red_noise(length: int, rng: np.random.Generator) -> Floats:
    size = 1 << length.bit_length()
    waves = rng.normal(size=size + 2).view(complex) * np.arange(4, size // 2 + 5) ** (-_REDNESS / 2)
    noise = np.fft.irfft(waves)[:length]
    return noise / noise.std()
