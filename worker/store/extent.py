"""The parts of a stream's record that tell of its readings. Times are microseconds since 1970."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from worker.store.flat_hash import stored_as

_LOGGED_CHANGES = 16


def next_revision(revision: int) -> int:
    """From the clock, so that a Redis that has lost its last writes gives none twice."""
    return max(revision + 1, time.time_ns() // 1000)


@dataclass(frozen=True)
class Extent:
    """`first` and `head` are the times of the oldest and the newest reading that are believed.

    `earliest` and `newest` are those of all that ever came. Nothing is stored before `cutoff`, and
    while the stream `is_draining` more is due to be deleted. `outage` is the length and the last
    step of a recent one.
    """

    first: int | None = None
    head: int | None = None
    earliest: int | None = None
    newest: int | None = None
    cutoff: int | None = None
    is_draining: bool = False
    outage: list[int] | None = field(default=None, metadata=stored_as("leap"))
    n_readings: int = 0
    n_ever: int = 0

    @property
    def oldest_stored(self) -> int | None:
        """No stored reading is older than this."""
        return self.earliest if self.cutoff is None else self.cutoff

    def added(self, n_readings: int, oldest: int, newest: int | None) -> "Extent":
        """`newest` is None if the readings are all of covariates."""
        return replace(
            self,
            n_readings=self.n_readings + n_readings,
            n_ever=self.n_ever + n_readings,
            earliest=oldest if self.earliest is None else min(self.earliest, oldest),
            newest=max((t for t in (self.newest, newest) if t is not None), default=None),
            cutoff=None if self.cutoff is None else min(self.cutoff, oldest),
        )

    def deleted(self, n_readings: int, cutoff: int, oldest_left: int) -> "Extent":
        """The readings before `cutoff` are being deleted, and may not all have gone yet."""
        left = replace(
            self, n_readings=self.n_readings - n_readings, cutoff=min(cutoff, oldest_left)
        )
        return left.starting_by(oldest_left).draining(oldest_left < cutoff)

    def draining(self, is_draining: bool) -> "Extent":
        return replace(self, is_draining=is_draining)

    def starting_by(self, time: int | None) -> "Extent":
        """Believe in no reading before this time."""
        if time is None or self.first is None or self.head is None:
            return self
        return replace(self, first=min(max(self.first, time), self.head))

    def reaching_back_to(self, first: int) -> "Extent":
        return replace(self, first=first)

    def advanced_to(self, head: int | None, outage: list[int] | None) -> "Extent":
        return replace(self, head=head, outage=outage)

    def undecided(self) -> "Extent":
        """Believe nothing yet of where the readings begin and end."""
        return replace(self, first=None, head=None, outage=None)


@dataclass(frozen=True)
class ChangeLog:
    """A short log from which any process can tell how far back it must read again.

    `changes` pairs revisions with the earliest time at which each changed a reading.
    """

    revision: int = 0
    updated_at: float | None = None
    changes: list[list[int]] = field(default_factory=list)

    def noting(self, earliest: int) -> "ChangeLog":
        revision = next_revision(self.revision)
        changes = [*(c for c in self.changes if c[1] < earliest), [revision, earliest]]
        if len(changes) > _LOGGED_CHANGES:
            # The log is full, so two neighbouring entries are merged. Choose the pair that adds
            # least, in proportion, to what a reader must read again.
            distances = earliest - np.array([change[1] for change in changes[:-1]], float)
            index = int(np.argmin(distances[:-1] / distances[1:]))
            changes[index : index + 2] = [[changes[index + 1][0], changes[index][1]]]
        return ChangeLog(revision, time.time(), changes)

    def earliest_since(self, revision: int) -> int | None:
        return next((earliest for later, earliest in self.changes if later > revision), None)
