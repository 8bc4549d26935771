"""Bytes to cells. A new format is a module with `matches` and `read`, and an entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from app.errors import MalformedError, UnsupportedError
from app.options import SolveOptions
from app.settings import Settings
from app.tables.content import Content
from app.tables.formats import delimited, epw, influx, json_body, nem12, npy, parquet, xls_ods, xlsx
from app.tables.formats.encoding import to_utf8
from latc_core._engine import Notice

# The first that recognises the bytes reads them; Content-Type is too often wrong to be asked.
_BINARY_FORMATS = (npy, parquet, xls_ods, xlsx)
_TEXT_FORMATS = (influx, nem12, epw, delimited)
_UNREAD = {
    b"%PDF": "a PDF; export the table as CSV",
    b"\x89PNG": "a picture; export the table as CSV",
    b"\xff\xd8\xff": "a picture; export the table as CSV",
    b"\x89HDF": "an HDF5 file; export the table as Parquet or CSV",
}


@dataclass(frozen=True)
class Decoded:
    content: Content
    options: SolveOptions
    notices: list[Notice]


def decode(
    body: bytes,
    given: dict[str, Any],
    validate: Callable[[dict[str, Any]], SolveOptions],
    limits: Settings,
) -> Decoded:
    """Return the body's cells, and the options: those `given`, and those that JSON carries."""
    if not body.strip():
        raise MalformedError("body", "is empty; send JSON or a file")
    for signature, what in _UNREAD.items():
        if body.startswith(signature):
            raise UnsupportedError("body", f"is {what}")
    reader = next((module for module in _BINARY_FORMATS if module.matches(body)), None)
    about_text: list[Notice] = []
    if reader is None:
        body, about_text = to_utf8(body, given.get("encoding"))
        if json_body.matches(body):
            content, fields, notices = json_body.read(body, given.get("sheet"), limits)
            # Options given beside the body win, as flags do over a file.
            return Decoded(content, validate(fields | given), about_text + notices)
        reader = next(module for module in _TEXT_FORMATS if module.matches(body))
    options = validate(given)
    content, notices = reader.read(body, options, limits)
    return Decoded(content, options, about_text + notices)
