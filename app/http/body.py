"""Take a request's body and read it, within the limits and the API's budget."""

import asyncio
import email.parser
import re
import traceback
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from email.message import Message
from typing import TypeVar

import pyarrow as pa
from fastapi import Request
from starlette.requests import ClientDisconnect

from _latc.host import release_memory
from app.errors import (
    BodyStalledError,
    MalformedError,
    RequestError,
    TooLargeError,
    UnsupportedError,
    quote,
)
from app.http.budget import TwoBudgets
from app.http.service import SMALL_BODY_BYTES, STALL_SECONDS, Service
from app.limits import body_too_large
from app.settings import Settings
from app.submission import gunzip

_SMALL_CELLS = 100_000
# The server has buffered this much before a route is asked.
_FREE_BYTES = 1 << 16
_SLOWEST_BYTES_A_SECOND = 1 << 13
_MAX_PARTS, _LONGEST_NAME = 200, 255
_BOUNDARY = re.compile(rb"(?:\r\n)?(--[^\r\n]{1,70})\r\n(?=content-)", re.IGNORECASE)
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
    disposition = request.headers.get("content-disposition", "").encode("latin-1")
    own_name = _file_name(_headers(b"Content-Disposition: " + disposition)) if disposition else None

    def read(limits: Settings) -> _Reply:
        chunks[:] = [b"".join(chunks)]
        content, fields, name = _open_form(gunzip(chunks[0], limits))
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
                    return await inlet.small_readers.crew.run(lambda: read(_small(settings)))
        async with inlet.large_readers.turn(owner):
            # Readings are worth storing even if their sender did not wait for the answer.
            if not is_for_stream and await request.is_disconnected():
                raise ClientDisconnect
            return await inlet.large_readers.crew.run(read_large)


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


def _open_form(body: bytes) -> tuple[bytes, list[tuple[str, str]], str | None]:
    """Return a multipart form's file, its other fields and the file's name."""
    opening = _BOUNDARY.match(body)
    if not opening:
        return body, [], None
    *parts, ending = body[opening.end() :].split(b"\r\n" + opening[1], _MAX_PARTS)
    if not parts or not ending.startswith(b"--"):
        raise MalformedError("body", f"is a form that is cut short or has over {_MAX_PARTS} parts")
    files, fields = [], []
    for part in parts:
        head, _, content = part.removeprefix(b"\r\n").partition(b"\r\n\r\n")
        headers = _headers(head)
        name = str(headers.get_param("name", "", "content-disposition"))
        if name == "file" or headers.get_filename() is not None:
            files.append((content, _file_name(headers)))
        elif content:
            fields.append((name, content.decode(errors="replace")))
    if len(files) != 1:
        raise RequestError("file", f"is needed once in a form, but this has {len(files)} files")
    content, file_name = files[0]
    return content, fields, file_name


def _headers(head: bytes) -> Message:
    return email.parser.HeaderParser().parsestr(head[:10_000].decode(errors="replace"))


def _file_name(headers: Message) -> str | None:
    """It is only ever shown."""
    try:
        name = headers.get_filename() or ""
    except (TypeError, ValueError):  # Raised for some malformed encodings of RFC 2231.
        return None
    return name[:_LONGEST_NAME].encode(errors="replace").decode() or None
