"""Revise a check's verdicts by sums and registers, which bear readings out or contradict them."""

from dataclasses import replace

import numpy as np

from latc_core._balance.imbalance import imbalances
from latc_core._balance.ledger import Ledger, naive_doubts
from latc_core._balance.remainder import Remainder
from latc_core._checking.verdicts import Departure, Verdicts
from latc_core._contract.dataset import Dataset
from latc_core._contract.events import CHANGE, UNFLAGGED_SCORE, Event, code_of, events_within
from latc_core._series.arrays import Floats, runs_of

# A leak makes a total look like one of these.
_LIKE_A_LEAK = ("offset", "scale", "drift")
# Not dropouts or stuck runs, which a failed logger puts on all of its meters at once.
_MAY_BE_REAL = (*_LIKE_A_LEAK, "spike", "noise")
# A sum holds if it is off by at most this many times its usual difference.
_HOLDING = 3.0


def audit(verdicts: Verdicts, data: Dataset, start: int, kinds: list[str], season: int) -> None:
    """Revise in place the verdicts, which begin at `start`. Earlier steps show what is usual."""
    steps = slice(start, start + verdicts.codes.shape[1])
    values = data.values[:, : steps.stop].copy()
    for total, parts in data.series.sums.items():
        _clear_what_adds_up(verdicts, [total, *parts], values[[total, *parts]], start, season)
    is_out, totals = verdicts.is_flagged, list(data.series.sums)
    is_out[totals] &= ~np.isin(verdicts.codes[totals], [*map(code_of, _LIKE_A_LEAK)])
    values[:, steps][is_out] = np.nan
    ledger = Ledger.of(values, data.series, kinds)
    sources = ledger.sources
    found = imbalances(ledger, season, data.series.sensitivities[sources])
    for event in events_within([replace(e, series=int(sources[e.series])) for e in found], steps):
        _add_imbalance(verdicts, event)


def _clear_what_adds_up(
    verdicts: Verdicts, rows: list[int], members: Floats, start: int, season: int
) -> None:
    """What a part and its total both show is real, if the sum is exact enough to tell."""
    if not verdicts.codes[rows].any():
        return
    misses = np.abs(Remainder.fit(members, season, members.shape[1]).rest)
    if np.isnan(misses).all():
        return
    tolerance = _HOLDING * np.nanmedian(misses)
    for place in np.flatnonzero(naive_doubts(members, season)[:, 0] > 2 * tolerance).tolist():
        row, read = rows[place], np.flatnonzero(~np.isnan(members[place, start:]))
        for reason in _MAY_BE_REAL:
            for run in runs_of(verdicts.codes[row, read] == code_of(reason)):
                own, (first, last) = misses[start + read[run]], read[run][[0, -1]].tolist()
                if not np.isnan(own).all() and np.nanmean(own) <= tolerance:
                    _clear(verdicts, Event(row, first, last, reason, UNFLAGGED_SCORE), (reason,))


def _add_imbalance(verdicts: Verdicts, event: Event) -> None:
    """It may be a real loss, so it takes the place of a total's fault, and flags nothing."""
    _clear(verdicts, event, (*_LIKE_A_LEAK, CHANGE))
    verdicts.departures.append(Departure(replace(event, size=float(f"{event.size:.6g}"))))


def _clear(verdicts: Verdicts, span: Event, reasons: tuple[str, ...]) -> None:
    """Take back such flags in the span. A lasting fault stays or goes as a whole."""
    is_cleared = np.zeros(verdicts.codes.shape[1], bool)
    is_cleared[span.steps] = True
    for departure in list(verdicts.departures):
        event = departure.event
        if event.series == span.series and event.reason in reasons:
            n_shared = min(event.last_step, span.last_step) - max(event.first_step, span.first_step)
            if goes := 2 * n_shared >= event.last_step - event.first_step:
                verdicts.departures.remove(departure)
            if event.reason != CHANGE:
                is_cleared[event.steps] = goes
    codes, scores = verdicts.codes[span.series], verdicts.scores[span.series]
    is_cleared &= np.isin(codes, [code_of(reason) for reason in reasons if reason != CHANGE])
    codes[is_cleared], scores[is_cleared] = 0, UNFLAGGED_SCORE
