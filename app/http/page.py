"""The page, and the private routes that only it uses."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import orjson
from fastapi import APIRouter
from fastapi.responses import FileResponse, Response

from app.example import synthetic_power
from app.http import results
from app.http.problems import Problem
from app.http.service import OwnJob, TheService

router = APIRouter(include_in_schema=False)
_FILES = Path(__file__).parent.parent / "page"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:",
    "Cache-Control": "no-cache",
}
_MAP_ROWS, _MAP_COLUMNS = 300, 800


def _json(document: dict[str, Any]) -> Response:
    text = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(text, media_type="application/json")


@router.get("/")
async def shell() -> FileResponse:
    return FileResponse(_FILES / "index.html", headers=_HEADERS)


@router.get("/_page/assets/{name}")
async def asset(name: Literal["page.css", "page.js", "api.js", "charts.js"]) -> FileResponse:
    return FileResponse(_FILES / name, headers=_HEADERS)


@router.get("/_page/example.csv")
def example() -> Response:
    return Response(synthetic_power()[1].to_csv(), media_type="text/csv")


@router.get("/_page/jobs/{job_id}")
def overview(record: OwnJob, service: TheService) -> Response:
    """Everything but the series themselves, so that a large result opens at once."""
    outcome = results.load(service.store, record)
    gaps = np.isnan(outcome.panel.values)
    shares: Any = gaps
    for axis, most in ((1, _MAP_COLUMNS), (0, _MAP_ROWS)):
        size = gaps.shape[axis]
        edges = np.linspace(0, size, min(size, most) + 1).astype(int)
        sums = np.add.reduceat(shares, edges[:-1], axis, dtype=np.float32)
        shares = sums / np.expand_dims(np.diff(edges), 1 - axis)
    return _json(
        {
            "series": outcome.panel.series,
            "steps": gaps.shape[1],
            "gaps": int(gaps.sum()),
            "gapMap": np.ceil(100 * shares).astype(np.uint8, order="C"),
            "timestamps": outcome.labels(np.arange(outcome.steps[-1] + 1)),
            "validation": outcome.result.validation,
            "model": outcome.model(),
            "warnings": outcome.warnings(),
        }
    )


@router.get("/_page/jobs/{job_id}/{row}")
def one_series(record: OwnJob, row: int, service: TheService) -> Response:
    outcome = results.load(service.store, record)
    if not 0 <= row < len(outcome.panel.series):
        raise Problem(404, "not_found", "The job has no such series.")
    result = outcome.result
    level = max(result.intervals, default=None)
    return _json(
        {
            "readings": outcome.panel.values[row],
            "offset": int(outcome.steps[0]),
            "values": result.values[row],
            "level": level,
            "band": level and outcome.band(row, level),
        }
    )
