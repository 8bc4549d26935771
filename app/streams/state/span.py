"""The first and last step of a stream, leaving out stray readings whose times look wrong."""

from dataclasses import dataclass

import numpy as np

from app.streams.state.plan import Plan
from app.tables.time.axis import DAY
from latc_core._engine import Ints
from worker.store import Extent, Stream

# Readings on this many steps close together are taken to have true times.
_RUN = 3
# With this many outlying steps, all but the outermost are accepted, however far apart they are.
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
        if stream.extent.head is None or stream.extent.first is None:
            return None
        times = np.array(
            [stream.extent.first, stream.extent.head, stream.extent.cutoff or stream.extent.first]
        )
        first, head, cut = plan.grid.steps(times).tolist()
        kept = head + 1 - plan.retention - _recent_outage(stream.extent.outage, head, plan.far)
        return cls(kept, max(first, kept, min(cut, head)), head)


def with_head(extent: Extent, plan: Plan, times: Ints, now: int) -> Extent:
    """Move the head on. `times` are those of the series' readings from about there on, in order."""
    grid, far = plan.grid, plan.far
    own = grid.steps(times)
    steps, counts = np.unique(own, return_counts=True)
    # Times without a zone are stored as they read, which may be hours ahead of UTC.
    now += _LARGEST_OFFSET * (grid.axis.zone is None)
    present, tomorrow = grid.steps(np.array([now, now + DAY])).tolist()
    head = old = None if extent.head is None else grid.step(extent.head)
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
    time = extent.head
    if (believed := times[own <= head]).size:
        time = max(int(believed[-1]), time or int(believed[-1]))
    return extent.advanced_to(time, _outage_after(extent.outage, steps[steps <= head], old, far))


def with_first(extent: Extent, plan: Plan, times: Ints) -> Extent:
    """Move the start back. `times` are of the series' readings up to about there, in order."""
    known = extent.head if extent.first is None else extent.first
    assert known is not None
    own = plan.grid.steps(times)
    mirrored = _reach(np.unique(-own), -plan.grid.step(known), plan.far)
    assert mirrored is not None
    return extent.reaching_back_to(int(times[own >= -mirrored].min(initial=known)))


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


def _recent_outage(outage: list[int] | None, head: int, far: int) -> int:
    """Return its length. It counts toward retention only once readings have gone on for a while."""
    return outage[0] if outage and head - outage[1] < far else 0


def _outage_after(
    outage: list[int] | None, steps: Ints, old_head: int | None, far: int
) -> list[int] | None:
    steps = steps if old_head is None else np.r_[old_head, steps[steps > old_head]]
    for index in np.flatnonzero(np.diff(steps) > far):
        before, after = steps[index : index + 2].tolist()
        outage = [_recent_outage(outage, before, far) + after - before, after]
    return outage
