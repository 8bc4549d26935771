"""A model of a group's normal behaviour, and the residuals of readings against it."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._checking.movement import Dynamics, Movement, Scale, Sizes, changes, lively
from latc_core._checking.peers import Peers
from latc_core._checking.seasonality import SEASONS_BACK, Seasonality
from latc_core._series.arrays import Floats

_MOST_ADDED = 1.5


@dataclass(frozen=True)
class NormalBehaviour:
    """What is learnt about a group of series, with the usual size of each residual.

    A departure is a reading less its seasonal expectation. A surprise is the part of a departure
    that the peers do not explain. A jolt is the change in surprise from one step to the next.
    """

    scale: Scale
    dynamics: Dynamics
    seasonality: Seasonality
    departures: Sizes
    peers: Peers
    surprises: Sizes
    jolts: Sizes

    @classmethod
    def fit(cls, values: Floats, season: int) -> "NormalBehaviour":
        scale = Scale.fit(values)
        movement = Movement.of(values, scale)
        seasonality = Seasonality.fit(movement, season)
        moving = lively(movement.is_fresh, movement.is_read)
        departures = _departures(values, scale, seasonality, 0)
        sizes = Sizes.fit(departures, moving)
        peers = Peers.fit(departures / sizes.large * moving)
        surprises = movement.held(_surprises(departures, sizes, peers))
        left = Sizes.fit(surprises, moving), Sizes.fit(changes(surprises), moving)
        return cls(scale, Dynamics.fit(movement), seasonality, sizes, peers, *left)

    def from_step(self, step: int) -> "NormalBehaviour":
        """Return the model for data that begins `step` steps after the fitted data did."""
        return replace(self, seasonality=self.seasonality.from_step(step))


@dataclass(frozen=True)
class Residuals:
    """Some steps of a group's readings, against its normal behaviour. All of it is causal."""

    behaviour: NormalBehaviour
    movement: Movement
    departures: Floats
    surprises: Floats

    @classmethod
    def of(cls, values: Floats, behaviour: NormalBehaviour, steps: slice) -> "Residuals":
        oldest = max(0, steps.start - SEASONS_BACK * behaviour.seasonality.season)
        seasonality = behaviour.seasonality.from_step(oldest)
        known = values[:, oldest : steps.stop]
        departures = _departures(known, behaviour.scale, seasonality, steps.start - oldest)
        movement = Movement.of(values[:, steps], behaviour.scale)
        surprises = movement.held(_surprises(departures, behaviour.departures, behaviour.peers))
        return cls(behaviour.from_step(steps.start), movement, departures, surprises)


def _departures(values: Floats, scale: Scale, seasonality: Seasonality, first: int) -> Floats:
    steps = slice(first, values.shape[1])
    expected = seasonality.expected(lambda some: scale.scores(values[:, some]), steps)
    return np.nan_to_num(scale.scores(values[:, steps]) - expected)


def _surprises(departures: Floats, sizes: Sizes, peers: Peers) -> Floats:
    """A peer's own fault must not make a series surprising, so it can add only so much."""
    relative = departures / sizes.large
    limits = np.minimum(relative, 0) - _MOST_ADDED, np.maximum(relative, 0) + _MOST_ADDED
    return departures - sizes.large * peers.explained(relative).clip(*limits)
