"""POST /impute and POST /forecast."""

import hashlib
import logging
import secrets
import time
from contextlib import nullcontext, suppress
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Header, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from redis.exceptions import RedisError

from app.http import body, openapi, results
from app.http.results import Prefer
from app.http.schemas import Job
from app.http.service import Owner, Service, TheService, digest
from app.options import from_text
from app.submission import gunzip, prepare
from latc_core._engine import Kind
from worker.store import Record

router = APIRouter(tags=["submit"])
_log = logging.getLogger("latc.api")
_LARGE_BODY_BYTES = 1 << 20
IdempotencyKey = Annotated[
    str | None,
    Header(max_length=255, description="A repeat with the same key gets the same job."),
]


def _described(kind: Kind) -> dict[str, Any]:
    refusals = openapi.errors(400, 401, 404, 406, 413, 415, 422, 429, 503)
    return {
        "status_code": 202,
        "response_model": Job,
        "response_description": "The job is queued; Location has its path.",
        "responses": openapi.result_response() | refusals,
        "openapi_extra": openapi.submission(kind),
    }


@router.post("/impute", **_described("impute"))
async def impute(
    request: Request,
    owner: Owner,
    service: TheService,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Fill the gaps. Send JSON with the options inside, or a file with the options in the query."""
    return await _submit("impute", request, owner, service, prefer, idempotency_key)


@router.post("/forecast", **_described("forecast"))
async def forecast(
    request: Request,
    owner: Owner,
    service: TheService,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Forecast `horizon` steps. The body is as for `/impute`, and may have gaps."""
    return await _submit("forecast", request, owner, service, prefer, idempotency_key)


async def _submit(
    kind: Kind, request: Request, owner: str, service: Service, prefer: str | None, key: str | None
) -> Response:
    format_name = results.negotiate(request)
    chunks = await body.receive(request, service.settings)
    query = request.query_params.multi_items()
    async with service.large_reads if sum(map(len, chunks)) > _LARGE_BODY_BYTES else nullcontext():
        record = await run_in_threadpool(_accept, kind, chunks, query, owner, key, service)
    record = await results.wait(service, record, prefer, request)
    job = Job.of(record, request.scope["root_path"])
    if record.status == "succeeded" and "wait" in (prefer or "").lower():
        # The job is accepted, so if Redis has just gone the answer is still 202.
        with suppress(RedisError):
            response = await run_in_threadpool(
                results.respond, service.store, record, format_name, job.links.result
            )
            response.headers["Location"] = job.links.self
            return response
    return Response(job.model_dump_json(), 202, {"Location": job.links.self}, "application/json")


def _accept(
    kind: Kind,
    chunks: list[bytes],
    query: list[tuple[str, str]],
    owner: str,
    key: str | None,
    service: Service,
) -> Record:
    settings, whole = service.settings, b"".join(chunks)
    chunks.clear()
    content, fields = body.open_form(gunzip(whole, settings))
    submission = prepare(kind, content, from_text([*query, *fields]), settings)
    record = Record(
        secrets.token_hex(16),
        kind,
        owner,
        time.time(),
        settings.result_ttl,
        settings.job_timeout,
        settings.max_attempts,
    )
    if key:
        # Of the content, since a retry's form boundary and gzip header can differ.
        fingerprint = hashlib.sha256(orjson.dumps([kind, sorted([*query, *fields])]))
        fingerprint.update(content)
        record.idempotency_key, record.fingerprint = digest(key), fingerprint.hexdigest()
    result_bytes = 8 * submission.n_result_cells
    stored = service.store.submit(record, submission.to_parcel(), result_bytes, settings.max_queue)
    _log.info("job accepted", extra={"job_id": stored.id, "kind": kind})
    return stored
