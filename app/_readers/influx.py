"""InfluxDB's annotated CSV, whose tables may each have other columns."""

import csv
import io
import re

import pandas as pd

from app._errors import MalformedError
from app._panel import Panel
from app._readers._source import Source
from app._readers._table import from_table

_OPENING = re.compile(rb'\s*(?:"?#(?:datatype|group|default)"?,|,result,table,)')
_BOOKKEEPING = {"", "result", "table", "_start", "_stop"}


def matches(source: Source) -> bool:
    return bool(_OPENING.match(source.text))


def read(source: Source) -> Panel:
    source.admit_fields(source.text.count(b",") + source.text.count(b"\n"))
    records: dict[int, dict[str, str]] = {}
    header: list[str] = []
    defaults: list[str] = []
    rows = csv.reader(io.StringIO(source.text.decode(), newline=""))
    try:
        for row in rows:
            if not any(row) or row[0].startswith("#"):
                header = []
                defaults = row if row[:1] == ["#default"] else defaults * any(row)
            elif not header or row == header:
                header = row
            else:
                record = dict(zip(header, defaults, strict=False))
                record |= {name: cell for name, cell in zip(header, row, strict=False) if cell}
                records[rows.line_num] = record
    except csv.Error as error:
        raise MalformedError(f"row {rows.line_num}", f"is not valid CSV: {error}") from None
    every_name = dict.fromkeys(name for record in records.values() for name in record)
    names = [name for name in every_name if name not in _BOOKKEEPING]
    source.admit_fields(len(names) * len(records))
    columns = [
        pd.Series([record.get(name, "") for record in records.values()], list(records), dtype="str")
        for name in names
    ]
    keys = None
    if "_value" in names:
        tags = dict(zip(names, columns, strict=True))
        varying = [n for n in names if n not in ("_time", "_value") and tags[n].nunique() > 1]
        keys = varying or [name for name in ("_field",) if name in names]
    return from_table(source, names, columns, known_keys=keys)
