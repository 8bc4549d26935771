"""Which steps are judged together, and which steps around them the detector may use."""

from itertools import pairwise
from typing import NamedTuple

from latc_core._checking.network import BLOCK, REACH

_STEPS_AT_ONCE = 256 * BLOCK
# New readings are judged often, so they get less of their past than the network could use.
_RECENT_STEPS = 4 * BLOCK


class Segment(NamedTuple):
    """The steps to judge, within the steps that serve as their context."""

    judged: slice
    context: slice


def in_hindsight(start: int, stop: int) -> list[Segment]:
    """Judge the steps from `start` to `stop`, each with context on both sides."""
    edges = [start, *reversed(range(stop, start, -_STEPS_AT_ONCE))]
    return [
        Segment(slice(low, high), slice(max(0, low - REACH), min(stop, high + REACH)))
        for low, high in pairwise(edges)
    ]


def as_of(start: int, stop: int, now: int) -> Segment:
    """Judge some recent steps as they looked at the step `now`."""
    n_seen = -(-(now - start + _RECENT_STEPS - BLOCK) // BLOCK) * BLOCK
    return Segment(slice(start, stop), slice(max(0, now - n_seen), now))


def at_a_glance(start: int, now: int) -> Segment:
    """Judge the last few steps with the least context that the network takes."""
    return Segment(slice(start, now), slice(max(0, now - BLOCK), now))
