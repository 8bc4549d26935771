"""The page, and the private routes that only it uses."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from fastapi import APIRouter
from fastapi.responses import FileResponse, Response

from app.example import synthetic_power
from app.http import results
from app.http.problems import Problem
from app.http.service import OwnJob, Service, TheService
from app.http.streams import OwnStream
from app.streams.forecasts import outcome_of
from app.streams.plan import result_bytes
from app.streams.view import View
from app.tables import Format, Labels, Outcome, json_pieces
from worker.store import Record

router = APIRouter(include_in_schema=False)
_FILES = Path(__file__).parent.parent / "page"
_ASSETS = {path.name for path in _FILES.iterdir() if path.suffix in (".css", ".js")}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:",
    "Cache-Control": "no-cache",
}
_MAP_ROWS, _MAP_COLUMNS = 300, 800
_VIEW_BYTES = 64 << 20
_LIVE_STEPS = 2000


async def _reply(service: Service, record: Record, view: Callable[[Outcome], Any]) -> Response:
    form = Format(("application/json",), lambda outcome: json_pieces(view(outcome)), _VIEW_BYTES)
    return await results.send(service, record, form, {})


@router.get("/")
async def shell() -> FileResponse:
    return FileResponse(_FILES / "index.html", headers=_HEADERS)


@router.get("/_page/assets/{name}")
async def asset(name: str) -> FileResponse:
    if name not in _ASSETS:
        raise Problem(404, "not_found", "The page has no such file.")
    return FileResponse(_FILES / name, headers=_HEADERS)


@router.get("/_page/example.csv")
def example() -> Response:
    return Response(synthetic_power()[1].to_csv(), media_type="text/csv")


@router.get("/_page/jobs/{job_id}")
async def overview(record: OwnJob, service: TheService) -> Response:
    return await _reply(service, record, _overview)


@router.get("/_page/jobs/{job_id}/{row}")
async def one_series(record: OwnJob, row: int, service: TheService) -> Response:
    return await _reply(service, record, partial(_one_series, row))


@router.get("/_page/streams/{name}")
async def live_series(stream: OwnStream, service: TheService, series: str = "") -> Response:
    def begin() -> tuple[dict[str, str], Iterator[bytes]]:
        with service.views.open(stream.id) as view:
            return {"Cache-Control": "no-store"}, json_pieces(_live_series(view, series))

    n_bytes = result_bytes(stream)
    return await results.send_pieces(
        service, service.forecasters, n_bytes, begin, "application/json"
    )


def _live_series(view: View, name: str) -> dict[str, Any]:
    """One series' latest readings and its forecast. One that has left gives way to the first."""
    outcome, window = outcome_of(view), view.window
    names = outcome.panel.series
    row = names.index(name) if name in names else 0
    readings = window.values[np.flatnonzero(window.roster.is_shown)[row], -_LIVE_STEPS:].copy()
    steps = view.span.head + 1 + np.arange(-len(readings), view.plan.horizon)
    return _one_series(row, outcome) | {
        "name": names[row],
        "series": names,
        "readings": readings,
        "offset": len(readings),
        "timestamps": view.plan.grid.axis.labels(steps),
        "warnings": outcome.warnings(),
    }


def _overview(outcome: Outcome) -> dict[str, Any]:
    """Everything but the series themselves, so that a large result opens at once."""
    gaps = np.isnan(outcome.panel.values)
    rows, columns = (
        np.linspace(0, size, min(size, most) + 1).astype(int)
        for size, most in zip(gaps.shape, (_MAP_ROWS, _MAP_COLUMNS), strict=True)
    )
    counts = np.array([gaps[:, start:stop].sum(axis=1) for start, stop in pairwise(columns)]).T
    shares = np.add.reduceat(counts, rows[:-1]) / np.outer(np.diff(rows), np.diff(columns))
    return {
        "series": outcome.panel.series,
        "steps": gaps.shape[1],
        "gaps": int(counts.sum()),
        "gapMap": np.ceil(100 * shares).astype(np.uint8),
        "timestamps": Labels.of(outcome, range(outcome.span.stop)),
        "validation": outcome.result.validation,
        "model": outcome.model(),
        "warnings": outcome.warnings(),
    }


def _one_series(row: int, outcome: Outcome) -> dict[str, Any]:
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
    }
