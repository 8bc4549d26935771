"""Take a request's body, within the limit, and open an upload form."""

import email.parser
import re

from fastapi import Request

from app.errors import MalformedError, RequestError, UnsupportedError, quote
from app.limits import body_too_large
from app.settings import Settings

_MAX_PARTS = 200
_BOUNDARY = re.compile(rb"(?:\r\n)?(--[^\r\n]{1,70})\r\n(?=content-)", re.IGNORECASE)


async def receive(request: Request, settings: Settings) -> list[bytes]:
    coding = request.headers.get("content-encoding", "identity").lower()
    if coding not in ("identity", "gzip", "x-gzip"):
        raise UnsupportedError("Content-Encoding", f"is {quote(coding)}; use gzip or none")
    if int(request.headers.get("content-length", 0)) > settings.max_body_bytes:
        raise body_too_large(settings)
    chunks, size = [], 0
    async for chunk in request.stream():
        if (size := size + len(chunk)) > settings.max_body_bytes:
            raise body_too_large(settings)
        chunks.append(chunk)
    return chunks


def open_form(body: bytes) -> tuple[bytes, list[tuple[str, str]]]:
    """Return a multipart form's file and its other fields. Any other body is the file."""
    opening = _BOUNDARY.match(body)
    if not opening:
        return body, []
    *parts, ending = body[opening.end() :].split(b"\r\n" + opening[1], _MAX_PARTS)
    if not parts or not ending.startswith(b"--"):
        raise MalformedError("body", f"is a form that is cut short or has over {_MAX_PARTS} parts")
    files, fields = [], []
    for part in parts:
        head, _, content = part.removeprefix(b"\r\n").partition(b"\r\n\r\n")
        headers = email.parser.BytesHeaderParser().parsebytes(head[:10_000])
        name = str(headers.get_param("name", "", "content-disposition"))
        if name == "file" or headers.get_filename() is not None:
            files.append(content)
        elif content:
            fields.append((name, content.decode(errors="replace")))
    if len(files) != 1:
        raise RequestError("file", f"is needed once in a form, but this has {len(files)} files")
    return files[0], fields
