"""The page, and the private routes that only it uses."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from fastapi import APIRouter
from fastapi.responses import FileResponse, Response

from app.example import synthetic_power, with_faults
from app.http import page_views, results
from app.http.problems import Problem
from app.http.service import OwnJob, Service, TheService
from app.http.streams import OwnStream
from app.streams import result_bytes
from app.tables import Format, Outcome, json_pieces
from worker.store import Record

router = APIRouter(include_in_schema=False)
_FILES = Path(__file__).parent.parent / "page"
_ASSETS = {str(path.relative_to(_FILES)) for path in _FILES.rglob("*") if path.is_file()}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:",
    "Cache-Control": "no-cache",
}
_VIEW_BYTES = 64 << 20


async def _reply(service: Service, record: Record, view: Callable[[Outcome], Any]) -> Response:
    form = Format(("application/json",), lambda outcome: json_pieces(view(outcome)), _VIEW_BYTES)
    return await results.send(service, record, form, {})


@router.get("/")
async def shell() -> FileResponse:
    return FileResponse(_FILES / "index.html", headers=_HEADERS)


@router.get("/_page/assets/{name:path}")
async def asset(name: str) -> FileResponse:
    if name not in _ASSETS:
        raise Problem(404, "not_found", "The page has no such file.")
    return FileResponse(_FILES / name, headers=_HEADERS)


@router.get("/_page/example.csv")
def example(faults: bool = False) -> Response:
    readings = synthetic_power()[1]
    return Response((with_faults(readings) if faults else readings).to_csv(), media_type="text/csv")


@router.get("/_page/jobs/{job_id}")
async def overview(record: OwnJob, service: TheService) -> Response:
    return await _reply(service, record, page_views.overview)


@router.get("/_page/jobs/{job_id}/{row}")
async def one_series(record: OwnJob, row: int, service: TheService) -> Response:
    return await _reply(service, record, partial(page_views.one_series, row))


@router.get("/_page/streams/{name}")
async def live_series(stream: OwnStream, service: TheService, series: str = "") -> Response:
    def begin() -> tuple[dict[str, str], Iterator[bytes]]:
        with service.streams.live_model(stream) as live:
            return {"Cache-Control": "no-store"}, json_pieces(page_views.live_series(live, series))

    n_bytes = result_bytes(stream, {"samples": None})
    return await results.send_pieces(
        service, service.forecasters, n_bytes, begin, "application/json"
    )
