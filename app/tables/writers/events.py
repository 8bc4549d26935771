"""A result's runs of flags, as its JSON lists them."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from app.tables.writers.outcome import Outcome
from latc_core._engine import events_of

_EVENTS_AT_ONCE = 2000


def events(outcome: Outcome, rows: range | None = None) -> Iterator[dict[str, Any]]:
    """Yield them one by one, since there may be millions."""
    panel, flags, scores = outcome.panel, outcome.result.flags, outcome.result.scores
    assert flags is not None
    assert scores is not None
    for row in range(len(panel.series)) if rows is None else rows:
        runs = events_of(flags, scores, row)
        while some := list(islice(runs, _EVENTS_AT_ONCE)):
            ends = np.array([run[:2] for run in some]).ravel()
            times = outcome.labels(ends) or [None] * len(ends)
            for index, (first, last, reason, score) in enumerate(some):
                yield {
                    "series": panel.series[row],
                    "first_step": first,
                    "last_step": last,
                    "first_time": times[2 * index],
                    "last_time": times[2 * index + 1],
                    "reason": reason,
                    "score": score,
                    "readings": panel.values[row, first : last + 1],
                }


def gravest(
    found: Iterable[dict[str, Any]], count: int
) -> tuple[list[dict[str, Any]], Counter[str]]:
    """Return the events that are longest and surest, and how many readings each reason has."""
    readings: Counter[str] = Counter()

    def weigh(event: dict[str, Any]) -> float:
        readings[event["reason"]] += len(event["readings"])
        return (event["score"] - 1) * len(event["readings"])

    return heapq.nlargest(count, found, weigh), readings
