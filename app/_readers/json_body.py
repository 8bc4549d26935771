"""JSON: a matrix with its options, a list of records, or a Prometheus range-query reply."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from app._errors import RequestError
from app._panel import Panel
from app._readers import _prometheus
from app._readers._json_text import cut_matrix, loads
from app._readers._matrix import from_matrix
from app._readers._source import Source
from app._readers._table import from_table
from latc_core._checks import as_matrix

# A bracket alone could also open a CSV title such as "[Export]".
_OPENING = re.compile(rb'\s*(?:\{|\[\s*(?:[\[\]{"\d-]|null|true|false|NaN|Infinity|$))')
_NEXT_RECORD = re.compile(rb"\}\s*\n\s*\{")
_RECORD_FIELDS = ("records", "data", "values")


def matches(source: Source) -> bool:
    return bool(_OPENING.match(source.text))


def read(source: Source) -> Panel:
    if cut := cut_matrix(source):
        return _from_request(source, *cut)
    text = source.text
    if text.lstrip().startswith(b"{") and _NEXT_RECORD.search(text):
        text = b"[" + _NEXT_RECORD.sub(b"},{", text) + b"]"  # One record a line.
    document = loads(source, text)
    if isinstance(document, list):
        document = {"values": document}
    if _prometheus.is_reply(document):
        return _prometheus.read(source, document)
    for name in _RECORD_FIELDS:
        records = document.get(name)
        if isinstance(records, list) and records and isinstance(records[0], dict):
            document.pop("schema", None)  # pandas adds one with orient="table".
            source.add_options({key: value for key, value in document.items() if key != name})
            return _from_records(source, records)
    if not isinstance(values := document.pop("values", None), list):
        raise RequestError(
            "values",
            "is required: a list of series, each a list of readings with null for gaps. "
            "A table goes as a list of records",
        )
    nested = bool(values) and isinstance(values[0], list)
    source.admit(len(values) if nested else 1, len(values[0] if nested else values))
    matrix = as_matrix(values)
    return _from_request(source, document, matrix if nested else matrix[0])


def _from_request(source: Source, fields: dict[str, Any], values: Any) -> Panel:
    nan_mask, timestamps = fields.pop("nan_mask", None), fields.pop("timestamps", None)
    source.add_options(fields)
    return from_matrix(source, values, nan_mask, timestamps)


def _from_records(source: Source, records: list[Any]) -> Panel:
    names: dict[str, None] = {}
    for index, record in enumerate(records):
        if not isinstance(record, dict):
            raise RequestError(f"record {index + 1}", "must be an object, like the first")
        if dict in map(type, record.values()):
            records[index] = record = dict(_flatten(record))
        names.update(dict.fromkeys(record))
    source.admit_fields(len(names) * len(records))
    cells = [[_cell(record.get(name)) for record in records] for name in names]
    columns = [pd.Series(column, np.arange(1, len(records) + 1), dtype="str") for column in cells]
    return from_table(source, list(names), columns, row_word="record")


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _cell(value: Any) -> str:
    return "" if value is None else "nested" if isinstance(value, list) else str(value)
