"""How errors go together, over time and over series, going by earlier days.

The same steps of an earlier day give a *template*: every series' departures from the usual, less
what the nearest readings would have told. A draw's scores are a random mix of the templates.
That is a Gaussian copula with their correlations, which are never formed as a matrix.
"""

from collections.abc import Sequence

import numpy as np

from latc_core._series.arrays import Floats, Ints, divide
from latc_core._series.calendar import steps_a_week
from latc_core._series.gaps import distance_to_reading, interpolate
from latc_core._series.profile import repeat, seasonal_profile

_MOST_TEMPLATES = 128
# A forecast's templates come from this many seasons or horizons, and at least so many steps.
_MOST_CYCLES, _FEWEST_STEPS = 40, 500
# Made-up departures lengthen a history to this many, and stand in for long gaps.
_FEWEST_CYCLES = 24
# Their power falls with this power of the frequency, and this share is common to all series.
_REDNESS, _COMMON_SHARE = 1.2, 0.3
_BRIDGED_STEPS, _FEWEST_WEEKS = 2, 3
# The future drifts from the past, so a forecast is off as a whole by this share more than the
# templates are.
_DRIFT = np.float32(0.55)


class Dependence:
    """Scores for the series of one matrix. Only their order among the draws means anything.

    A matrix to be filled has no `horizon`.
    """

    def __init__(self, n_steps: int, season: int, horizon: int, n_draws: int, seed: int) -> None:
        rng, cycle = np.random.default_rng(seed), max(season, horizon, 8)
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

    def departures(self, readings: Floats, number: int, is_counter: bool) -> Floats:
        """Return one series' standardised departures. `number` seeds those that are made up."""
        readings = readings[-self._n_real :]
        if is_counter:
            rises = np.diff(readings, prepend=np.nan)
            readings = np.where(rises >= 0, rises, np.nan)
        departures = np.pad(self._from_the_usual(readings), (self._length - self._n_real, 0))
        if (is_unknown := departures == 0).any():
            own = _red_noise(self._length, np.random.default_rng([self._seed, number]))
            made_up = _COMMON_SHARE**0.5 * self._common + (1 - _COMMON_SHARE) ** 0.5 * own
            departures[is_unknown] = made_up[is_unknown]
        return departures.cumsum() if is_counter else departures

    def ahead(self, departures: Floats) -> Floats:
        """Return the forecast's scores, as step × draw."""
        origins, sums = self._length - self._shifts, np.r_[0, departures.cumsum()]
        levels = sums[origins] - sums[(origins - self._season).clip(0)]
        templates = departures[origins + np.arange(self._horizon)[:, None]]
        scores = self._mixed(templates, [departures[None, origins - 1], levels[None]])
        return scores + _DRIFT * scores.mean(axis=0)

    def between(self, departures: Floats, steps: Ints, neighbours: Sequence[Ints]) -> Floats:
        """Return the scores of filled `steps`, given the steps of the readings on each side."""

        def shifted(own: Ints) -> Floats:
            places = own[:, None] + (self._length - self._n_real - self._shifts)
            return departures.take(places, mode="wrap")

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

    def _from_the_usual(self, readings: Floats) -> Floats:
        """Return 0 where the readings do not tell."""
        observed, week = ~np.isnan(readings[None]), int(steps_a_week(self._season, None) or 1)
        n_read = np.count_nonzero(observed)
        cycle = max(week, self._season) if n_read >= _FEWEST_WEEKS * week else self._season
        if n_read < _FEWEST_WEEKS * cycle:
            return np.zeros(len(readings))
        values = np.where(observed, readings, 0)
        rest = (
            values - repeat(seasonal_profile(values, observed, cycle), len(readings))
        ) * observed
        rest = np.arcsinh(divide(rest, np.abs(rest).sum() / n_read))
        if n_read < len(readings):
            rest = interpolate(rest, observed) * (distance_to_reading(observed) <= _BRIDGED_STEPS)
        return rest[0]


def _red_noise(length: int, rng: np.random.Generator) -> Floats:
    size = 1 << length.bit_length()
    waves = rng.normal(size=size + 2).view(complex) * np.arange(4, size // 2 + 5) ** (-_REDNESS / 2)
    noise = np.fft.irfft(waves)[:length]
    return noise / noise.std()
