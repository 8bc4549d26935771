"""What is reported of odd readings: a reason for each flag, and an event for each run of them."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latc_core._series.arrays import Floats, Mask, runs_of

# A reason is stored as its place here, counted from 1.
REASONS = (
    *("spike", "stuck", "dropout", "offset", "noise", "marker", "out_of_range"),
    *("drift", "scale", "swapped", "clock", "marked"),
)
# The reasons of events whose readings may well be true, and are not flagged.
CHANGE, IMBALANCE = UNFLAGGED = "change", "imbalance"
# They are scored high enough to be seen, and below any flag.
UNFLAGGED_SCORE = 0.9
LONGEST_SPIKE = 6
EVENT = np.dtype(
    [
        ("series", "i8"),
        ("first_step", "i8"),
        ("last_step", "i8"),
        ("reason", "U12"),
        ("score", "f8"),
    ]
)


def code_of(reason: str) -> int:
    return 1 + REASONS.index(reason)


def named(codes: NDArray[np.uint8]) -> NDArray[Any]:
    """Return None or a reason for each code."""
    return np.array([None, *REASONS], object)[codes]


@dataclass(frozen=True)
class Event:
    """Steps of one series, both ends included, that are odd for one reason.

    `size` is a factor for a scale, and the steps by which a clock is late. Otherwise it is in the
    series' units, and for a drift at its end. A swap has its `other_series`.
    """

    series: int
    first_step: int
    last_step: int
    reason: str
    score: float
    size: float | None = None
    other_series: int | None = None

    @property
    def steps(self) -> slice:
        return slice(self.first_step, self.last_step + 1)

    def moved(self, n_steps: int) -> "Event":
        first, last = self.first_step + n_steps, self.last_step + n_steps
        return replace(self, first_step=first, last_step=last)

    def parts_in(self, is_kept: Mask) -> list["Event"]:
        """Return what is left of it, given which of its own steps are kept."""
        first = self.first_step
        return [
            replace(self, first_step=first + run.start, last_step=first + run.stop - 1)
            for run in runs_of(is_kept)
        ]


def events_within(events: Sequence[Event], steps: slice) -> list[Event]:
    """Cut events down to some steps, and count from the first of those."""
    return [
        replace(
            event,
            first_step=max(event.first_step, steps.start) - steps.start,
            last_step=min(event.last_step, steps.stop - 1) - steps.start,
        )
        for event in events
        if event.first_step < steps.stop and event.last_step >= steps.start
    ]


def events_of(
    flags: NDArray[Any], scores: Floats, lasting: Sequence[Event], rows: range | None = None
) -> Iterator[Event]:
    """Yield the `lasting` events and those of the other flags, by series and then in time."""
    by_row: dict[int, list[Event]] = {}
    for event in sorted(lasting, key=_start):
        by_row.setdefault(event.series, []).append(event)
    for row in range(len(scores)) if rows is None else rows:
        own = by_row.get(row, [])
        yield from heapq.merge(own, _runs_of_flags(flags, scores, row, own), key=_start)


def _start(event: Event) -> int:
    return event.first_step


def _runs_of_flags(
    flags: NDArray[Any], scores: Floats, row: int, lasting: list[Event]
) -> Iterator[Event]:
    """A run goes on across a gap, but for a spike, which is over within a few steps."""
    read = np.flatnonzero(~np.isnan(scores[row]))
    places = np.flatnonzero(scores[row, read] > 1)
    reasons, is_new = flags[row, read[places]], np.ones(len(places), bool)
    for event in lasting:
        within = slice(*np.searchsorted(read[places], (event.first_step, event.last_step + 1)))
        is_new[within] &= reasons[within] != event.reason
    places, reasons = places[is_new], reasons[is_new]
    if not places.size:
        return
    steps = read[places]
    begins = (np.diff(places, prepend=-2) > 1) | (reasons != np.roll(reasons, 1))
    begins |= (reasons == "spike") & (np.diff(steps, prepend=0) > LONGEST_SPIKE)
    starts = np.flatnonzero(begins)
    lasts = steps[np.r_[starts[1:] - 1, -1]]
    highest = np.maximum.reduceat(scores[row, steps], starts).astype(np.float64).round(4)
    for start, last, score in zip(starts, lasts, highest, strict=True):
        yield Event(row, int(steps[start]), int(last), reasons[start], float(score))
