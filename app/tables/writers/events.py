"""A result's faults and changes, as its JSON lists them."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from app.tables.writers.outcome import Outcome
from latc_core._engine import UNFLAGGED, events_of

_EVENTS_AT_ONCE = 2000


def events(outcome: Outcome, rows: range | None = None) -> Iterator[dict[str, Any]]:
    """Yield them one by one, since there may be millions."""
    panel, result = outcome.panel, outcome.result
    assert result.flags is not None
    assert result.scores is not None
    found = events_of(result.flags, result.scores, result.lasting, rows)
    while some := list(islice(found, _EVENTS_AT_ONCE)):
        ends = np.array([(event.first_step, event.last_step) for event in some]).ravel()
        times = outcome.labels(ends) or [None] * len(ends)
        for index, event in enumerate(some):
            other = None if event.other_series is None else panel.series[event.other_series]
            details = {"size": event.size, "other_series": other}
            yield {
                "series": panel.series[event.series],
                "first_step": event.first_step,
                "last_step": event.last_step,
                "first_time": times[2 * index],
                "last_time": times[2 * index + 1],
                "reason": event.reason,
                "score": event.score,
                **{name: detail for name, detail in details.items() if detail is not None},
                "readings": panel.values[event.series, event.steps],
            }


def gravest(
    found: Iterable[dict[str, Any]], count: int
) -> tuple[list[dict[str, Any]], Counter[str]]:
    """Return the events that are longest and surest, and how many flags each reason has.

    Changes and imbalances come after all faults.
    """
    n_flags: Counter[str] = Counter()
    around: dict[str, Any] = {"series": None}

    def weigh(event: dict[str, Any]) -> tuple[bool, float]:
        nonlocal around
        n_readings = int(np.count_nonzero(~np.isnan(np.asarray(event["readings"], float))))
        if event["reason"] in UNFLAGGED:
            return False, n_readings
        n_flags[event["reason"]] += n_readings
        # A spike may lie within a lasting fault.
        if event["series"] == around["series"] and event["last_step"] <= around["last_step"]:
            n_flags[around["reason"]] -= n_readings
        else:
            around = event
        return True, (event["score"] - 1) * n_readings

    return heapq.nlargest(count, found, weigh), n_flags
