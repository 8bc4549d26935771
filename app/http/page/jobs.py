"""What the page is sent of a job, and how it runs one again with other questions or marks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from app.http import body, results
from app.http.page import review, series
from app.http.problems import Problem
from app.http.schemas import Job
from app.http.service import OwnJob, Service, TheService, no_such_job
from app.http.streams import json_object
from app.payloads import new_record, panel_of, to_payload
from app.submission import Submission, revised
from app.tables import Format, Labels, Outcome, json_pieces
from latc_core._engine import TASKS, Event, Mask, events_of
from worker.store import Record

router = APIRouter(prefix="/_page/jobs/{job_id}")
Page = Annotated[int, Query(ge=0, le=review.MOST_PAGES)]
_MAP_ROWS, _MAP_COLUMNS = 300, 800
_VIEW_BYTES = 64 << 20


@router.get("")
async def overview(record: OwnJob, service: TheService) -> Response:
    return await _reply(service, record, _overview)


@router.get("/events")
async def events(record: OwnJob, service: TheService, reason: str = "", page: Page = 0) -> Response:
    def view(outcome: Outcome) -> dict[str, Any]:
        return review.listed(_events(outcome), reason, page, partial(_described, outcome))

    return await _reply(service, record, view)


@router.get("/{row}")
async def one_series(record: OwnJob, row: int, service: TheService) -> Response:
    return await _reply(service, record, partial(_one_series, row))


@router.get("/{row}/surroundings")
async def surroundings(
    record: OwnJob, row: int, first: int, last: int, service: TheService
) -> Response:
    return await _reply(service, record, partial(_surroundings, row, first, last))


@router.post("/again")
async def run_again(request: Request, record: OwnJob, service: TheService) -> Job:
    """Queue a job on the same input, so that the page needs no file at hand."""

    def accept(upload: body.Upload) -> Record:
        if (stored := service.store.load(record, "input")) is None:
            raise no_such_job()
        settings, given = service.settings, json_object(upload.content, '{"period": "1D"}')
        earlier = Submission(TASKS[record.task], panel_of(stored), stored.document["options"])
        job = revised(earlier, given, settings)
        new = new_record(record.task, record.owner, settings, job.is_small, job.result_bytes)
        new = replace(new, input=record.input)
        return service.store.accept(new, to_payload(job), settings.max_queue)

    n_bytes = 2 * await service.writers.run(partial(service.store.stored_bytes, record, "input"))
    async with service.results.hold(n_bytes):
        accepted = await body.handle(request, service, record.owner, accept)
    return Job.of(accepted, request.scope["root_path"])


async def _reply(service: Service, record: Record, view: Callable[[Outcome], Any]) -> Response:
    form = Format(("application/json",), lambda outcome: json_pieces(view(outcome)), _VIEW_BYTES)
    return await results.send(service, record, form, {})


def _overview(outcome: Outcome) -> dict[str, Any]:
    """Everything but the series themselves, so that a large result opens at once."""
    gaps, result = np.isnan(outcome.panel.values), outcome.result
    flags = None
    if result.scores is not None:
        is_flagged = result.scores > 1
        n_repaired = 0 if result.filled is None else int((is_flagged & result.filled).sum())
        flags = {"count": int(is_flagged.sum()), "repaired": n_repaired, "map": _as_map(is_flagged)}
    return {
        "series": outcome.panel.series,
        "steps": gaps.shape[1],
        "gaps": {"count": int(gaps.sum()), "map": _as_map(gaps)},
        "flags": flags,
        "timestamps": Labels.of(outcome, range(outcome.span.stop)),
        "validation": result.validation,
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


def _events(outcome: Outcome, rows: range | None = None) -> Iterator[Event]:
    result = outcome.result
    if result.flags is None or result.scores is None:
        return iter(())
    return events_of(result.flags, result.scores, result.lasting, rows)


def _described(outcome: Outcome, event: Event) -> dict[str, Any]:
    names, time = outcome.panel.series, outcome.labels(np.array([event.first_step]))
    return series.spans([event])[0] | {
        "series": names[event.series],
        "other_series": None if event.other_series is None else names[event.other_series],
        "time": time and time[0],
    }


def _require_row(row: int, outcome: Outcome) -> None:
    if not 0 <= row < len(outcome.panel.series):
        raise Problem(404, "not_found", "The job has no such series.")


def _one_series(row: int, outcome: Outcome) -> dict[str, Any]:
    _require_row(row, outcome)
    return series.estimates(outcome, row) | {
        "first": 0,
        "readings": outcome.panel.values[row],
        "origin": outcome.span.start,
        "events": series.spans(_events(outcome, range(row, row + 1))),
        "covariates": series.drawn_covariates(outcome.panel.covariates, row, slice(None)),
    }


def _surroundings(row: int, first: int, last: int, outcome: Outcome) -> dict[str, Any]:
    _require_row(row, outcome)
    panel, result, season = outcome.panel, outcome.result, outcome.result.model["season"] or 1
    steps = review.around(first, last, panel.values.shape[1], season)
    sound = panel.values[:, steps].copy()
    if result.scores is not None:
        sound[result.scores[:, steps] > 1] = np.nan
    span = slice(first - steps.start, last + 1 - steps.start)
    kind = result.model["kinds"][row] if "kinds" in result.model else "gauge"
    return review.surroundings(sound, panel.series, row, span, season, kind) | {
        "first": steps.start
    }
