"""Take readings into a stream: in any input format, or as Prometheus' remote write."""

import logging
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import Response

from app.errors import UnsupportedError
from app.http import body, openapi
from app.http.problems import Problem, too_many_streams
from app.http.service import Service, TheService
from app.http.streams import TheAddress
from app.options import from_text
from app.streams import intake
from app.streams.intake import Address
from app.submission import as_request_error, gunzip
from app.tables.batch import Batch
from app.tables.batches import read_batch
from app.tables.formats import remote_write
from worker.store import Stream, TooManyStreamsError

router = APIRouter(prefix="/streams/{name}", tags=["streams"])
_log = logging.getLogger("latc.api")
_FIRST_VERSION = "prometheus.writerequest"


def described(extra: dict[str, Any]) -> dict[str, Any]:
    return {
        "status_code": 204,
        "response_description": "Every reading is stored.",
        "responses": openapi.errors(400, 401, 403, 404, 408, 409, 413, 415, 422, 429, 503),
        "openapi_extra": extra,
    }


@router.post("/readings", **described(openapi.readings()))
async def append(request: Request, address: TheAddress, service: TheService) -> Response:
    """Store readings, from one to years of them. They need times."""

    def read(upload: body.Upload, known: Stream | None) -> Batch:
        defaults, keys = (known.options, known.key_columns) if known else ({}, [])
        content, given = gunzip(upload.content, upload.limits), from_text(upload.options)
        with as_request_error():
            return read_batch(content, given, defaults, keys, upload.limits)

    return await take(request, service, address, read, 422)


@router.post("/remote-write", **described(openapi.raw_body("application/x-protobuf")))
async def write_remotely(request: Request, address: TheAddress, service: TheService) -> Response:
    """Store the samples of a Prometheus remote write 1.0."""
    proto = request.headers.get("content-type", "").lower().partition("proto=")[2]
    if proto and not proto.strip('"').startswith(_FIRST_VERSION):
        raise UnsupportedError("Content-Type", "names a message other than remote write 1.0's")

    def read(upload: body.Upload, known: Stream | None) -> Batch:
        return remote_write.read(upload.content, upload.limits)

    try:
        return await take(request, service, address, read, 400, "snappy")
    except TooManyStreamsError:
        raise too_many_streams(503) from None  # Prometheus need not retry a 429.


async def take(
    request: Request,
    service: Service,
    address: Address,
    read: Callable[[body.Upload, Stream | None], Batch],
    partial_status: int,
    own_coding: str = "",
) -> Response:
    """Answer 204 if all is stored. Else name what was refused, and keep the rest."""

    def store(upload: body.Upload) -> Response:
        known = service.streams.get(address.id)
        batch = read(upload, known)
        has_expired = intake.append(service.streams, address, known, batch, service.settings)
        if (refusals := batch.refusals).count:
            # Senders drop such an answer after a line in their own log, if that.
            _log.warning("part of a batch was refused", extra={"stream": address.name})
            place, cause = refusals.causes[0]
            detail = f"partial write: {refusals.count:,} refused, all else kept; {place}: {cause}"
            raise Problem(partial_status, "partial_write", detail, causes=refusals.causes)
        codes = dict.fromkeys([*(n.code for n in batch.warnings), *["expired"] * has_expired])
        return Response(None, 204, {"LATC-Warnings": ", ".join(codes)} if codes else None)

    return await body.handle(request, service, store, own_coding)
