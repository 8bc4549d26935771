"""Add to a check's verdicts the places where readings contradict a sum or a register."""

from dataclasses import replace

import numpy as np

from latc_core._balance.imbalance import imbalances
from latc_core._balance.ledger import Ledger
from latc_core._checking.verdicts import Departure, Verdicts
from latc_core._contract.dataset import Dataset
from latc_core._contract.events import CHANGE, Event, code_of, events_within

# A leak makes a total look like one of these.
_LIKE_A_LEAK = ("offset", "scale", "drift")


def audit(verdicts: Verdicts, data: Dataset, start: int, kinds: list[str], season: int) -> None:
    """Revise in place the verdicts on the steps from `start` on. Earlier steps show what is usual.

    An imbalance may be a real loss, so it replaces a total's fault, and flags nothing.
    """
    table, steps = data.series, slice(start, start + verdicts.codes.shape[1])
    is_out = verdicts.is_flagged
    is_out[list(table.sums)] &= ~np.isin(
        verdicts.codes[list(table.sums)], [*map(code_of, _LIKE_A_LEAK)]
    )
    values = data.values[:, : steps.stop].copy()
    values[:, steps][is_out] = np.nan
    ledger = Ledger.of(values, table, kinds)
    sources = ledger.sources
    found = imbalances(ledger, season, table.sensitivities[sources])
    for event in events_within([replace(e, series=int(sources[e.series])) for e in found], steps):
        for departure in [one for one in verdicts.departures if _is_within(one.event, event)]:
            verdicts.departures.remove(departure)
            cells = event.series, departure.event.steps
            if departure.event.reason != CHANGE:
                is_own = verdicts.codes[cells] == code_of(departure.event.reason)
                verdicts.codes[cells][is_own], verdicts.scores[cells][is_own] = 0, event.score
        verdicts.departures.append(Departure(replace(event, size=float(f"{event.size:.6g}"))))


def _is_within(other: Event, imbalance: Event) -> bool:
    n_shared = min(other.last_step, imbalance.last_step) - max(
        other.first_step, imbalance.first_step
    )
    is_alike = other.series == imbalance.series and other.reason in (*_LIKE_A_LEAK, CHANGE)
    return is_alike and 2 * n_shared >= other.last_step - other.first_step
