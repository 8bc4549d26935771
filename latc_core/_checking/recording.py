"""Write what the review of a group finds into the verdicts on all series."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.verdicts import DECIMALS, Departure, Verdicts
from latc_core._contract.events import CHANGE, LONGEST_SPIKE, UNFLAGGED_SCORE, Event, code_of
from latc_core._series.arrays import Ints, Mask

# How fast a lasting fault's score grows with the logarithm of the evidence.
_SCORE_SLOPE = 0.3
_STUCK_SCORE = 1.2
_SPIKE = code_of("spike")
# A spike within a lasting fault keeps its reason if it has this score.
_CLEAR_SPIKE = 2.0


class Recorder:
    """Departures come with the group's own row numbers. `rows` says which series those are."""

    def __init__(self, verdicts: Verdicts, rows: Ints, is_judged: Mask, day: int) -> None:
        self._verdicts, self._rows, self._is_judged, self._day = verdicts, rows, is_judged, day
        self._is_settled = np.zeros(is_judged.shape, bool)
        self._faults: list[Departure] = []
        self._changes: list[Event] = []

    def open_flags(self, row: int) -> NDArray[np.uint8]:
        """Return the codes of a series' flags that no lasting fault accounts for."""
        return self._verdicts.codes[self._rows[row]] * ~self._is_settled[row]

    def add_stuck(self, row: int, steps: slice) -> None:
        cells = self._rows[row], steps
        self._verdicts.codes[cells] = code_of("stuck")
        self._verdicts.scores[cells] = np.maximum(self._verdicts.scores[cells], _STUCK_SCORE)

    def add_lasting(self, departure: Departure) -> None:
        """Its score comes as a share of the evidence that is needed."""
        event, scores, codes = departure.event, self._verdicts.scores, self._verdicts.codes
        series, steps = self._rows[event.series], self._judged_steps(event)
        if event.reason == CHANGE:
            self._changes += [event] * (event.score > 1)
        elif event.score <= 1:
            scores[series, steps] = np.maximum(scores[series, steps], round(event.score, DECIMALS))
        else:
            score = round(1 + _SCORE_SLOPE * float(np.log(event.score)) + 1e-4, DECIMALS)
            is_spike = (codes[series, steps] == _SPIKE) & (scores[series, steps] >= _CLEAR_SPIKE)
            own = steps[~is_spike]
            codes[series, own], scores[series, own] = code_of(event.reason), score
            self._is_settled[event.series, event.steps] = True
            self._faults.append(replace(departure, event=replace(event, score=score)))

    def add_doubted(self, departure: Departure) -> None:
        event, scores, codes = departure.event, self._verdicts.scores, self._verdicts.codes
        series, steps = self._rows[event.series], self._judged_steps(event)
        steps = steps[~self._is_settled[event.series, steps]]
        flagged = steps[codes[series, steps] > 0]
        if event.reason == CHANGE:
            codes[series, flagged], scores[series, flagged] = 0, UNFLAGGED_SCORE
            self._changes += [event] * (event.score > 0)
        elif flagged.size:
            least = scores[series, flagged].min()
            codes[series, steps] = code_of(event.reason)
            scores[series, steps] = np.maximum(scores[series, steps], least)
            score = round(float(scores[series, steps].max()), DECIMALS)
            self._faults.append(replace(departure, event=replace(event, score=score)))

    def close(self) -> None:
        changes = (
            Departure(part) for one in self._joined_changes() for part in self._unsettled(one)
        )
        for departure in (*self._faults, *changes):
            event, other = departure.event, departure.event.other_series
            event = replace(
                event,
                series=int(self._rows[event.series]),
                size=None if event.size is None else float(f"{event.size:.6g}"),
                other_series=None if other is None else int(self._rows[other]),
            )
            self._verdicts.departures.append(replace(departure, event=event))

    def _judged_steps(self, event: Event) -> Ints:
        return event.first_step + np.flatnonzero(self._is_judged[event.series, event.steps])

    def _joined_changes(self) -> list[Event]:
        """Those of a series that touch, or nearly, are one. The briefest are not reported."""
        joined: list[Event] = []
        for event in sorted(self._changes, key=lambda one: (one.series, one.first_step)):
            before = joined[-1] if joined and joined[-1].series == event.series else None
            if before and event.first_step - before.last_step <= self._day // 4:
                longer = max(before, event, key=lambda one: one.last_step - one.first_step)
                last = max(joined.pop().last_step, event.last_step)
                event = replace(longer, first_step=before.first_step, last_step=last)
            joined.append(replace(event, score=UNFLAGGED_SCORE))
        return [one for one in joined if one.last_step - one.first_step >= LONGEST_SPIKE]

    def _unsettled(self, change: Event) -> list[Event]:
        """What is flagged, but for a spike, is no part of a change."""
        codes = self._verdicts.codes[self._rows[change.series], change.steps]
        is_judged = self._is_judged[change.series, change.steps]
        parts = change.parts_in((codes == 0) | (codes == _SPIKE))
        first = change.first_step
        return [one for one in parts if is_judged[one.moved(-first).steps].any()]
