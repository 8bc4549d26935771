"""JSON: a matrix with its options, a list of records, or a Prometheus range-query reply."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from app.errors import RequestError
from app.limits import admit_fields, admit_matrix
from app.settings import Settings
from app.tables.content import Columns, Content, Matrix
from app.tables.formats import prometheus
from app.tables.formats.json_text import cut_matrix, loads
from latc_core._engine import Notice, as_matrix

# A bracket alone could also open a CSV title such as "[Export]".
_OPENING = re.compile(rb'\s*(?:\{|\[\s*(?:[\[\]{"\d-]|null|true|false|NaN|Infinity|$))')
_NEXT_RECORD = re.compile(rb"\}\s*\n\s*\{")
_RECORD_FIELDS = ("records", "data", "values")


def matches(text: bytes) -> bool:
    return bool(_OPENING.match(text))


def read(text: bytes, limits: Settings) -> tuple[Content, dict[str, Any], list[Notice]]:
    """Return the data, the options that came with it, and warnings."""
    if cut := cut_matrix(text, limits):
        return *_from_request(*cut), []
    if text.lstrip().startswith(b"{") and _NEXT_RECORD.search(text):
        text = b"[" + _NEXT_RECORD.sub(b"},{", text) + b"]"  # One record a line.
    document = loads(text, limits)
    if isinstance(document, list):
        document = {"values": document}
    if prometheus.is_reply(document):
        samples, notices = prometheus.read(document)
        return samples, {}, notices
    for name in _RECORD_FIELDS:
        records = document.get(name)
        if isinstance(records, list) and records and isinstance(records[0], dict):
            document.pop("schema", None)  # pandas adds one with orient="table".
            del document[name]
            return _from_records(records, limits), document, []
    if not isinstance(values := document.pop("values", None), list):
        raise RequestError(
            "values",
            "is required: a list of series, each a list of readings with null for gaps. "
            "A table goes as a list of records",
        )
    nested = bool(values) and isinstance(values[0], list)
    admit_matrix(limits, len(values) if nested else 1, len(values[0] if nested else values))
    matrix = as_matrix(values)
    return *_from_request(document, matrix if nested else matrix[0]), []


def _from_request(fields: dict[str, Any], values: Any) -> tuple[Matrix, dict[str, Any]]:
    nan_mask, timestamps = fields.pop("nan_mask", None), fields.pop("timestamps", None)
    return Matrix(values, nan_mask, timestamps, fields.pop("covariates", None)), fields


def _from_records(records: list[Any], limits: Settings) -> Columns:
    names: dict[str, None] = {}
    for index, record in enumerate(records):
        if not isinstance(record, dict):
            raise RequestError(f"record {index + 1}", "must be an object, like the first")
        if dict in map(type, record.values()):
            records[index] = record = dict(_flatten(record))
        names.update(dict.fromkeys(record))
    admit_fields(limits, len(names) * len(records))
    cells = [[_cell(record.get(name)) for record in records] for name in names]
    columns = [pd.Series(column, np.arange(1, len(records) + 1), dtype="str") for column in cells]
    return Columns(list(names), columns, row_word="record")


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _cell(value: Any) -> str:
    return "" if value is None else "nested" if isinstance(value, list) else str(value)
