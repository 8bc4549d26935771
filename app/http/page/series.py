"""One series of a job or a stream, as the page draws it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from app.tables import Outcome, crossing_documents
from latc_core._engine import STATISTICS, Covariate, Event

_DRAWN_COVARIATES, _LISTED_PERIODS = 6, 500


def estimates(outcome: Outcome, row: int) -> dict[str, Any]:
    """Return what was estimated of it, and what was asked: its effects, periods and crossings."""
    result, name = outcome.result, outcome.panel.series[row]
    level = max(result.intervals, default=None)
    return {
        "values": result.values[row],
        "level": level,
        "band": level and np.array(outcome.band(row, level)),
        "effects": iter(
            {"name": cause, "values": effect[row]}
            for cause, effect in (result.effects or {}).items()
        ),
        "periods": _periods(outcome, row, level),
        "crossings": (one for one in crossing_documents(outcome) if one["series"] == name),
    }


def _periods(outcome: Outcome, row: int, level: float | None) -> list[dict[str, Any]] | None:
    if (periods := outcome.result.periods) is None:
        return None
    axis, starts = outcome.panel.axis, outcome.period_starts()[:_LISTED_PERIODS]

    def figures(name: str, period: int) -> list[float]:
        statistic = getattr(periods, name)
        matrices = statistic.values, *statistic.intervals.get(level, ())
        return [float(matrix[row, period]) for matrix in matrices]

    return [
        {"start": start, "is_complete": bool(periods.complete[period])}
        | {name: figures(name, period) for name in STATISTICS}
        for period, start in enumerate(axis.spell(starts) if axis else starts.tolist())
    ]


def drawn_covariates(
    covariates: list[Covariate], row: int, steps: slice, words: dict[str, str] | None = None
) -> Iterable[dict[str, Any]]:
    """A category comes with the words for its codes. A stream has `words` for all of its own."""
    drawn = []
    for one in covariates[:_DRAWN_COVARIATES]:
        values = one.values[0 if one.is_shared else row, steps].copy()
        own = words or {str(code): word for code, word in enumerate(one.words)}
        drawn.append(
            {"name": one.name, "values": values, "words": own if one.is_category else None}
        )
    return iter(drawn)


def spans(events: Iterable[Event], first: int = 0) -> list[dict[str, Any]]:
    """`first` is the page's number for the events' step 0."""
    return [
        {"first": first + event.first_step, "last": first + event.last_step, "reason": event.reason}
        for event in events
    ]
