"""Take a request's body and read it, within the limits and the API's budget."""

import asyncio
import traceback
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import pyarrow as pa
from fastapi import Request
from starlette.requests import ClientDisconnect

from _latc.host import release_memory
from app.errors import (
    BodyStalledError,
    TooLargeError,
    UnsupportedError,
    quote,
)
from app.http.budget import TwoBudgets
from app.http.forms import file_name_in, open_form
from app.http.service import SMALL_BODY_BYTES, STALL_SECONDS, Service
from app.limits import body_too_large
from app.settings import Settings
from app.submission import gunzip

_SMALL_CELLS = 100_000
# The server has buffered this much before a route is asked.
_FREE_BYTES = 1 << 16
_SLOWEST_BYTES_A_SECOND = 1 << 13
_Reply = TypeVar("_Reply")


@dataclass(frozen=True)
class Upload:
    """The data, the options in the query and the form as text, and the limits to read it under."""

    content: bytes
    options: list[tuple[str, str]]
    limits: Settings
    file_name: str | None


async def handle(
    request: Request,
    service: Service,
    owner: str,
    use: Callable[[Upload], _Reply],
    *,
    is_for_stream: bool = False,
    own_coding: str = "",
) -> _Reply:
    """Receive the body, and have `use` read it in a thread. `use` undoes its `own_coding`.

    A few bytes can unpack to anything, so only reading shows a body to be small. It is tried under
    small limits first, and past those it waits its turn among the large.
    """
    inlet = service.stream_inlet if is_for_stream else service.job_inlet
    settings, query = service.settings, request.query_params.multi_items()
    disposition = request.headers.get("content-disposition")
    own_name = file_name_in(disposition) if disposition else None

    def read(limits: Settings) -> _Reply:
        chunks[:] = [b"".join(chunks)]
        content, fields, name = open_form(gunzip(chunks[0], limits))
        return use(Upload(content, [*query, *fields], limits, name or own_name))

    def read_large() -> _Reply:
        try:
            return read(settings)
        except Exception as error:
            # Its frames hold the tables, and would until the next collection.
            traceback.clear_frames(error.__traceback__)
            error.__context__ = None
            raise
        finally:
            chunks.clear()
            pa.default_memory_pool().release_unused()
            release_memory()

    coding = request.headers.get("content-encoding", "").lower()
    if coding not in ("", "identity", "gzip", "x-gzip", own_coding):
        raise UnsupportedError("Content-Encoding", f"is {quote(coding)}; use gzip or none")
    async with AsyncExitStack() as held:
        chunks = await _receive(request, settings, inlet.bodies, held)
        if sum(map(len, chunks)) <= SMALL_BODY_BYTES:
            with suppress(TooLargeError):
                async with inlet.small_readers.turn(owner):
                    return await inlet.small_readers.pool.run(lambda: read(_small(settings)))
        async with inlet.large_readers.turn(owner):
            # Readings are worth storing even if their sender did not wait for the answer.
            if not is_for_stream and await request.is_disconnected():
                raise ClientDisconnect
            return await inlet.large_readers.pool.run(read_large)


def _small(settings: Settings) -> Settings:
    return replace(
        settings,
        max_body_bytes=min(settings.max_body_bytes, SMALL_BODY_BYTES),
        max_cells=min(settings.max_cells, _SMALL_CELLS),
    )


async def _receive(
    request: Request, settings: Settings, budgets: TwoBudgets, held: AsyncExitStack
) -> list[bytes]:
    """Return the body, once there is room for it. Until then the sender is simply not read."""
    declared = int(request.headers.get("content-length", 0))
    if declared > settings.max_body_bytes:
        raise body_too_large(settings)
    chunks: list[bytes] = []
    size, room = 0, _FREE_BYTES
    stream, clock = request.stream(), asyncio.get_running_loop().time
    deadline = clock() + STALL_SECONDS
    while True:
        if max(size, declared) > room:
            # A body of unknown length is taken for small until it is not.
            is_small = size <= SMALL_BODY_BYTES
            room = declared or (SMALL_BODY_BYTES if is_small else settings.max_body_bytes)
            await held.enter_async_context(budgets.hold(room))
            deadline = clock() + STALL_SECONDS
        try:
            async with asyncio.timeout_at(deadline if room > _FREE_BYTES else None):
                chunk = await anext(stream, None)
        except TimeoutError:
            raise BodyStalledError from None
        if chunk is None:
            return chunks
        if (size := size + len(chunk)) > settings.max_body_bytes:
            raise body_too_large(settings)
        chunks.append(chunk)
        deadline = min(deadline + len(chunk) / _SLOWEST_BYTES_A_SECOND, clock() + STALL_SECONDS)
