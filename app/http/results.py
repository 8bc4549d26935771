"""Wait for a job, and send its result in the accepted format."""

import asyncio
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Annotated

from fastapi import Header, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response, StreamingResponse
from redis.exceptions import RedisError

from app.http.problems import Problem
from app.http.service import Service, no_such_job
from app.submission import panel_of
from app.tables import FORMATS, Outcome
from worker.store import Record, Store, unpack_result, wait_for_end

Prefer = Annotated[
    str | None, Header(description="`wait=SECONDS` holds the reply until the result is ready.")
]
_DEFAULT_WAIT, _MAX_WAIT = 300.0, 3600.0
_WAIT = re.compile(r'(?:^|[,;\s])wait\b\s*(?:=\s*"?([0-9]+(?:\.[0-9]+)?))?', re.IGNORECASE)
_CHUNK_BYTES = 1 << 20


def negotiate(request: Request) -> str:
    """Return the name of the format that Accept ranks highest."""
    ranked = []
    for item in (request.headers.get("accept") or "*/*").lower().split(","):
        weight = re.search(r";\s*q=([01](?:\.[0-9]*)?)", item)
        media_type = item.split(";")[0].strip()
        ranked.append((float(weight[1]) if weight else 1.0, "*" not in media_type, media_type))
    for weight_given, _, media_type in sorted(ranked, key=lambda r: r[:2], reverse=True):
        prefix = media_type.removesuffix("*").removesuffix("*/")
        for name, form in FORMATS.items():
            is_range = media_type.endswith("*") and form.media_types[0].startswith(prefix)
            if weight_given and (is_range or media_type in form.media_types):
                return name
    offered = ", ".join(form.media_types[0] for form in FORMATS.values())
    raise Problem(406, "not_acceptable", f"Accept: names no format on offer; choose from {offered}")


async def wait(service: Service, record: Record, prefer: str | None, request: Request) -> Record:
    """Return the job once it has ended, or as it is when the caller's patience has."""
    asked = _WAIT.search(prefer or "")
    seconds = min(float(asked[1] or _DEFAULT_WAIT), _MAX_WAIT) if asked else 0
    deadline = time.monotonic() + seconds
    while not record.is_final and (left := deadline - time.monotonic()) > 0:
        try:
            # A second at a time, to notice a deleted job or a caller who has gone.
            await wait_for_end(service.waiting, record.id, min(left, 1))
        except RedisError:
            await asyncio.sleep(min(left, 0.25))
        with suppress(RedisError):
            latest = await run_in_threadpool(service.store.get, record.id)
            if latest is None:
                raise no_such_job()
            record = latest
        if not record.is_final and await request.is_disconnected():
            break
    return record


def load(store: Store, record: Record) -> Outcome:
    if record.status != "succeeded":
        reason = record.error["message"] if record.error else "It has no result."
        retry = None if record.is_final else {"Retry-After": "1"}
        raise Problem(
            409, f"job_{record.status}", f"The job's status is {record.status}. {reason}", retry
        )
    given, solved = store.load(record, "input"), store.load(record, "result")
    if given is None or solved is None:
        raise no_such_job()
    panel = panel_of(given)
    return Outcome(panel, unpack_result(solved, panel.values), record.id)


def respond(store: Store, record: Record, format_name: str, location: str) -> Response:
    outcome, form = load(store, record), FORMATS[format_name]
    headers = {"Content-Location": location, "Vary": "Accept", "X-Content-Type-Options": "nosniff"}
    if codes := dict.fromkeys(warning["code"] for warning in outcome.warnings()):
        headers["LATC-Warnings"] = ", ".join(codes)
    chunks = _chunks(form.write(outcome))
    first = next(chunks)
    if len(first) < _CHUNK_BYTES:
        return Response(first, 200, headers, form.media_types[0])
    return StreamingResponse(chain([first], chunks), 200, headers, form.media_types[0])


def _chunks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Gather small pieces, since each chunk costs a trip between threads."""
    gathered, size = [], 0
    for piece in pieces:
        gathered.append(piece)
        if (size := size + len(piece)) >= _CHUNK_BYTES:
            yield b"".join(gathered)
            gathered, size = [], 0
    yield b"".join(gathered)
