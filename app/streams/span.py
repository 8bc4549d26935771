"""Which of a stream's readings are believed to be its oldest and its newest.

All are stored. But one whose time is far from the others' must not stretch the grid, start the
forecast or expire the history, until further readings bear it out.
"""

from dataclasses import dataclass

import numpy as np

from app.streams.plan import Plan
from app.tables.time.axis import DAY
from latc_core._engine import Ints
from worker.store import Stream

_RUN = 3
# So many steps are believed however far apart they are.
_MANY = 8
_LARGEST_OFFSET = 14 * DAY // 24


@dataclass(frozen=True)
class Span:
    """Steps: the oldest that retention keeps, and the oldest and newest that are believed."""

    kept: int
    first: int
    head: int

    @classmethod
    def of(cls, stream: Stream, plan: Plan) -> "Span | None":
        if stream.head is None or stream.first is None:
            return None
        times = np.array([stream.first, stream.head, stream.cutoff or stream.first])
        first, head, cut = plan.grid.steps(times).tolist()
        kept = head + 1 - plan.retention - _recent_leap(stream, head, plan.far)
        return cls(kept, max(first, kept, min(cut, head)), head)


def move_head(stream: Stream, plan: Plan, times: Ints, now: int) -> None:
    """`times` are those of the series' readings from about the head on, in order."""
    grid, far = plan.grid, plan.far
    own = grid.steps(times)
    steps, counts = np.unique(own, return_counts=True)
    # Times without a zone are stored as they read, which may be hours ahead of UTC.
    now += _LARGEST_OFFSET * (grid.axis.zone is None)
    present, tomorrow = grid.steps(np.array([now, now + DAY])).tolist()
    head = old = None if stream.head is None else grid.step(stream.head)
    past = steps[steps <= present + 1]
    if head is None:
        # A stream may be a simulation, and all in the future.
        head = _reach(past, None, far) if past.size else None
        head = int(past[-1] if past.size else steps[0]) if head is None else head
    head = _reach(steps if head > tomorrow else past, head, far)
    assert head is not None
    # Steps ahead of the clock need most series, or one sensor's fast clock would lead them all.
    quorum = counts[steps <= head][-2:].max(initial=1) / 2
    ahead = steps[(steps > head) & (counts >= quorum)]
    ahead = ahead[: np.argmax(np.r_[np.diff(ahead, prepend=head) > far, True])]
    head = _reach(ahead, head, _RUN)
    assert head is not None
    if (believed := times[own <= head]).size:
        stream.head = max(int(believed[-1]), stream.head or int(believed[-1]))
    _note_leap(stream, steps[steps <= head], old, far)


def move_first(stream: Stream, plan: Plan, times: Ints) -> None:
    """`times` are those of the series' readings up to about the first, in order."""
    known = stream.head if stream.first is None else stream.first
    assert known is not None
    own = plan.grid.steps(times)
    mirrored = _reach(np.unique(-own), -plan.grid.step(known), plan.far)
    assert mirrored is not None
    stream.first = int(times[own >= -mirrored].min(initial=known))


def _reach(steps: Ints, edge: int | None, far: int) -> int | None:
    """Return the last of the steps that follows on from `edge`, or that stands among others."""
    steps = steps if edge is None else steps[steps > edge]
    if not steps.size:
        return edge
    ends = np.flatnonzero(np.r_[np.diff(steps) > far, True])
    is_believed = np.diff(ends, prepend=-1) >= _RUN
    is_believed[0] |= edge is not None and steps[0] - edge <= far
    candidates = [*steps[ends[is_believed]], *steps[-_RUN:][: len(steps) >= _MANY]]
    return int(max(candidates)) if candidates else edge


def _recent_leap(stream: Stream, head: int, far: int) -> int:
    return stream.leap[0] if stream.leap and head - stream.leap[1] < far else 0


def _note_leap(stream: Stream, steps: Ints, old_head: int | None, far: int) -> None:
    """An outage counts towards retention only once the readings have gone on for a while."""
    steps = steps if old_head is None else np.r_[old_head, steps[steps > old_head]]
    for index in np.flatnonzero(np.diff(steps) > far):
        before, after = steps[index : index + 2].tolist()
        stream.leap = [_recent_leap(stream, before, far) + after - before, after]
