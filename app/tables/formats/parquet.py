"""Parquet tables."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa

from app.errors import MalformedError
from app.limits import admit_bytes, admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.cells import Column
from app.tables.content import Columns
from app.tables.formats.parquet_pages import largest_pages
from latc_core._engine import Notice

_MOST_BATCH_ROWS = 1 << 16
_PARTS_KEPT_APART = 256
_UUID_BYTES = 16


def matches(body: bytes) -> bool:
    return body.startswith(b"PAR1") and body[4:5] in (b"\x15", b"")


def read(body: bytes, options: ReadOptions, limits: Settings) -> tuple[Columns, list[Notice]]:
    return first_rows(body, None, limits), []


def shape(body: bytes) -> tuple[int, int]:
    """Return the numbers of rows and columns, from the footer alone."""
    with _opened(body) as file:
        return _n_rows(file.metadata), file.metadata.num_columns


@contextmanager
def _opened(body: bytes) -> Iterator[Any]:
    # Imported here, as it loads every file system that Arrow knows.
    import pyarrow.parquet as pq

    try:
        yield pq.ParquetFile(pa.BufferReader(body))
    except (pa.ArrowException, OSError, ValueError, LookupError, OverflowError, RecursionError):
        raise MalformedError("body", "starts like Parquet, but is damaged or cut short") from None


def _n_rows(metadata: Any) -> int:
    return sum(metadata.row_group(index).num_rows for index in range(metadata.num_row_groups))


def first_rows(body: bytes, n_rows: int | None, limits: Settings) -> Columns:
    """Read so many rows, or with None all."""
    with _opened(body) as file:
        metadata = file.metadata
        admit_fields(limits, _n_rows(metadata) * metadata.num_columns)
        found = list(_flat_columns(file, n_rows, largest_pages(body, metadata, limits), limits))
        rows = pd.RangeIndex(1, max((len(cells) for _, cells in found), default=0) + 1)
        columns = [(name, _column(cells, rows)) for name, cells in found]
    # pandas stores an index last. One that is no time is only left-over row numbers.
    kept = [(name, column) for name, column in columns if name or column.dtype.kind not in "iu"]
    return Columns([name for name, _ in kept], [column for _, column in kept])


def _flat_columns(
    file: Any, n_rows: int | None, page_bytes: list[int], limits: Settings
) -> Iterator[tuple[str, Any]]:
    """Read the columns one by one. A nested one is no series, and can hold any number of values."""
    n_bytes, groups = 0, range(file.metadata.num_row_groups)
    flat = {field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)}
    for index in range(file.metadata.num_columns):
        column = file.schema.column(index)
        if column.path not in flat or column.max_repetition_level:
            continue
        # A dictionary or a shared prefix can repeat a page's worth of bytes in every row.
        is_bytes = column.physical_type.endswith("BYTE_ARRAY")
        widest = max(column.length or page_bytes[index], 1) if is_bytes else 1
        admit_bytes(limits, widest)
        batch_rows = min(max(1, 2 * limits.max_body_bytes // widest), n_rows or _MOST_BATCH_ROWS)
        batches = file.reader.iter_batches(batch_rows, groups, [index], use_threads=False)
        n_read = 0
        joined: list[Any] = []
        parts: list[Any] = []
        for batch in batches:
            parts.append(_plain(batch.column(0)))
            admit_bytes(limits, n_bytes := n_bytes + is_bytes * _content_bytes(parts[-1]))
            if len(parts) == _PARTS_KEPT_APART:
                joined.append(pa.concat_arrays(parts))
                parts.clear()
            if n_rows and (n_read := n_read + len(batch)) >= n_rows:
                break
        if joined or parts:
            name = "" if column.name.startswith("__index_level_") else column.name
            yield name, pa.chunked_array(joined + parts)[:n_rows]


def _plain(cells: Any) -> Any:
    if isinstance(cells, pa.ExtensionArray):
        return cells.storage
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def _content_bytes(cells: Any) -> int:
    return 0 if pa.types.is_decimal(cells.type) else max(0, cells.nbytes - 5 * len(cells))


def _column(cells: Any, rows: pd.RangeIndex) -> Column:
    if pa.types.is_decimal(cells.type) or pa.types.is_floating(cells.type):
        return pd.Series(cells.cast(pa.float64()).to_numpy(), rows, copy=False)
    is_whole = pa.types.is_integer(cells.type) and not cells.null_count
    if not (is_whole or pa.types.is_timestamp(cells.type)):
        cells = _as_text(cells).fill_null("")
    series: Column = cells.to_pandas()
    return series.set_axis(rows)


def _as_text(cells: Any) -> Any:
    """Cast to text. Binary cells such as UUIDs are kept too, since they may name a series."""
    try:
        return cells.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if cells.type != pa.binary(_UUID_BYTES):
            return pa.chunked_array([pa.repeat("binary", len(cells))])
        coded = cells.combine_chunks().dictionary_encode()
        names = [str(uuid.UUID(bytes=raw)) for raw in coded.dictionary.to_pylist()]
        return pa.chunked_array([pa.array(names, pa.string()).take(coded.indices)])
