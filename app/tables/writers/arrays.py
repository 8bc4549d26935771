"""A result as matrices: JSON and .npy."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
from numpy.lib import format as npy_format

from app.errors import RequestError
from app.tables.time.axis import TimeAxis
from app.tables.writers.answers import crossing_documents, periods_document, require_table
from app.tables.writers.events import events
from app.tables.writers.outcome import Outcome, named_bands
from latc_core._engine import row_blocks

_PIECE_CELLS = 1 << 15


@dataclass(frozen=True)
class _Row:
    matrix: Any
    row: int

    @property
    def shape(self) -> tuple[int]:
        return (self.matrix.shape[1],)

    def __getitem__(self, steps: slice) -> Any:
        return self.matrix[self.row, steps]


@dataclass(frozen=True)
class Labels:
    """Timestamps, which as text take ten times a series' memory, and so are made as needed."""

    axis: TimeAxis
    span: range

    @classmethod
    def of(cls, outcome: Outcome, span: range) -> "Labels | None":
        return cls(outcome.panel.axis, span) if outcome.panel.axis else None

    @property
    def shape(self) -> tuple[int]:
        return (len(self.span),)

    def __getitem__(self, steps: slice) -> list[Any]:
        return self.axis.labels(np.arange(self.span[steps].start, self.span[steps].stop))


def write_json(outcome: Outcome) -> Iterator[bytes]:
    result, rolling, n_steps = outcome.result, None, outcome.panel.values.shape[1]

    def shaped(matrix: Any) -> Any:
        return _Row(matrix, 0) if outcome.is_flat and matrix is not None else matrix

    if result.rolling:
        rolled = range(n_steps - result.rolling.values.shape[1], n_steps)
        rolling = {
            "timestamps": Labels.of(outcome, rolled),
            "values": result.rolling.values,
            "intervals": named_bands(result.rolling.intervals),
            "metrics": result.rolling.metrics,
        }
    return json_pieces(
        {
            "job_id": outcome.job_id,
            "series": outcome.panel.series,
            "timestamps": Labels.of(outcome, outcome.span),
            "values": shaped(result.values),
            "filled": shaped(result.filled),
            "intervals": named_bands(result.intervals, shaped),
            "effects": result.effects and {name: shaped(m) for name, m in result.effects.items()},
            "samples": None if result.samples is None else iter(result.samples),
            "periods": periods_document(outcome),
            "crossings": None if result.crossings is None else crossing_documents(outcome),
            "scores": shaped(result.scores),
            "flags": shaped(result.flags),
            "flag_timestamps": None if result.flags is None else Labels.of(outcome, range(n_steps)),
            "events": None if result.flags is None else events(outcome),
            "rolling": rolling,
            "validation": result.validation,
            "model": outcome.model(),
            "warnings": outcome.warnings(),
        }
    )


def json_pieces(value: Any) -> Iterator[bytes]:
    """Serialise in pieces: the whole is never in memory, and no call holds the GIL for long."""
    if isinstance(value, dict) and value:
        for index, (name, item) in enumerate(value.items()):
            yield (b"," if index else b"{") + orjson.dumps(name) + b":"
            yield from json_pieces(item)
        yield b"}"
    elif isinstance(value, Iterator):
        yield b"["
        for index, item in enumerate(value):
            yield b"," * (index > 0)
            yield from json_pieces(item)
        yield b"]"
    elif shape := getattr(value, "shape", None):
        row_cells = shape[1] if shape[1:] else 1
        yield b"["
        for block in row_blocks(shape[0], row_cells, _PIECE_CELLS):
            yield b"," * (block.start > 0)
            if row_cells > _PIECE_CELLS:
                yield from json_pieces(_Row(value, block.start))
            else:
                yield _dumps(value[block])[1:-1]
        yield b"]"
    else:
        yield _dumps(value)


def _dumps(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        value = value.tolist() if value.dtype == object else np.ascontiguousarray(value)
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def write_npy(outcome: Outcome) -> Iterator[bytes]:
    require_table(outcome)
    if outcome.table not in ("values", "samples"):
        raise RequestError("table", f"is {outcome.table}, which needs CSV, Parquet or JSON")
    values, header = getattr(outcome.result, outcome.table), io.BytesIO()
    shape = values.shape[1:] if outcome.is_flat else values.shape
    values = values.reshape(-1, shape[-1]) if outcome.table == "samples" else values
    layout = {"descr": "<f8", "fortran_order": False, "shape": shape}
    npy_format.write_array_header_1_0(header, layout)
    yield header.getvalue()
    for rows in row_blocks(values.shape[0], values.shape[1], _PIECE_CELLS):
        for steps in row_blocks(values.shape[1], 1, _PIECE_CELLS):
            yield values[rows, steps].astype("<f8").tobytes()
