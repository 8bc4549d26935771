"""InfluxDB's exports for a stream, where a backfill must land in the live feed's series.

So they are read as line protocol is: each field of numbers or booleans is a series, named by its
measurement and all its tags, and fields of text are passed over.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from app.errors import quote
from app.limits import admit_names
from app.settings import Settings
from app.tables.batch import Refusals
from app.tables.cells import MISSING_WORDS
from app.tables.content import Columns, Points
from app.tables.formats.line_protocol import unescaped
from app.tables.names import field_name, selector

BOOKKEEPING = {"", "result", "table", "_start", "_stop"}
_OF_EVERY_POINT = {*BOOKKEEPING, "_time", "_measurement", "_field", "_value"}
_VERSION_1_COLUMNS = ("name", "tags", "time")
_VERSION_1_TAG = re.compile(r"((?:[^\\,=]|\\.)++)=((?:[^\\,]|\\.)*+)")
_NUMBER = re.compile(r"[+-]?(?:[0-9]++[.,]?[0-9]*+|[.,][0-9]++)(?:[eE][+-]?[0-9]++)?")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_GAPS = MISSING_WORDS | {"", "inf", "+inf", "-inf"}
# Cells of text by their columns' names, and those by their rows' numbers.
Records = dict[int, dict[str, str]]


@dataclass(frozen=True)
class Annotations:
    """What Flux says of a table's columns, if anything: their types, and which are in its key."""

    types: dict[str, str] = field(default_factory=dict)
    group_key: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class _Point:
    row: int
    time: str
    measurement: str
    tags: dict[str, str]
    fields: dict[str, str]


def is_flux(names: list[str]) -> bool:
    return "_time" in names and ("_measurement" in names or "_field" in names)


def of_flux(records: Records, annotations: dict[int, Annotations], limits: Settings) -> Points:
    return _gathered(_flux_points(records, annotations), False, limits)


def with_points(table: Columns, limits: Settings) -> Columns:
    """Say how to read any table that has Flux's or InfluxQL's columns, as a dataframe's may."""
    is_version_1 = {*_VERSION_1_COLUMNS} < {*table.names}
    if table.as_points or not (is_version_1 or is_flux(table.names)):
        return table

    def as_points() -> Points:
        texts = (column.astype("str").fillna("") for column in table.columns)
        records = {
            row: dict(zip(table.names, cells, strict=True))
            for row, *cells in zip(table.columns[0].index, *texts, strict=True)
        }
        points = _version_1_points(records) if is_version_1 else _flux_points(records, {})
        return _gathered(points, table.commas_are_decimal, limits)

    return replace(table, as_points=as_points)


def _flux_points(records: Records, annotations: dict[int, Annotations]) -> Iterator[_Point]:
    """Several results, such as min and max, are told apart by the tag `result`."""
    timed = (record for record in records.values() if record.get("_time"))
    has_results = len({record.get("result") for record in timed}) > 1
    has_pivoted = any("_field" not in record for record in records.values())
    with_numbers, none = _columns_with_numbers(records) if has_pivoted else set(), Annotations()
    for row, record in records.items():
        own = annotations.get(row, none)
        cells = {name: cell for name, cell in record.items() if name not in _OF_EVERY_POINT}
        if "_field" in record:
            is_tag = {name: own.types.get(name, "string") == "string" for name in cells}
            fields = {"_value": (record["_field"], record.get("_value", ""))}
        else:
            is_tag = {name: _is_pivoted_tag(name, own, with_numbers) for name in cells}
            fields = {name: (name, cell) for name, cell in cells.items() if not is_tag[name]}
            fields["_value"] = "_value", record.get("_value", "")
        tags = {name: cell for name, cell in cells.items() if is_tag[name]}
        tags |= {"result": record.get("result", "")} if has_results else {}
        read = dict(item for name, item in fields.items() if own.types.get(name) != "string")
        yield _Point(row, record.get("_time", ""), record.get("_measurement", ""), tags, read)


def _is_pivoted_tag(column: str, annotations: Annotations, with_numbers: set[str]) -> bool:
    """After `pivot` the fields stand beside the tags. Go by the best evidence that there is."""
    if annotations.group_key:
        return column in annotations.group_key
    return (
        annotations.types[column] == "string"
        if column in annotations.types
        else column not in with_numbers
    )


def _columns_with_numbers(records: Records) -> set[str]:
    found: set[str] = set()
    for record in records.values():
        found |= {
            n for n, cell in record.items() if n not in found and _reading(cell, True) is not None
        }
    return found


def _version_1_points(records: Records) -> Iterator[_Point]:
    with_numbers = _columns_with_numbers(records)
    for row, record in records.items():
        cells = {name: cell for name, cell in record.items() if name not in _VERSION_1_COLUMNS}
        listed = _VERSION_1_TAG.findall(record["tags"])
        tags = {unescaped(tag): unescaped(text) for tag, text in listed}
        # Without GROUP BY, the tags are columns of text.
        tags = tags or {name: cell for name, cell in cells.items() if name not in with_numbers}
        yield _Point(row, record["time"], record["name"], tags, cells)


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
            tags = {
                n: tag for n, tag in (table.get("tags") or named).items() if isinstance(tag, str)
            }
            fields = {n: str(cell) for n, cell in named.items() if isinstance(cell, int | float)}
            yield _Point(number, str(time), table["name"], tags, fields)

    return lambda: _gathered(points(), False, limits)


def _is_version_1_table(table: dict[str, Any]) -> bool:
    return (
        table["columns"][0] == "time"
        and all(isinstance(name, str) for name in (table["name"], *table["columns"]))
        and all(isinstance(row, list) and row for row in table["values"])
        and isinstance(table.get("tags", {}), dict)
    )


def _reading(cell: str, commas_are_decimal: bool) -> float | None:
    if _NUMBER.fullmatch(cell := cell.strip()) and (commas_are_decimal or "," not in cell):
        return float(cell.replace(",", "."))
    return _BOOLEANS.get(cell.lower())


def _gathered(points: Iterable[_Point], commas_are_decimal: bool, limits: Settings) -> Points:
    numbers: dict[tuple[str, str, str], int] = {}
    series, rows, stamps, readings, texts, n_characters = [], [], [], [], [], 0
    refusals = Refusals()
    for point in points:
        if not point.time.strip():
            if any(
                _reading(cell, commas_are_decimal) is not None for cell in point.fields.values()
            ):
                refusals.add(f"row {point.row}", "has readings but no time")
            continue
        tags = selector({name: tag for name, tag in point.tags.items() if tag})
        for name, cell in point.fields.items():
            key = point.measurement, tags, name
            if (reading := _reading(cell, commas_are_decimal)) is None:
                if cell.strip().lower() not in _GAPS:
                    texts.append((key, point.row, cell))
                continue
            if key not in numbers:
                admit_names(limits, n_characters := n_characters + sum(map(len, key)))
            series.append(numbers.setdefault(key, len(numbers)))
            rows.append(point.row)
            stamps.append(point.time)
            readings.append(reading)
    # A field has one type, so text among its numbers is a damaged reading.
    for key, row, cell in texts:
        if key in numbers:
            refusals.add(f"row {row}", f"{quote(cell)} is no number")
    names, times = [field_name(*key) for key in numbers], pd.Series(stamps, rows, "str")
    return Points(names, np.array(series, int), times, np.array(readings), refusals)
