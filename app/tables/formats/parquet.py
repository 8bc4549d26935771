"""Parquet tables."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from app.errors import MalformedError
from app.limits import admit_bytes, admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.content import Columns
from latc_core._engine import Notice


def matches(body: bytes) -> bool:
    return body.startswith(b"PAR1") and body[4:5] in (b"\x15", b"")


def read(body: bytes, options: ReadOptions, limits: Settings) -> tuple[Columns, list[Notice]]:
    try:
        metadata = pq.read_metadata(pa.BufferReader(body))
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        admit_fields(limits, sum(group.num_rows for group in groups) * metadata.num_columns)
        admit_bytes(limits, sum(group.total_byte_size for group in groups))
        # A nested column is no series, and can hold any number of values in few bytes.
        flat = [f.name for f in metadata.schema.to_arrow_schema() if not pa.types.is_nested(f.type)]
        file = pq.ParquetFile(pa.BufferReader(body), read_dictionary=flat)
        table = file.read(list(dict.fromkeys(flat)))
        admit_bytes(limits, sum(map(_text_bytes, table.columns)))
        columns = [_column(column) for column in table.columns]
        names = [_name(name) for name in table.column_names]
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError):
        raise MalformedError("body", "starts like Parquet, but is damaged or cut short") from None
    # pandas stores an index last. One that is no time is only left-over row numbers.
    kept = [i for i, name in enumerate(names) if name or columns[i].dtype.kind not in "iu"]
    return Columns([names[i] for i in kept], [columns[i] for i in kept]), []


def _name(name: str) -> str:
    return "" if name.startswith("__index_level_") else name


def _text_bytes(column: Any) -> int:
    """Return the size that a dictionary-coded column has once it is written out."""
    if not pa.types.is_dictionary(column.type) or pa.types.is_primitive(column.type.value_type):
        return 0
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(part).as_py() or 0 for part in lengths)


def _column(column: Any) -> "pd.Series[Any]":
    if pa.types.is_decimal(column.type) or pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
    is_typed = pa.types.is_floating(column.type) or pa.types.is_timestamp(column.type)
    if not (is_typed or (pa.types.is_integer(column.type) and not column.null_count)):
        column = column.cast(pa.string()).fill_null("")
    series: pd.Series[Any] = column.to_pandas()
    return series.set_axis(np.arange(1, len(series) + 1))
