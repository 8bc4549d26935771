"""What the page is sent of a job or a stream."""

from itertools import pairwise
from typing import Any

import numpy as np

from app.http.problems import Problem
from app.streams import LiveModel, outcome_of
from app.tables import Labels, Outcome, events, gravest
from latc_core._engine import Covariate, Mask, events_of, named

_MAP_ROWS, _MAP_COLUMNS = 300, 800
_LIVE_STEPS = 2000
_LISTED_EVENTS, _DRAWN_COVARIATES = 200, 6
_EVENT_FIELDS = ("series", "first_step", "last_step", "reason")


def overview(outcome: Outcome) -> dict[str, Any]:
    """Everything but the series themselves, so that a large result opens at once."""
    gaps = np.isnan(outcome.panel.values)
    return {
        "series": outcome.panel.series,
        "steps": gaps.shape[1],
        "end": outcome.span.stop,
        "gaps": int(gaps.sum()),
        "gapMap": _as_map(gaps),
        "faults": _faults(outcome),
        "timestamps": Labels.of(outcome, range(outcome.span.stop)),
        "validation": outcome.result.validation,
        "model": outcome.model(),
        "warnings": outcome.warnings(),
    }


def _as_map(cells: Mask) -> Any:
    """Return the percentage of true cells in blocks of series and steps."""
    rows, columns = (
        np.linspace(0, size, min(size, most) + 1).astype(int)
        for size, most in zip(cells.shape, (_MAP_ROWS, _MAP_COLUMNS), strict=True)
    )
    counts = np.array([cells[:, start:stop].sum(axis=1) for start, stop in pairwise(columns)]).T
    shares = np.add.reduceat(counts, rows[:-1]) / np.outer(np.diff(rows), np.diff(columns))
    return np.ceil(100 * shares).astype(np.uint8)


def _faults(outcome: Outcome) -> dict[str, Any] | None:
    if outcome.result.scores is None:
        return None
    listed, counts = gravest(events(outcome), _LISTED_EVENTS)
    return {
        "readings": counts.total(),
        "events": list(map(_brief, listed)),
        "map": _as_map(outcome.result.scores > 1),
    }


def _brief(event: dict[str, Any]) -> dict[str, Any]:
    return {name: event[name] for name in _EVENT_FIELDS}


def one_series(row: int, outcome: Outcome) -> dict[str, Any]:
    if not 0 <= row < len(outcome.panel.series):
        raise Problem(404, "not_found", "The job has no such series.")
    result = outcome.result
    level = max(result.intervals, default=None)
    return {
        "readings": outcome.panel.values[row],
        "offset": outcome.span.start,
        "values": result.values[row],
        "level": level,
        "band": level and np.array(outcome.band(row, level)),
        "events": [] if result.flags is None else map(_brief, events(outcome, range(row, row + 1))),
        "covariates": iter(_drawn(outcome.panel.covariates, row, 0)),
    }


def _drawn(covariates: list[Covariate], row: int, first: int) -> list[dict[str, Any]]:
    return [
        {"name": one.name, "values": one.values[0 if one.is_shared else row, first:].copy()}
        for one in covariates[:_DRAWN_COVARIATES]
    ]


def live_series(live: LiveModel, name: str) -> dict[str, Any]:
    """One series' latest readings and its forecast. One that has left gives way to the first."""
    outcome, window = outcome_of(live, {"samples": None, "period": None}), live.window
    names = outcome.panel.series
    shown = names.index(name) if name in names else 0
    row, first = np.flatnonzero(window.roster.is_shown)[shown], max(0, window.n_steps - _LIVE_STEPS)
    readings = window.values[row, first:].copy()
    codes = np.zeros(0, np.uint8) if live.flag_codes is None else live.flag_codes[row, first:]
    scores = np.where(np.isnan(readings[: len(codes)]), np.nan, 2.0 * (codes > 0))
    steps = live.span.head + 1 + np.arange(-len(readings), live.plan.horizon)
    return one_series(shown, outcome) | {
        "name": names[shown],
        "series": names,
        "readings": readings,
        "offset": len(readings),
        "events": [
            {"first_step": event.first_step, "last_step": event.last_step, "reason": event.reason}
            for event in events_of(named(codes)[None], scores[None], ())
        ],
        "covariates": iter(_drawn(live.panel.covariates, row, first)),
        "timestamps": live.plan.grid.axis.labels(steps),
        "warnings": outcome.warnings(),
    }
