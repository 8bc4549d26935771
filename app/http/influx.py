"""As much of InfluxDB's API as its writers use. A bucket, or a database, is a stream."""

from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, Query, Request
from fastapi.responses import JSONResponse, Response

from app.errors import MalformedError, RequestError
from app.http import appends, body, openapi
from app.http.problems import INFLUXDB
from app.http.service import Sender, Service, TheService
from app.streams import Address
from app.tables.batch import Batch
from app.tables.formats import line_protocol
from worker.store import Stream

router = APIRouter(tags=[INFLUXDB])
_WRITE = appends.described(openapi.raw_body("text/plain"))
# The last release that speaks both versions of the API.
_VERSION = "1.8.0"
_ABOUT = {"X-Influxdb-Version": _VERSION, "X-Influxdb-Build": "LATC"}
_LONGEST_QUERY = 10_000
StreamName = Annotated[str, Query(description="The stream. It is created if need be.")]
Precision = Annotated[str | None, Query(description="`ns` (default), `us`, `ms` or `s`.")]


@router.post("/api/v2/write", **_WRITE)
async def write(
    request: Request,
    owner: Sender,
    service: TheService,
    bucket: StreamName,
    precision: Precision = None,
) -> Response:
    """Store line protocol, as InfluxDB 2 does."""
    return await _write(request, owner, service, bucket, precision)


@router.post("/write", **_WRITE)
async def write_version_1(
    request: Request,
    owner: Sender,
    service: TheService,
    db: StreamName,
    precision: Precision = None,
) -> Response:
    """Store line protocol, as InfluxDB 1 does."""
    return await _write(request, owner, service, db, precision)


@router.post("/api/v3/write_lp", **_WRITE)
async def write_version_3(
    request: Request,
    owner: Sender,
    service: TheService,
    db: StreamName,
    precision: Annotated[
        str | None, Query(description="`auto` (default), `nanosecond`, … or `second`.")
    ] = None,
    accept_partial: Annotated[bool, Query(description="Must be true.")] = True,
) -> Response:
    """Store line protocol, as InfluxDB 3 does."""
    if not accept_partial:
        raise RequestError(
            "accept_partial", "is false, but sound lines are always kept; leave it out"
        )
    return await _write(request, owner, service, db, precision or "auto")


async def _write(
    request: Request, owner: str, service: Service, name: str, precision: str | None
) -> Response:
    def read(upload: body.Upload, known: Stream | None) -> Batch:
        return line_protocol.read(upload.content, precision, upload.limits)

    # A bucket may be "database/policy", but a stream's name is part of a path.
    address = Address(owner, name.rstrip("/").replace("/", "."))
    return await appends.take(request, service, address, read, 400)


@router.get("/query", include_in_schema=False)
@router.post("/query", include_in_schema=False)
async def query(request: Request, owner: Sender, service: TheService) -> dict[str, Any]:
    """Answer the two statements that writers begin with."""

    def answer(upload: body.Upload) -> dict[str, Any]:
        form = parse_qsl(upload.content[:_LONGEST_QUERY].decode(errors="replace"))
        words = dict([*upload.options, *form]).get("q", "").upper().replace(";", " ").split()[:2]
        if words == ["CREATE", "DATABASE"]:
            return {}  # The first write creates it.
        if words != ["SHOW", "DATABASES"]:
            raise MalformedError("q", "is a query, but LATC only takes writes; read /streams")
        names = [[stream.name] for stream in service.streams.summaries(owner).streams]
        return {"series": [{"name": "databases", "columns": ["name"], "values": names}]}

    result = await body.handle(request, service, owner, answer, is_for_stream=True)
    return {"results": [{"statement_id": 0} | result]}


@router.get("/ping", include_in_schema=False)
async def ping(verbose: str = "") -> Response:
    if verbose not in ("", "0", "false"):
        return JSONResponse({"version": _VERSION}, 200, _ABOUT)
    return Response(None, 204, _ABOUT)


@router.get("/health", include_in_schema=False)
async def health() -> dict[str, Any]:
    return {"name": "latc", "status": "pass", "checks": [], "version": _VERSION}
