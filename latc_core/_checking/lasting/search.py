"""Find the departures from the expectation that last, weigh them, and name the faults."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from latc_core._checking.lasting.case import Case
from latc_core._checking.lasting.causes import Clues, is_lasting_fault
from latc_core._checking.lasting.explanations import Explanation, Surroundings, explain, locate
from latc_core._checking.lasting.seams import has_sound_seams
from latc_core._checking.verdicts import Departure
from latc_core._contract.events import CHANGE, Event
from latc_core._series.arrays import Floats, Mask

# The evidence that a fault needs. With less, down to this share, it only raises the scores.
_ENOUGH, _ENOUGH_IF_DOUBTFUL, _WEAKEST_SCORE = 4.8, 12.0, 0.3
# A departure that is no fault is reported as a change with this evidence.
_ENOUGH_FOR_A_CHANGE = 8.0
# A series' bad days count as at least this bad.
_LEAST_BAD_DAY = 0.1
_FEWEST_DAYS, _SHORT_DAYS = 4, 2
# A smaller gain may have left nothing of the signal to undo.
_LEAST_GAIN = 0.2


def lasting_departures(case: Case, sensitivities: Floats, judged_from: int) -> Iterator[Departure]:
    """Yield those that reach the step `judged_from`. Their scores are shares of enough evidence."""
    comparison, day, usual = case.comparison, case.comparison.day, case.baseline.usual_misfit
    if comparison.readings.shape[1] < _FEWEST_DAYS * day:
        return
    is_taken = np.zeros(comparison.readings.shape, bool)
    for suspect in comparison.suspects(usual):
        row, steps = suspect.row, suspect.steps
        if row >= case.n_series or steps.stop < judged_from or is_taken[row, steps].mean() > 0.5:
            continue
        sensitivity = float(sensitivities[row])
        n_days = max((steps.stop - steps.start) / day - 0.5, 0.5)
        at_best = _evidence(case, row, suspect.excess / n_days, n_days, could_wander=False)
        # Explaining takes time, and a short, weak suspect would raise only a few scores.
        if at_best * sensitivity < _ENOUGH * (_WEAKEST_SCORE if n_days > _SHORT_DAYS else 1):
            continue
        if located := locate(comparison, suspect, float(usual[row, 0])):
            faults = _as_faults(case, *located, sensitivity, is_taken)
            for fault in faults:
                is_taken[fault.event.series, fault.event.steps] |= fault.event.score > 1
            yield from faults
            if not any(fault.event.score > 1 for fault in faults):
                yield _as_change(case, *located, sensitivity)


def _as_change(case: Case, around: Surroundings, core: slice, sensitivity: float) -> Departure:
    row, steps = around.row, around.steps_of(core)
    excess = float(around.misfits[core].mean() - case.baseline.usual_misfit[row, 0])
    score = _evidence(case, row, excess, _n_days(around, core)) / _ENOUGH_FOR_A_CHANGE
    size = float(around.residuals[core].mean()) * case.spread(row)
    return Departure(Event(row, steps.start, steps.stop - 1, CHANGE, score * sensitivity, size))


def _as_faults(
    case: Case, around: Surroundings, core: slice, sensitivity: float, is_taken: Mask
) -> list[Departure]:
    """Return none, one, or two for a swap."""
    row, found = around.row, explain(around, core)
    other = found.undoing.other if found else None
    rows = [row] if other is None else [row, other]
    found = found and _without(found, np.logical_or.reduce(is_taken[rows]))
    if found is None or max(rows) >= case.n_series:
        return []
    gain = found.gain / (found.within.stop - found.within.start)
    # No wandering looks like a shifted clock, so there every day counts, and seams say nothing.
    could_wander = found.reason != "clock"
    n_days = _n_days(around, found.within)
    evidence = _evidence(case, row, gain, n_days, found.misfit_left, could_wander)
    if sensitivity * evidence < _WEAKEST_SCORE * _ENOUGH or _has_lost_signal(found):
        return []
    clues = case.clues(found.reason, row, found.steps, found.misfit_left)
    is_doubtful = could_wander and not has_sound_seams(
        found, clues.is_witnessed or other is not None
    )
    score = sensitivity * evidence / (_ENOUGH_IF_DOUBTFUL if is_doubtful else _ENOUGH)
    if not is_lasting_fault(clues, found.reason == "scale" and found.undoing.size == -1):
        return []
    event = Event(row, found.steps.start, found.steps.stop - 1, found.reason, score)
    if other is None:
        return [_with_size(case, found, clues, event)]
    return [
        Departure(replace(event, series=one, other_series=partner), undo_error=0.0)
        for one, partner in (rows, rows[::-1])
    ]


def _without(found: Explanation, is_taken: Mask) -> Explanation | None:
    """Trim off any steps at its ends that a stronger departure has taken."""
    steps, start = found.around.steps[found.within], found.within.start
    free = np.flatnonzero(~is_taken[steps])
    if 2 * len(free) <= len(steps) or is_taken[steps[free[0]] : steps[free[-1]]].any():
        return None
    return replace(found, within=slice(start + int(free[0]), start + int(free[-1]) + 1))


def _evidence(
    case: Case,
    row: int,
    gain: float,
    n_days: float,
    misfit_left: float = 0,
    could_wander: bool = True,
) -> float:
    """Set the mean gain against the series' own bad days, and against what stays unexplained.

    It grows with the root of the days, as a mean's significance does, and faster within the first.
    Days count for less where residuals wander, since they then say much the same.
    """
    unexplained = max(0.0, misfit_left - float(case.baseline.usual_misfit[row, 0]))
    doubt = float(case.baseline.bad_day[row, 0]) + _LEAST_BAD_DAY + unexplained
    n_independent = max(1, n_days / (float(case.baseline.memory[row, 0]) if could_wander else 1))
    return float(gain / doubt * min(n_days, np.sqrt(n_independent)))


def _n_days(around: Surroundings, within: slice) -> float:
    """A stretch with more gaps than the series usually has counts as shorter."""
    comparison, steps = around.comparison, around.steps_of(within)
    n_steps = (within.stop - within.start) / comparison.is_read[around.row].mean()
    return float(min(n_steps, steps.stop - steps.start) / comparison.day)


def _has_lost_signal(found: Explanation) -> bool:
    """Tell a meter that has stopped from readings in another unit. Both are next to nothing."""
    if found.reason != "scale" or np.abs(found.undoing.size) >= _LEAST_GAIN:
        return False
    readings, expected = found.around.readings[found.within], found.around.expected[found.within]
    return not (
        np.ptp(readings) and np.ptp(expected) and np.corrcoef(readings, expected)[0, 1] > 0.8
    )


def _with_size(case: Case, found: Explanation, clues: Clues, event: Event) -> Departure:
    spread, size = case.spread(event.series), found.undoing.size
    # The size is as uncertain as the expectation is over so long a stretch.
    error = float(found.around.noise[found.within].mean()) * 0.7
    if isinstance(size, np.ndarray):
        first, last = (spread * float(end) for end in size[found.within][[0, -1]])
        return Departure(replace(event, size=last), first, spread * error)
    if found.reason == "offset":
        size, error = _refined_by_edges(size, error, clues)
        return Departure(replace(event, size=spread * size), undo_error=spread * error)
    is_exact = found.reason == "clock" or size == -1
    return Departure(replace(event, size=float(size)), undo_error=0 if is_exact else spread * error)


def _refined_by_edges(size: float, error: float, clues: Clues) -> tuple[float, float]:
    """In a smooth series the leaps at the two ends measure an offset better than its level does."""
    edges = clues.edges
    if not (edges.leap_in and edges.leap_out):
        return size, error
    jumps = np.abs(np.diff(edges.residuals)).mean() + abs(edges.leap_in - edges.leap_out) / 2
    share = float(error**2 / (error**2 + jumps**2))
    return size + share * ((edges.leap_in + edges.leap_out) / 2 - size), error * (1 - share) ** 0.5
