"""The page's files, and the private routes that only it uses."""

from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse, Response

from app.example import synthetic_power, with_faults
from app.http.page import jobs, streams
from app.http.problems import Problem

router = APIRouter(include_in_schema=False)
router.include_router(jobs.router)
router.include_router(streams.router)
_FILES = Path(__file__).parents[2] / "page"
_ASSETS = {str(path.relative_to(_FILES)) for path in _FILES.rglob("*") if path.is_file()}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:",
    "Cache-Control": "no-cache",
}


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
