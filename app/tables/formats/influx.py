"""InfluxDB's annotated CSV, whose tables may each have other columns."""

import csv
import io
import re
from functools import partial

import pandas as pd

from app.errors import MalformedError, RequestError, quote
from app.limits import admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.content import Columns
from app.tables.formats.influx_points import BOOKKEEPING, Annotations, is_flux, of_flux
from latc_core._engine import Notice

_OPENING = re.compile(
    rb'\s*(?:"?#(?:datatype|group|default)"?,|,result,table,|,?error,reference\s)'
)


def matches(text: bytes) -> bool:
    return bool(_OPENING.match(text))


def _goes_on(row: list[str], header: list[str]) -> bool:
    """Say whether a row after a blank line is data: it has a number in the column "table"."""
    return len(row) == len(header) and "table" in header and row[header.index("table")].isdigit()


def read(text: bytes, options: ReadOptions, limits: Settings) -> tuple[Columns, list[Notice]]:
    admit_fields(limits, text.count(b",") + text.count(b"\n"))
    records: dict[int, dict[str, str]] = {}
    annotations: dict[int, Annotations] = {}
    header: list[str] = []
    has_ended = True
    above: dict[str, list[str]] = {}
    rows = csv.reader(io.StringIO(text.decode(), newline=""))
    try:
        for row in rows:
            if not any(map(str.strip, row)) or row[0].startswith("#"):
                # The annotations of one table do not hold for the next.
                above = (above if has_ended else {}) | ({row[0]: row} if row else {})
                has_ended = True
            elif row == header or (has_ended and not _goes_on(row, header)):
                header, has_ended = row, False
                defaults, types, grouped = (
                    dict(zip(header, above.get(name, ()), strict=False))
                    for name in ("#default", "#datatype", "#group")
                )
                about = Annotations(
                    types, {name for name in grouped if grouped[name].lower() == "true"}
                )
            else:
                record, has_ended = dict(defaults), False
                record |= {name: cell for name, cell in zip(header, row, strict=False) if cell}
                records[rows.line_num], annotations[rows.line_num] = record, about
                if [name for name in header if name] == ["error", "reference"]:
                    # It comes under HTTP 200, and the readings after the failure are missing.
                    cause = quote(record.get("error", ""), 200)
                    raise RequestError("body", f"ends in an error from InfluxDB: {cause}")
    except csv.Error as error:
        raise MalformedError(f"row {rows.line_num}", f"is not valid CSV: {error}") from None
    every_name = dict.fromkeys(name for record in records.values() for name in record)
    names = [name for name in every_name if name not in BOOKKEEPING]
    # Several results, such as min and max, hold other readings under the same tags.
    has_results = len({record.get("result") for record in records.values()}) > 1
    names = ["result"] * has_results + names
    admit_fields(limits, len(names) * len(records))
    columns = [
        pd.Series([record.get(name, "") for record in records.values()], list(records), dtype="str")
        for name in names
    ]
    keys = None
    if "_value" in names:
        tags = dict(zip(names, columns, strict=True))
        varying = [n for n in names if n not in ("_time", "_value") and tags[n].nunique() > 1]
        keys = varying or [name for name in ("_field",) if name in names]
    as_points = partial(of_flux, records, annotations, limits) if is_flux(names) else None
    return Columns(names, columns, keys=keys, as_points=as_points), []
