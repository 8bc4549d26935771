"""Parse JSON within the limits, and a large matrix without holding up other threads."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import orjson

from app.errors import MalformedError, RequestError, TooLargeError
from app.limits import admit_fields, admit_matrix
from app.settings import Settings
from latc_core._engine import Floats, Ints

_MATRIX_START = re.compile(rb'"values"\s*:\s*(\[)\s*(\[)?')
_ROW_SEPARATOR = re.compile(rb"\s*(?:,\s*\[|(\]))")
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_PLACEHOLDER = "\0matrix"
# A parser call holds the interpreter's lock, so the event loop waits for as long as one takes.
_PIECE_BYTES = 1 << 18


def loads(text: bytes, limits: Settings) -> Any:
    admit_fields(limits, text.count(b",") + text.count(b"[") + text.count(b"{"))
    depth = _depths(text).max(initial=0)
    if depth > limits.max_json_depth:
        raise TooLargeError(
            "body",
            f"is nested {depth} deep, over the limit of {limits.max_json_depth} "
            "(LATC_MAX_JSON_DEPTH)",
        )
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    try:
        # Slower, but it takes the NaN and Infinity that Python programs write.
        document = json.loads(text, parse_int=_integer)
        json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        cause = f"{error.msg} at line {error.lineno}, column {error.colno}"
        raise MalformedError("body", f"is not valid JSON: {cause}") from None
    except UnicodeError:
        raise MalformedError("body", "holds text that is not valid Unicode") from None
    return document


def _depths(text: bytes) -> Ints:
    """Return how deep the text is nested after each of its brackets."""
    brackets = np.frombuffer(_STRING.sub(b"", text).translate(None, _NOT_BRACKETS), np.uint8)
    # The bit of value 2 is set in [ and {, and clear in ] and }.
    return np.cumsum((brackets & 2).view(np.int8) - 1, dtype=np.int32)


def _integer(digits: str) -> float:
    return int(digits) if len(digits) < 20 else float(digits)


def cut_matrix(
    text: bytes, is_request: Callable[[dict[str, Any]], bool], limits: Settings
) -> tuple[dict[str, Any], Floats] | None:
    """Return the other fields and `values`, if that is a plain top-level list or list of lists."""
    opening = _MATRIX_START.search(text)
    # Prometheus has a `values` in each series, which is no matrix.
    if not opening or _depths(text[: opening.start()])[-1:].tolist() != [1]:
        return None
    rows, start = [], opening.end()
    while True:
        end = text.find(b"]", start)
        if end < 0 or text.find(b"[", start, end) >= 0 or text.find(b"{", start, end) >= 0:
            return None
        rows.append((start, end))
        if len(rows) > limits.max_series:
            admit_matrix(limits, text.count(b"[", opening.end()) + 1, 0)
        if not opening[2]:
            start = end + 1
            break
        if not (separator := _ROW_SEPARATOR.match(text, end + 1)):
            return None
        start = separator.end()
        if separator[1]:
            break
    try:
        fields = loads(text[: opening.start(1)] + orjson.dumps(_PLACEHOLDER) + text[start:], limits)
    except MalformedError:
        return None  # The whole text gives the error its right line and column.
    if not isinstance(fields, dict) or fields.pop("values", None) != _PLACEHOLDER:
        return None
    if not is_request(fields):
        return None
    n_steps = text.count(b",", *rows[0]) + 1
    admit_matrix(limits, len(rows), n_steps)
    matrix = np.empty((len(rows), n_steps))
    for row, span in enumerate(rows):
        if (length := _read_row(text, *span, matrix[row], row)) != n_steps:
            raise RequestError(
                "values",
                f"row {row} has {length} steps but row 0 has {n_steps}; pad short rows with null"
                if row
                else "row 0 holds no reading at all; send at least one number",
            )
    return fields, matrix if opening[2] else matrix[0]


def _read_row(text: bytes, start: int, end: int, out: Floats, row: int) -> int:
    """Parse as much of a row as fits into `out`, and return its length."""
    done = 0
    while True:
        cut = text.find(b",", start + _PIECE_BYTES, end)
        piece = text[start : end if cut < 0 else cut]
        if b"N" in piece:
            piece = piece.replace(b"NaN", b"null")
        try:
            # Refuse strings, true and false, which NumPy would silently convert to numbers.
            if b'"' in piece or b"t" in piece or b"f" in piece:
                raise ValueError
            cells = orjson.loads(b"[" + piece + b"]")
        except ValueError:
            raise _bad_cell(piece, row, done) from None
        if done + len(cells) > len(out):
            return done + text.count(b",", start, end) + 1
        out[done : done + len(cells)] = np.fromiter(cells, np.float64, len(cells))
        done += len(cells)
        if cut < 0:
            return done
        start = cut + 1


def _bad_cell(piece: bytes, row: int, offset: int) -> RequestError:
    def is_reading(cell: bytes) -> bool:
        try:
            return type(orjson.loads(cell)) in (int, float, type(None))
        except ValueError:
            return False

    step, cell = next((i, c.strip()) for i, c in enumerate(piece.split(b",")) if not is_reading(c))
    if cell in (b"true", b"false", b"Infinity", b"-Infinity"):
        found = cell.decode()
    else:
        found = "text" if cell.startswith(b'"') else "not a finite JSON number"
    return RequestError(
        f"values[{row}][{offset + step}]", f"is {found}; send a finite number, or null for a gap"
    )
