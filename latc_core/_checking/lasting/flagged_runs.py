"""Go through the network's flags again, and keep only those for which something tells."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.lasting.case import Case
from latc_core._checking.lasting.causes import Clues, is_short_fault
from latc_core._checking.verdicts import Departure
from latc_core._contract.events import CHANGE, LONGEST_SPIKE, Event, code_of
from latc_core._series.arrays import Ints, length_of, runs_of

# Nothing real is stuck or turns to noise, so those reasons are not in doubt.
_MOVED = code_of("spike"), code_of("offset")
_DROPOUT = code_of("dropout")
# Measures of an offset agree if they are within this share of it.
_AGREEING = 0.3


def doubted_runs(case: Case, row: int, codes: NDArray[np.uint8], start: int) -> Iterator[Departure]:
    """Yield the changes among a series' flags from the step `start` on, and its sized offsets.

    A change that was to be expected has the score 0.
    """
    read = np.flatnonzero(case.comparison.is_read[row])
    is_dropout = codes[read] == _DROPOUT
    runs = [(places, True) for places in _joined(runs_of(np.isin(codes[read], _MOVED)))]
    # Zeros that were to be expected, as at night, do not end a dropout.
    for zeros in runs_of(is_dropout | (case.values[row, read] == 0)) if is_dropout.any() else ():
        if (flagged := zeros.start + np.flatnonzero(is_dropout[zeros])).size:
            runs.append((slice(flagged[0], flagged[-1] + 1), False))
    for places, has_moved in runs:
        if read[places.stop - 1] >= start:
            yield from _judged(case, row, read[places], has_moved)


def _joined(runs: list[slice]) -> list[slice]:
    """Join runs across holes that are short beside them."""
    joined: list[slice] = []
    for run in runs:
        while joined and 2 * (run.start - joined[-1].stop) < min(
            length_of(joined[-1]) + length_of(run), 4 * min(length_of(joined[-1]), length_of(run))
        ):
            run = slice(joined.pop().start, run.stop)
        joined.append(run)
    return joined


def _judged(case: Case, row: int, read: Ints, has_moved: bool) -> Iterator[Departure]:
    steps = slice(int(read[0]), int(read[-1]) + 1)
    reason = "dropout" if not has_moved else "spike" if len(read) <= LONGEST_SPIKE else "offset"
    clues = case.clues(reason, row, steps)
    if has_moved and not is_short_fault(clues) and (more := clues.edges.n_alike_before()):
        # The network may have noticed it late, and the leap lie further back.
        read = np.flatnonzero(case.comparison.is_read[row, : steps.stop])[-len(read) - more :]
        whole = case.clues("offset", row, earlier := slice(int(read[0]), steps.stop))
        if whole.edges.leap_in:
            steps, clues, reason = earlier, whole, "offset"
    if reason == "offset" and clues.is_expected:
        yield Departure(Event(row, steps.start, steps.stop - 1, CHANGE, 0.0))
        return
    reason = reason if is_short_fault(clues) else CHANGE
    if reason in (CHANGE, "offset"):
        size, error = _measured(clues) if reason == "offset" else (clues.edges.height(), None)
        event = Event(row, steps.start, steps.stop - 1, reason, 1.0, size * case.spread(row))
        yield Departure(event, undo_error=None if error is None else error * case.spread(row))


def _measured(clues: Clues) -> tuple[float, float | None]:
    """Return an offset's size, and its error if the leaps bear it out well enough to undo it."""
    edges = clues.edges
    sizes = np.array([edges.height(), edges.leap_in, *[edges.leap_out] * edges.has_ended])
    if not clues.can_be_undone or edges.is_erratic or np.ptp(sizes) > _AGREEING * abs(sizes[0]):
        return float(sizes[0]), None
    return float(sizes.mean()), float(np.ptp(sizes) / 2 + np.abs(np.diff(edges.residuals)).mean())
