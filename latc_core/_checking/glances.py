"""Which steps are judged together, and with how much in sight."""

from itertools import pairwise
from typing import NamedTuple

from latc_core._checking.network import BLOCK, REACH

_STEPS_AT_ONCE = 256 * BLOCK
# New readings are judged often, so they get less of their past than the network could use.
_RECENT_STEPS = 4 * BLOCK


class Glance(NamedTuple):
    """The steps to judge, and the steps around them that may be looked at."""

    judged: slice
    seen: slice


def in_hindsight(start: int, stop: int) -> list[Glance]:
    """Judge the steps from `start` on, with all before `stop` in sight."""
    edges = [start, *reversed(range(stop, start, -_STEPS_AT_ONCE))]
    return [
        Glance(slice(low, high), slice(max(0, low - REACH), min(stop, high + REACH)))
        for low, high in pairwise(edges)
    ]


def as_of(start: int, stop: int, now: int) -> Glance:
    """Judge some recent steps, with nothing from `now` on in sight."""
    n_seen = -(-(now - start + _RECENT_STEPS - BLOCK) // BLOCK) * BLOCK
    return Glance(slice(start, stop), slice(max(0, now - n_seen), now))
