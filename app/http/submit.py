"""POST /impute, and the route of each other task."""

import hashlib
import json
import logging
from contextlib import suppress
from functools import partial
from typing import Annotated

import orjson
from fastapi import APIRouter, Header, Request
from fastapi.responses import Response

from app.http import body, headers, openapi, results
from app.http.results import Prefer
from app.http.schemas import Job
from app.http.service import Owner, Service, TheService
from app.option_texts import from_text
from app.options import INTERFACES, Table
from app.owners import digest
from app.payloads import new_record, to_payload
from app.submission import prepare
from worker.store import KeyReusedError, Record, StoreUnavailableError

router = APIRouter(tags=["submit"])
_log = logging.getLogger("latc.api")
_FORMAT_WITH_ORDERED_OPTIONS = 5
IdempotencyKey = Annotated[
    str | None,
    Header(max_length=255, description="A repeat with the same key gets the same job."),
]


def _add_route(task: str) -> None:
    async def submit(
        request: Request,
        owner: Owner,
        service: TheService,
        prefer: Prefer = None,
        idempotency_key: IdempotencyKey = None,
        table: results.WhichTable = "values",
    ) -> Response:
        return await _submit(task, request, owner, service, idempotency_key, table)

    refusals = openapi.errors(400, 401, 403, 404, 406, 408, 413, 415, 422, 429, 503)
    router.post(
        f"/{task}",
        name=task,
        description=INTERFACES[task].description,
        status_code=202,
        response_model=Job,
        response_description="The job is queued; Location has its path.",
        responses=openapi.result_response() | refusals,
        openapi_extra=openapi.submission(task),
    )(submit)


for _task in INTERFACES:
    _add_route(_task)


async def _submit(
    task: str, request: Request, owner: str, service: Service, key: str | None, table: Table
) -> Response:
    format_name = headers.accepted_format(request)
    accept = partial(_accept, task, owner, key, service)
    record = await body.handle(request, service, owner, accept)
    seconds = headers.wait_seconds(request)
    record = await results.wait(service, record, seconds, request)
    job = Job.of(record, request.scope["root_path"])
    if record.status == "succeeded" and seconds is not None:
        # The job is accepted, so if Redis has just gone the answer is still 202.
        with suppress(StoreUnavailableError):
            response = await results.respond(service, record, format_name, table, job.links.result)
            response.headers["Location"] = job.links.self
            return response
    return Response(job.model_dump_json(), 202, {"Location": job.links.self}, "application/json")


def _accept(
    task: str, owner: str, key: str | None, service: Service, upload: body.Upload
) -> Record:
    settings = service.settings
    given = from_text(pair for pair in upload.options if pair[0] != "table")
    submission = prepare(task, upload.content, given, upload.limits)
    record = new_record(task, owner, settings, submission.is_small, submission.result_bytes)
    n_series, n_steps = submission.panel.values.shape
    record.webhook = submission.webhook
    record.input = {
        "file": upload.file_name,
        "bytes": len(upload.content),
        "series": n_series,
        "steps": n_steps,
    }
    if key:
        # The options as they are read: the order of a list's items counts, and no other order.
        asked = json.dumps([task, given], sort_keys=True).encode()
        record.idempotency_key, record.fingerprint = digest(key), _fingerprint(asked, upload)
    accept = partial(service.store.accept, record, to_payload(submission), settings.max_queue)
    try:
        stored = accept()
    except KeyReusedError as earlier:
        if earlier.stored_format >= _FORMAT_WITH_ORDERED_OPTIONS:
            raise
        record.fingerprint = _fingerprint(orjson.dumps([task, sorted(upload.options)]), upload)
        stored = accept()
    _log.info("job accepted", extra={"job_id": stored.id, "kind": task})
    return stored


def _fingerprint(asked: bytes, upload: body.Upload) -> str:
    """Of the content, since a retry's form boundary and gzip header can differ."""
    fingerprint = hashlib.sha256(asked)
    fingerprint.update(upload.content)
    return fingerprint.hexdigest()
