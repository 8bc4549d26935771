"""A group's expectation, learnt around its faults, with how badly it fits when nothing is wrong."""

from dataclasses import dataclass

import numpy as np

from latc_core._checking.lasting.comparison import Comparison
from latc_core._checking.lasting.consensus import compare_with_consensus
from latc_core._checking.lasting.expectation import Expectation
from latc_core._checking.lasting.noise import slope_of
from latc_core._checking.ranks import quantiles
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.profile import fold

_FEWEST_SEASONS = 3
_SHORTEST_DAY, _LONGEST_DAY = 24, 288
_ROUNDS = 2
# Peers track a series if they leave at most this share unexplained. A witness correlates this well.
_MOST_UNEXPLAINED, _LEAST_LIKENESS = 0.55, 0.6
_MOST_PERSISTENT = 0.95


def day_of(season: int) -> int:
    """Return the steps over which misfits are averaged: whole seasons, unless those are long."""
    return min(season * -(-_SHORTEST_DAY // season), _LONGEST_DAY)


@dataclass(frozen=True)
class Baseline:
    """Its first rows are series, and any others are covariates. The arrays are columns.

    `bad_day` is how far a poor day's misfit is above the usual, and `memory` for how many days a
    residual persists. A series `has_witnesses` if two or more others measure much the same thing.
    """

    expectation: Expectation
    day: int
    usual_misfit: Floats
    bad_day: Floats
    memory: Floats
    has_witnesses: Mask

    @property
    def is_tracked(self) -> Mask:
        return self.expectation.unexplained <= _MOST_UNEXPLAINED

    @classmethod
    def fit(
        cls, values: Floats, is_sound: Mask, season: int, n_series: int, nearest: dict[int, Ints]
    ) -> "Baseline":
        """Find the suspects and fit without them, in turn."""
        day, slots = day_of(season), np.arange(values.shape[1])
        season = season if len(slots) >= _FEWEST_SEASONS * season else 1
        comparison, is_trusted = compare_with_consensus(values, is_sound, season, day), is_sound
        for _ in range(_ROUNDS):
            suspects = comparison.suspects(comparison.usual_misfit())
            is_trusted = is_sound & ~comparison.blamed(suspects, is_trusted)
            guesses = comparison.in_own_units(comparison.expected)
            expectation = Expectation.fit(values, is_trusted, guesses, season, nearest)
            comparison = expectation.comparer(values, slots, day)(is_trusted)
        regression = expectation.regression
        is_witness = (regression.likeness >= _LEAST_LIKENESS) & (regression.peers < n_series)
        has_witnesses = is_witness.sum(axis=1, keepdims=True) >= 2
        has_witnesses &= expectation.unexplained <= _MOST_UNEXPLAINED
        return cls(expectation, day, *_ordinary_days(comparison), has_witnesses)

    def compare(self, values: Floats, is_sound: Mask, slots: Ints) -> tuple[Comparison, Mask]:
        """Keep each series' suspects out of the others' expectations, and say what was trusted."""
        compare = self.expectation.comparer(values, slots, self.day)
        comparison, is_trusted = compare(is_sound), is_sound
        for _ in range(_ROUNDS):
            is_blamed = comparison.blamed(comparison.suspects(self.usual_misfit), is_trusted)
            if (is_trusted == is_sound & ~is_blamed).all():
                break
            is_trusted = is_sound & ~is_blamed
            comparison = compare(is_trusted)
        return comparison, is_trusted


def _ordinary_days(comparison: Comparison) -> tuple[Floats, Floats, Floats]:
    """A series' worst stretch is left out, so that it is measured against the rest."""
    is_rest = comparison.is_read.copy()
    worst = {one.row: one.steps for one in reversed(comparison.suspects(comparison.usual_misfit()))}
    for row, steps in worst.items():
        is_rest[row, steps] = False
    usual, poor = quantiles(np.where(is_rest, comparison.daily_misfit, np.nan), 0.5, 0.85)
    residuals = np.where(is_rest, comparison.residuals / comparison.noise, 0).clip(-3, 3)
    days = fold(residuals, comparison.day).sum(axis=2)
    persistence = slope_of(days[:, 1:], days[:, :-1]).clip(0, _MOST_PERSISTENT)
    return usual, poor - usual, (1 + persistence) / (1 - persistence)
