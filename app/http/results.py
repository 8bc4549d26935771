"""Wait for a job, and send its result within the API's budget."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from typing import Annotated

from fastapi import Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response, StreamingResponse
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from app.http.budget import ThreadPool
from app.http.problems import Problem
from app.http.service import SMALL_RESULT_BYTES, STALL_SECONDS, Service, no_such_job
from app.options import Table
from app.payloads import load_outcome
from app.tables import FORMATS, Format, Outcome
from worker.store import Record, Store, StoreUnavailableError

# For the API's reference. The header may come in several lines, so `headers` reads it.
Prefer = Annotated[
    str | None, Header(description="`wait=SECONDS` holds the reply until the result is ready.")
]
WhichTable = Annotated[
    Table, Query(description="The part of the result that CSV, Parquet or NumPy gives.")
]
# In a request's state: a function that drops its connection, which ASGI has no message for.
HANG_UP = "hang_up"
_CHUNK_BYTES = 1 << 18
# Sending an imputation holds 13 bytes for each reading of 8: itself, a flag and an estimate.
_HELD_PER_INPUT_BYTE = 13 / 8


async def wait(service: Service, record: Record, seconds: float | None, request: Request) -> Record:
    """Return the job once it has ended, or as it is when the caller's patience has."""
    deadline = service.deadline(seconds)
    while not record.is_final and (left := deadline - time.monotonic()) > 0:
        # A second at a time, to notice a deleted job or a caller who has gone.
        await _pause(service, record, min(left, 1))
        with suppress(StoreUnavailableError):
            latest = await run_in_threadpool(service.store.get, record.id)
            if latest is None:
                raise no_such_job()
            record = latest
        if not record.is_final and await request.is_disconnected():
            break
    return record


async def _pause(service: Service, record: Record, seconds: float) -> None:
    """Some waiters get a connection on which Redis wakes them. The others look again."""
    if service.wakeable.locked():
        return await asyncio.sleep(seconds)
    try:
        async with service.wakeable:
            await service.watcher.wait_for_end(record.id, seconds)
    except StoreUnavailableError:
        await asyncio.sleep(min(seconds, 0.25))


async def respond(
    service: Service, record: Record, format_name: str, table: Table, location: str
) -> Response:
    location += "" if table == "values" else f"?table={table}"
    form = of_table(FORMATS[format_name], table)
    return await send(service, record, form, {"Content-Location": location})


def of_table(form: Format, table: Table) -> Format:
    return replace(form, write=lambda outcome: form.write(replace(outcome, table=table)))


async def send(service: Service, record: Record, form: Format, headers: dict[str, str]) -> Response:
    _require_result(record)
    n_bytes = await run_in_threadpool(_bytes_held, service.store, record)
    is_large = _with_writing(n_bytes, form) > SMALL_RESULT_BYTES
    pool = service.large_writers if is_large else service.writers

    def load() -> Outcome:
        if (outcome := load_outcome(service.store, record)) is None:
            raise no_such_job()
        return outcome

    return await send_outcome(service, pool, n_bytes, load, form, headers)


async def send_outcome(
    service: Service,
    pool: ThreadPool,
    n_bytes: int,
    load: Callable[[], Outcome],
    form: Format,
    headers: dict[str, str],
) -> Response:
    def begin() -> tuple[dict[str, str], Iterator[bytes]]:
        outcome = load()
        codes = dict.fromkeys(warning["code"] for warning in outcome.warnings())
        said = {"LATC-Warnings": ", ".join(codes)} if codes else {}
        return headers | {"Vary": "Accept"} | said, form.write(outcome)

    return await send_pieces(
        service, pool, _with_writing(n_bytes, form), begin, form.media_types[0]
    )


def _with_writing(n_bytes: int, form: Format) -> int:
    """Writing takes a block at a time, and a small result is less than one."""
    return n_bytes + min(form.working_bytes, 20 * n_bytes)


async def send_pieces(
    service: Service,
    pool: ThreadPool,
    n_bytes: int,
    begin: Callable[[], tuple[dict[str, str], Iterator[bytes]]],
    media_type: str,
) -> Response:
    """`begin` a reply once there is room for it, and hold that room until it is sent."""

    def start() -> tuple[dict[str, str], bytes, Iterator[bytes]]:
        headers, pieces = begin()
        chunks = _chunks(pieces)
        return headers | {"X-Content-Type-Options": "nosniff"}, next(chunks), chunks

    async with AsyncExitStack() as held:
        await held.enter_async_context(service.results.hold(n_bytes))
        headers, first, rest = await pool.run(start)
        if len(first) < _CHUNK_BYTES:
            return Response(first, 200, headers, media_type)
        return _Download(_on(pool, first, rest), headers, media_type, held.pop_all())


def _require_result(record: Record) -> None:
    if record.status != "succeeded":
        reason = record.error["message"] if record.error else "It has no result."
        retry = None if record.is_final else {"Retry-After": "1"}
        raise Problem(
            409, f"job_{record.status}", f"The job's status is {record.status}. {reason}", retry
        )


def _bytes_held(store: Store, record: Record) -> int:
    given, solved = (store.stored_bytes(record, part) for part in ("input", "result"))
    return int(_HELD_PER_INPUT_BYTE * given) + solved


def _chunks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Gather small pieces, since each chunk costs a trip between threads."""
    gathered, size = [], 0
    for piece in pieces:
        gathered.append(piece)
        if (size := size + len(piece)) >= _CHUNK_BYTES:
            yield b"".join(gathered)
            gathered, size = [], 0
    yield b"".join(gathered)


async def _on(pool: ThreadPool, first: bytes, rest: Iterator[bytes]) -> AsyncIterator[bytes]:
    chunk = first
    while chunk:
        # In parts, so that a caller who stops reading leaves little in the connection's buffer.
        for start in range(0, len(chunk), _CHUNK_BYTES):
            yield chunk[start : start + _CHUNK_BYTES]
            # The server learns that a caller has left only when the loop gets a turn.
            await asyncio.sleep(0)
        chunk = await pool.run(lambda: next(rest, b""))


class _Download(StreamingResponse):
    def __init__(
        self,
        chunks: AsyncIterator[bytes],
        headers: dict[str, str],
        media_type: str,
        held: AsyncExitStack,
    ) -> None:
        super().__init__(chunks, 200, headers, media_type)
        self._held = held

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            try:
                async with asyncio.timeout(STALL_SECONDS):
                    await send(message)
            except TimeoutError:
                scope["state"][HANG_UP]()
                # The server must learn of it first, or it logs an unfinished reply as an error.
                await asyncio.sleep(0)
                raise ClientDisconnect from None

        # Others wait for this room, so a caller who stalls loses the connection.
        async with self._held:
            try:
                with suppress(ClientDisconnect):
                    await super().__call__(scope, receive, send_in_time)
            finally:
                del self.body_iterator
