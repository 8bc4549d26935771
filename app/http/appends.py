"""Take readings into a stream: in any input format, or as Prometheus' remote write."""

import logging
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import Response

from app.errors import BodyStalledError, UnsupportedError
from app.http import body, openapi
from app.http.problems import Problem, for_senders
from app.http.service import Service, TheService
from app.http.streams import TheAddress
from app.option_texts import from_text
from app.streams import Address
from app.submission import as_request_error, gunzip
from app.tables.batch import Batch
from app.tables.batches import read_batch
from app.tables.formats import remote_write
from latc_core._engine import Notice
from worker.store import NewerFormatError, Stream, TooManyStreamsError

router = APIRouter(prefix="/streams/{name}", tags=["streams"])
_log = logging.getLogger("latc.api")
_FIRST_VERSION = "prometheus.writerequest"


def described(extra: dict[str, Any]) -> dict[str, Any]:
    return {
        "status_code": 204,
        "response_description": "Every reading is stored.",
        "responses": openapi.errors(400, 401, 403, 404, 413, 415, 422, 503),
        "openapi_extra": extra,
    }


@router.post("/readings", **described(openapi.readings()))
async def append(request: Request, address: TheAddress, service: TheService) -> Response:
    """Store readings, from one to years of them. They need times."""

    def read(upload: body.Upload, known: Stream | None) -> Batch:
        defaults, keys = (known.options, known.sampling.key_columns) if known else ({}, [])
        zone = known.sampling.zone if known and known.extent.n_ever else None
        content, given = gunzip(upload.content, upload.limits), from_text(upload.options)
        with as_request_error():
            return read_batch(content, given, defaults, keys, zone, upload.limits)

    return await take(request, service, address, read, 422)


@router.post("/remote-write", **described(openapi.raw_body("application/x-protobuf")))
async def write_remotely(request: Request, address: TheAddress, service: TheService) -> Response:
    """Store the samples of a Prometheus remote write 1.0."""
    proto = request.headers.get("content-type", "").lower().partition("proto=")[2]
    if proto and not proto.strip('"').startswith(_FIRST_VERSION):
        raise UnsupportedError("Content-Type", "names a message other than remote write 1.0's")

    def read(upload: body.Upload, known: Stream | None) -> Batch:
        return remote_write.read(upload.content, upload.limits)

    return await take(request, service, address, read, 400, "snappy")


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
        known = service.streams.find(address)
        batch = read(upload, known)
        receipt = service.streams.append(address, known, batch)
        not_kept = receipt.not_kept
        said = _warning_headers(batch.warnings + receipt.warnings, not_kept)
        # Log these here too. Prometheus and Telegraf ignore warning headers, and at most log an
        # error.
        for warning in not_kept:
            _log.warning(warning.message, extra={"stream": address.name, "cause": warning.code})
        if (refusals := batch.refusals).count:
            _log.warning("part of a batch was refused", extra={"stream": address.name})
            place, cause = refusals.causes[0]
            rest = "see LATC-Not-Kept for the rest" if not_kept else "all else kept"
            detail = f"partial write: {refusals.count:,} refused, {rest}; {place}: {cause}"
            raise Problem(partial_status, "partial_write", detail, said, refusals.causes)
        return Response(None, 204, said)

    try:
        return await body.handle(
            request, service, address.owner, store, is_for_stream=True, own_coding=own_coding
        )
    except (BodyStalledError, NewerFormatError, TooManyStreamsError) as error:
        raise for_senders(error) from None


def _warning_headers(warnings: list[Notice], not_kept: list[Notice]) -> dict[str, str]:
    """A 204 has no body. Only our own words are spelled out, never the sender's."""
    headers = {
        "LATC-Warnings": ", ".join(dict.fromkeys(warning.code for warning in warnings)),
        "LATC-Not-Kept": " ".join(warning.message for warning in not_kept),
    }
    return {name: text for name, text in headers.items() if text}
