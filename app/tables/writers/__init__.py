"""A result in each reply format. A new format is a function and a line in `FORMATS`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from app.tables.writers.answers import crossing_documents
from app.tables.writers.arrays import Labels, json_pieces, write_json, write_npy
from app.tables.writers.events import events, gravest
from app.tables.writers.outcome import Outcome, describe, level_name
from app.tables.writers.table import write_csv, write_parquet

__all__ = [
    "FORMATS",
    "Format",
    "Labels",
    "Outcome",
    "crossing_documents",
    "describe",
    "events",
    "gravest",
    "json_pieces",
    "level_name",
]


@dataclass(frozen=True)
class Format:
    """`working_bytes` is what writing a large result holds at one time."""

    media_types: tuple[str, ...]
    write: Callable[[Outcome], Iterator[bytes]]
    working_bytes: int = 4 << 20


FORMATS = {
    "json": Format(("application/json",), write_json),
    "csv": Format(("text/csv",), write_csv, 24 << 20),
    "parquet": Format(
        ("application/vnd.apache.parquet", "application/x-parquet", "application/parquet"),
        write_parquet,
        96 << 20,
    ),
    "npy": Format(("application/x-npy", "application/npy", "application/octet-stream"), write_npy),
}
