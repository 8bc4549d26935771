"""InfluxDB's exports for a stream, where a backfill must land in the live feed's series.

So they are read as line protocol is: each field of numbers or booleans is a series, named by its
measurement and all its tags, and text is passed over.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from app.limits import admit_names
from app.settings import Settings
from app.tables.content import Columns, Points
from app.tables.names import field_name, selector

BOOKKEEPING = {"", "result", "table", "_start", "_stop"}
_NOT_TAGS = {*BOOKKEEPING, "_time", "_measurement", "_field", "_value"}
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_VERSION_1_TAG = re.compile(r"((?:[^\\,=]|\\.)++)=((?:[^\\,]|\\.)*+)")


@dataclass(frozen=True)
class Annotations:
    """What Flux says of a table's columns, if anything: their types, and which are in its key."""

    types: dict[str, str]
    group_key: set[str]


@dataclass(frozen=True)
class _Point:
    row: int
    time: str
    measurement: str
    tags: dict[str, str]
    fields: dict[str, float | None]


def of_flux(
    records: dict[int, dict[str, str]],
    annotations: dict[int, Annotations],
    has_results: bool,
    limits: Settings,
) -> Points:
    """Both go by row. Several results, such as min and max, are told apart by the tag `result`."""

    def points() -> Iterator[_Point]:
        for row, record in records.items():
            own = annotations[row]
            cells = {name: cell for name, cell in record.items() if cell and name not in _NOT_TAGS}
            if "_field" in record:
                tags = {
                    n: cell for n, cell in cells.items() if own.types.get(n, "string") == "string"
                }
                fields = {record["_field"]: _flux_reading(record, "_value", own)}
            else:
                fields = {name: _flux_reading(record, name, own) for name in (*cells, "_value")}
                tags = {n: cell for n, cell in cells.items() if _is_pivoted_tag(n, fields[n], own)}
                fields = {name: value for name, value in fields.items() if name not in tags}
            tags |= {"result": record.get("result", "")} if has_results else {}
            yield _Point(row, record.get("_time", ""), record.get("_measurement", ""), tags, fields)

    return _gathered(points(), limits)


def _flux_reading(record: dict[str, str], column: str, annotations: Annotations) -> float | None:
    return None if annotations.types.get(column) == "string" else _reading(record.get(column, ""))


def _is_pivoted_tag(column: str, reading: float | None, annotations: Annotations) -> bool:
    """After `pivot`, fields of text stand beside the tags, and only the group key tells which."""
    return column in annotations.group_key if annotations.group_key else reading is None


def _reading(cell: str) -> float | None:
    return float(cell) if _NUMBER.fullmatch(cell) else _BOOLEANS.get(cell)


def of_version_1_json(document: dict[str, Any], limits: Settings) -> Callable[[], Points] | None:
    """Return how to read the reply to an InfluxQL query, or None for any other document."""
    try:
        tables = [table for result in document["results"] for table in result.get("series", ())]
        if not tables or not all(_is_version_1_table(table) for table in tables):
            return None
    except (AttributeError, LookupError, TypeError):
        return None

    def points() -> Iterator[_Point]:
        rows = ((table, row) for table in tables for row in table["values"])
        for number, (table, (time, *cells)) in enumerate(rows, 1):
            named = dict(zip(table["columns"][1:], cells, strict=False))
            # Without GROUP BY, the tags are columns of text.
            tags = table.get("tags") or named
            tags = {name: tag for name, tag in tags.items() if tag and isinstance(tag, str)}
            fields: dict[str, float | None] = {
                name: _reading(str(cell).lower())
                for name, cell in named.items()
                if isinstance(cell, int | float)
            }
            yield _Point(number, str(time), table["name"], tags, fields)

    return lambda: _gathered(points(), limits)


def _is_version_1_table(table: dict[str, Any]) -> bool:
    return (
        table["columns"][0] == "time"
        and all(isinstance(name, str) for name in (table["name"], *table["columns"]))
        and all(isinstance(row, list) and row for row in table["values"])
        and isinstance(table.get("tags", {}), dict)
    )


def with_version_1_points(table: Columns, limits: Settings) -> Columns:
    """Say how to read a table, if it is InfluxQL's reply as CSV."""
    if table.names[:3] != ["name", "tags", "time"]:
        return table

    def points() -> Iterator[_Point]:
        texts = (column.astype("str").fillna("") for column in table.columns)
        for row, measurement, listed, time, *cells in zip(
            table.columns[0].index, *texts, strict=True
        ):
            named = dict(zip(table.names[3:], cells, strict=True))
            fields = {name: _reading(cell) for name, cell in named.items()}
            tags = {_plain(tag): _plain(text) for tag, text in _VERSION_1_TAG.findall(listed)}
            tags = tags or {name: cell for name, cell in named.items() if fields[name] is None}
            yield _Point(row, time, measurement, {n: tag for n, tag in tags.items() if tag}, fields)

    return replace(table, as_points=lambda: _gathered(points(), limits))


def _plain(text: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", text)


def _gathered(points: Iterable[_Point], limits: Settings) -> Points:
    numbers: dict[tuple[str, str, str], int] = {}
    series, rows, stamps, readings, n_characters = [], [], [], [], 0
    for point in points:
        tags = selector(point.tags)
        for field, reading in point.fields.items():
            if reading is None:
                continue
            if (key := (point.measurement, tags, field)) not in numbers:
                admit_names(limits, n_characters := n_characters + sum(map(len, key)))
            series.append(numbers.setdefault(key, len(numbers)))
            rows.append(point.row)
            stamps.append(point.time)
            readings.append(reading)
    names = [field_name(*key) for key in numbers]
    return Points(names, np.array(series, int), pd.Series(stamps, rows, "str"), np.array(readings))
