"""A short log of changes, from which any process can tell how far back it must read again."""

import time

import numpy as np

from worker.store import Stream

_LOGGED_CHANGES = 16


def next_revision(revision: int) -> int:
    """From the clock, so that a Redis that has lost its last writes gives none twice."""
    return max(revision + 1, time.time_ns() // 1000)


def note_change(stream: Stream, earliest: int) -> None:
    stream.revision = next_revision(stream.revision)
    stream.updated_at = time.time()
    changes = [*(c for c in stream.changes if c[1] < earliest), [stream.revision, earliest]]
    if len(changes) > _LOGGED_CHANGES:
        # Merge where it lengthens a reader's way back by the least share.
        ways = earliest - np.array([change[1] for change in changes[:-1]], float)
        index = int(np.argmin(ways[:-1] / ways[1:]))
        changes[index : index + 2] = [[changes[index + 1][0], changes[index][1]]]
    stream.changes = changes


def changed_since(stream: Stream, revision: int) -> int | None:
    return next((earliest for later, earliest in stream.changes if later > revision), None)
