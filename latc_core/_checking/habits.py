"""Everything that is learnt about a group of series, and their readings set against it."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._checking.movement import Manner, Movement, Scale, Sizes, changes, lively
from latc_core._checking.peers import Peers
from latc_core._checking.routine import SEASONS_BACK, Routine
from latc_core._series.arrays import Floats

_MOST_ADDED = 1.5


@dataclass(frozen=True)
class Habits:
    """A departure is from the routine. A surprise is what the peers leave unexplained of it."""

    scale: Scale
    manner: Manner
    routine: Routine
    departures: Sizes
    peers: Peers
    surprises: Sizes
    jolts: Sizes

    @classmethod
    def fit(cls, values: Floats, season: int) -> "Habits":
        scale = Scale.fit(values)
        movement = Movement.of(values, scale)
        routine = Routine.fit(movement, season)
        moving = lively(movement.is_fresh, movement.is_read)
        departures = _departures(values, scale, routine, 0)
        sizes = Sizes.fit(departures, moving)
        peers = Peers.fit(departures / sizes.large * moving)
        surprises = movement.held(_surprises(departures, sizes, peers))
        left = Sizes.fit(surprises, moving), Sizes.fit(changes(surprises), moving)
        return cls(scale, Manner.fit(movement), routine, sizes, peers, *left)

    def from_step(self, step: int) -> "Habits":
        """Return the habits for data that begins `step` steps after the fitted data did."""
        return replace(self, routine=self.routine.from_step(step))


@dataclass(frozen=True)
class Conduct:
    """Some steps of a group's readings, against its habits. No cell depends on a later one."""

    habits: Habits
    movement: Movement
    departures: Floats
    surprises: Floats

    @classmethod
    def of(cls, values: Floats, habits: Habits, steps: slice) -> "Conduct":
        oldest = max(0, steps.start - SEASONS_BACK * habits.routine.season)
        routine = habits.routine.from_step(oldest)
        known = values[:, oldest : steps.stop]
        departures = _departures(known, habits.scale, routine, steps.start - oldest)
        movement = Movement.of(values[:, steps], habits.scale)
        surprises = movement.held(_surprises(departures, habits.departures, habits.peers))
        return cls(habits.from_step(steps.start), movement, departures, surprises)


def _departures(values: Floats, scale: Scale, routine: Routine, first: int) -> Floats:
    scores = scale.scores(values)
    return np.nan_to_num(scores[:, first:] - routine.expected(scores, first))


def _surprises(departures: Floats, sizes: Sizes, peers: Peers) -> Floats:
    """A peer's own fault must not make a series surprising, so it can add only so much."""
    relative = departures / sizes.large
    limits = np.minimum(relative, 0) - _MOST_ADDED, np.maximum(relative, 0) + _MOST_ADDED
    return departures - sizes.large * peers.explained(relative).clip(*limits)
