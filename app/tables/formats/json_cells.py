"""JSON's ways of laying out a table, as columns: records, arrays and keyed objects."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from app.errors import RequestError, TooLargeError
from app.limits import admit_fields
from app.settings import Settings
from app.tables.cells import Column
from app.tables.content import Columns

# Name to cells. The axis that pandas leaves unnamed has the name "".
Fields = dict[str, list[Any]]
# A nested key is repeated in the name of every field beneath it, so its length is limited.
_LONGEST_PREFIX = 1000


def flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    if len(prefix) > _LONGEST_PREFIX:
        rule = f"nests fields under over {_LONGEST_PREFIX:,} characters of keys; shorten the labels"
        raise TooLargeError("body", rule)
    for name, value in record.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def of_records(records: list[Any], limits: Settings) -> Fields:
    names: dict[str, None] = {}
    flat = []
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise RequestError(f"record {number}", "must be an object, like the first")
        flat.append(dict(flatten(record)) if dict in map(type, record.values()) else record)
        names.update(dict.fromkeys(flat[-1]))
    admit_fields(limits, len(names) * len(flat))
    return {name: [record.get(name) for record in flat] for name in names}


def of_rows(rows: list[Any], names: list[Any]) -> Fields:
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise RequestError(f"record {number}", f"must be a list of {len(names)}, one a column")
    fields: Fields = {}
    for position, label in enumerate(names):
        name = "/".join(map(str, label)) if isinstance(label, list) else str(label)
        while name in fields:
            # Keep a repeated name distinct until `name_columns` numbers it.
            name += " "
        fields[name] = [row[position] for row in rows]
    return fields


def of_keyed_rows(rows: dict[str, Any], limits: Settings) -> Fields:
    """Return the table in which each key is a row's time, or its number."""
    records = [row if isinstance(row, dict) else {"value": row} for row in rows.values()]
    return {"": list(rows)} | of_records(records, limits)


def of_keyed_columns(columns: dict[str, dict[str, Any]], limits: Settings) -> Fields:
    index = list(dict.fromkeys(key for column in columns.values() for key in column))
    admit_fields(limits, len(index) * len(columns))
    return {"": index} | {name: list(map(column.get, index)) for name, column in columns.items()}


def of_split(document: dict[str, Any]) -> Fields:
    """pandas' `split`: a frame has `columns`, and a series a `name`."""
    data, index = document["data"], document.get("index")
    if isinstance(names := document.get("columns"), list):
        fields = of_rows(data, names)
    else:
        fields = {str(document.get("name") or "value"): data}
    if index is None:
        return fields
    if not isinstance(index, list) or len(index) != len(data):
        raise RequestError("index", f"must be a list of {len(data)}, one for each row of data")
    is_nested = bool(index) and isinstance(index[0], list)
    return (of_rows(index, [""] * len(index[0])) if is_nested else {"": index}) | fields


def joined(tables: list[Fields], limits: Settings) -> Fields:
    """Return the tables one under the other."""
    names = dict.fromkeys(name for table in tables for name in table)
    admit_fields(limits, len(names) * sum(map(n_rows, tables)))
    return {
        name: [cell for table in tables for cell in table.get(name) or [None] * n_rows(table)]
        for name in names
    }


def n_rows(fields: Fields) -> int:
    return len(next(iter(fields.values()), ()))


def as_columns(fields: Fields, keys: list[str] | None = None) -> Columns:
    columns = [_column(cells) for cells in fields.values()]
    return Columns(list(fields), columns, row_word="record", keys=keys)


def _column(cells: list[Any]) -> Column:
    texts = [
        "" if cell is None else "nested" if type(cell) in (list, dict) else str(cell)
        for cell in cells
    ]
    return pd.Series(texts, np.arange(1, len(cells) + 1), dtype="str")
