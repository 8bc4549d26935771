"""Multipart forms, which are known by their bytes: Content-Type is too often wrong."""

import email.parser
import re
from dataclasses import dataclass, field
from email.message import Message

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError

from app.errors import MalformedError, RequestError

_MAX_PARTS = 200
_MAX_HEADERS = 50
_LONGEST_HEADER = 10_000
_LONGEST_NAME = 255
_BOUNDARY = re.compile(rb"(?:\r\n)?--([^\r\n]{1,70})\r\n(?=content-)", re.IGNORECASE)
_CUT_SHORT = f"is a form that is cut short or has over {_MAX_PARTS} parts"


@dataclass
class _Part:
    head: bytearray = field(default_factory=bytearray)
    pieces: list[bytes] = field(default_factory=list)


def open_form(body: bytes) -> tuple[bytes, list[tuple[str, str]], str | None]:
    """Return a form's file, its other fields and the file's name. Any other body is the file."""
    if not (opening := _BOUNDARY.match(body)):
        return body, [], None
    files, fields = [], []
    for part in _parts(body, opening[1]):
        headers, content = _headers(part.head), b"".join(part.pieces)
        name = str(headers.get_param("name", "", "content-disposition"))
        if name == "file" or headers.get_filename() is not None:
            files.append((content, _file_name(headers)))
        elif content:
            fields.append((name, content.decode(errors="replace")))
    if len(files) != 1:
        raise RequestError("file", f"is needed once in a form, but this has {len(files)} files")
    content, file_name = files[0]
    return content, fields, file_name


def file_name_in(content_disposition: str) -> str | None:
    return _file_name(_headers(b"Content-Disposition: " + content_disposition.encode("latin-1")))


def _parts(body: bytes, boundary: bytes) -> list[_Part]:
    parts: list[_Part] = []
    has_ended = False

    def begin() -> None:
        if len(parts) == _MAX_PARTS:
            raise MalformedError("body", _CUT_SHORT)
        parts.append(_Part())

    def end() -> None:
        nonlocal has_ended
        has_ended = True

    parser = MultipartParser(
        boundary,
        {
            "on_part_begin": begin,
            # The body is written whole, so each name and each value comes in one piece.
            "on_header_field": lambda data, i, j: parts[-1].head.extend(data[i:j] + b": "),
            "on_header_value": lambda data, i, j: parts[-1].head.extend(data[i:j]),
            "on_header_end": lambda: parts[-1].head.extend(b"\r\n"),
            "on_part_data": lambda data, i, j: parts[-1].pieces.append(data[i:j]),
            "on_end": end,
        },
        max_header_count=_MAX_HEADERS,
        max_header_size=_LONGEST_HEADER,
    )
    try:
        parser.write(body)
    except FormParserError as error:
        raise MalformedError("body", f"is a form that cannot be read: {error}") from None
    if not has_ended:
        raise MalformedError("body", _CUT_SHORT)
    return parts


def _headers(head: bytes | bytearray) -> Message:
    return email.parser.HeaderParser().parsestr(head[:_LONGEST_HEADER].decode(errors="replace"))


def _file_name(headers: Message) -> str | None:
    """The name is only shown, never opened, so any text will do."""
    try:
        name = headers.get_filename() or ""
    except (TypeError, ValueError):  # Raised for some malformed encodings of RFC 2231.
        return None
    return name[:_LONGEST_NAME].encode(errors="replace").decode() or None
