"""JSON: a matrix with its options, a dataframe, a Prometheus reply, or any other table."""

import difflib
import re
from dataclasses import replace
from typing import Any

from app.errors import RequestError, quote
from app.limits import admit_matrix
from app.options import InspectOptions
from app.settings import Settings
from app.tables.content import Content, Matrix
from app.tables.formats import influx_points, json_cells, prometheus
from app.tables.formats.json_cells import Fields
from app.tables.formats.json_families import read_largest
from app.tables.formats.json_search import Found, is_time, is_time_axis, search
from app.tables.formats.json_text import cut_matrix, loads
from latc_core._engine import Notice, as_matrix

# A bracket alone could also open a CSV title such as "[Export]".
_OPENING = re.compile(rb'\s*(?:\{|\[\s*(?:[\[\]{"\d-]|null|true|false|NaN|Infinity|$))')
_NEXT_RECORD = re.compile(rb"\}\s*\n\s*\{")
_RECORD_FIELDS = ("records", "data", "values")
_MATRIX_FIELDS = {"values", "nan_mask", "timestamps", "covariates"}
_OPTIONS = list(InspectOptions.model_fields)
_NO_TABLE = (
    "is required: a list of series, each a list of readings with null for gaps. "
    "A table goes as a list of records"
)

Read = tuple[Content, dict[str, Any], list[Notice]]


def matches(text: bytes) -> bool:
    return bool(_OPENING.match(text))


def read(text: bytes, sheet: str | None, limits: Settings) -> Read:
    """Return the data, the options that came with it, and warnings."""
    if cut := cut_matrix(text, lambda fields: not _has_own_axis(fields), limits):
        return _from_request(*cut)
    if text.lstrip().startswith(b"{") and _NEXT_RECORD.search(text):
        text = b"[" + _NEXT_RECORD.sub(b"},{", text) + b"]"  # One record a line.
    document = loads(text, limits)
    if isinstance(document, list):
        document = {"values": document}
    if prometheus.is_reply(document):
        samples, notices = prometheus.read(document)
        return samples, {}, notices
    if _is_matrix(document):
        values = document.pop("values")
        nested = bool(values) and isinstance(values[0], list)
        admit_matrix(limits, len(values) if nested else 1, len(values[0] if nested else values))
        matrix = as_matrix(values)
        return _from_request(document, matrix if nested else matrix[0])
    if frame := _dataframe(document, limits):
        return json_cells.as_columns(frame[0]), *_options(document, frame[1])
    return _from_anywhere(document, sheet, limits)


def _from_request(fields: dict[str, Any], values: Any) -> Read:
    nan_mask, timestamps = fields.pop("nan_mask", None), fields.pop("timestamps", None)
    return Matrix(values, nan_mask, timestamps, fields.pop("covariates", None)), fields, []


def _has_own_axis(fields: dict[str, Any]) -> bool:
    """Say whether `values` stands beside times or column names, as in a table but not a request."""
    foreign = fields.keys() - _MATRIX_FIELDS - set(_OPTIONS)
    has_times = any(is_time_axis(name, fields[name]) for name in foreign)
    return "timestamps" not in fields and (has_times or "columns" in foreign)


def _is_matrix(document: dict[str, Any]) -> bool:
    values = document.get("values")
    if not isinstance(values, list) or _has_own_axis(document):
        return False
    first, last = values[:1], values[-1:]
    if first and isinstance(first[0], list) and isinstance(last[0], list):
        # If a row starts with a date or holds records, this is a table and not a matrix.
        return not any(
            isinstance(c, dict) or (isinstance(c, str) and is_time(c)) for c in last[0][:2]
        )
    return not (first and isinstance(first[0], dict))


def _dataframe(document: dict[str, Any], limits: Settings) -> tuple[Fields, set[str]] | None:
    """Return a table in one of pandas' orients, and the document's keys that it takes up."""
    data = document.get("data")
    if isinstance(data, list) and data and not isinstance(data[0], dict):
        is_frame = isinstance(document.get("columns"), list) and isinstance(data[0], list)
        if is_frame or ("index" in document and not isinstance(data[0], list)):
            return json_cells.of_split(document), {"data", "index", "columns", "name"}
    if not document or not all(isinstance(child, dict) and child for child in document.values()):
        is_series = document and all(key.isdigit() for key in document)
        return (json_cells.of_keyed_rows(document, limits), set(document)) if is_series else None
    outer, first = next(iter(document.items()))
    inner, cell = next(iter(first.items()))
    if isinstance(cell, dict | list):
        return None
    if is_time(inner) or (inner.isdigit() and not is_time(outer)):
        if all(
            next(iter(child)).isdigit() or is_time(next(iter(child))) for child in document.values()
        ):
            return json_cells.of_keyed_columns(document, limits), set(document)
    elif outer.isdigit():
        return json_cells.of_keyed_rows(document, limits), set(document)
    return None


def _from_anywhere(document: dict[str, Any], sheet: str | None, limits: Settings) -> Read:
    own = next((name for name in _RECORD_FIELDS if _is_records(document.get(name))), None)
    tables = list(search(document))
    if own and sheet is None and not _only_hold_tables(own, document[own][0], tables):
        fields = json_cells.of_records(document[own], limits)
        # pandas adds a schema with orient="table".
        return json_cells.as_columns(fields), *_options(document, {own, "schema"})
    if not tables and _is_one_record(document):
        return json_cells.as_columns(json_cells.of_records([document], limits)), {}, []
    if not tables:
        raise RequestError("values", _NO_TABLE)
    taken = {table.path[0] for table in tables if table.path}
    if any(not table.path for table in tables):
        taken = {key for key, value in document.items() if is_time(key) or isinstance(value, list)}
    options, about_options = _options(document, taken)
    columns, notices = read_largest(tables, sheet or options.get("sheet"), limits)
    columns = replace(columns, as_points=influx_points.of_version_1_json(document, limits))
    return columns, options, notices + about_options


def _is_one_record(document: dict[str, Any]) -> bool:
    """A time beside readings, as a device sends them. A request's `start` is no such time."""
    cells = dict(json_cells.flatten(document))
    is_timed = any(is_time(cell) for name, cell in cells.items() if name not in _OPTIONS)
    return is_timed and not _MATRIX_FIELDS & document.keys() and len(cells) > 1


def _only_hold_tables(key: str, first: dict[str, Any], tables: list[Found]) -> bool:
    """Say whether the top records only wrap other tables. If not, they are the table themselves."""
    is_timed = any(is_time_axis(name, [value]) for name, value in first.items())
    if is_timed and any(table.path == (key,) and table.n_cells for table in tables):
        return False
    return any(
        table.path[:1] == (key,) and (table.path[1:] or table.owners[1:]) for table in tables
    )


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _options(document: dict[str, Any], taken: set[str]) -> tuple[dict[str, Any], list[Notice]]:
    """The fields beside a table are a request's options, unless most are another service's."""
    others = {name: value for name, value in document.items() if name not in taken}
    meant = [
        name
        for name in list(others)[:100]
        if difflib.get_close_matches(name[:40], _OPTIONS, 1, 0.85)
    ]
    if "records" in taken or 2 * len(meant) >= len(others):
        return others, []
    if not (ignored := [name for name in others if name in _OPTIONS]):
        return {}, []
    message = (
        f"The document is an export, so its fields {', '.join(map(quote, ignored))} were not "
        "taken for options. Options go in the query or in flags."
    )
    return {}, [Notice("fields_skipped", message)]
