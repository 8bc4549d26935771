"""A result in each reply format. A new format is a function and a line in `FORMATS`."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa
import pyarrow.csv as pa_csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

from app.tables.panel import Panel
from app.tables.time.axis import EPOCH_UNITS
from latc_core import Result
from latc_core._engine import Circle, Floats, Interval, Ints, Notice, row_blocks

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_PIECE_CELLS = 1 << 16


@dataclass(frozen=True)
class Outcome:
    """A result beside the panel that it came from."""

    panel: Panel
    result: Result
    job_id: str | None = None

    @property
    def steps(self) -> Ints:
        """The result's steps on the panel's grid."""
        first = 0 if self.result.filled is not None else self.panel.values.shape[1]
        return first + np.arange(self.result.values.shape[1])

    def labels(self, steps: Ints) -> list[Any] | None:
        return self.panel.axis.labels(steps) if self.panel.axis else None

    def shaped(self, array: NDArray[Any]) -> NDArray[Any]:
        """An imputation comes back flat if it was sent flat."""
        is_flat = self.panel.layout.flat and self.result.filled is not None
        return array.reshape(-1) if is_flat else array

    def model(self) -> dict[str, Any]:
        """Return `model` with its kinds by name. Results stored in format 1 have none."""
        model = self.result.model
        if "kinds" not in model:
            return model
        return model | {"kinds": dict(zip(self.panel.series, model["kinds"], strict=True))}

    def band(self, row: int, level: float) -> tuple[Floats, Floats]:
        """Return a series' interval for drawing: where an angle's wraps, it runs past the end."""
        lower, upper = (bound[row] for bound in self.result.intervals[level])
        if self.result.model.get("kinds", [])[row : row + 1] != ["angle"]:
            return lower, upper
        turn, middle = Circle.of(self.panel.values[row]).turn, self.result.values[row]
        return lower - turn * (lower > middle), upper + turn * (upper < middle)

    def warnings(self) -> list[dict[str, Any]]:
        return describe([*self.panel.warnings, *self.result.warnings], self.panel.series)


def describe(notices: list[Notice], names: list[str]) -> list[dict[str, Any]]:
    return [
        {"code": n.code, "message": n.message, "series": [names[row] for row in n.series]}
        for n in notices
    ]


def level_name(level: float) -> str:
    return f"{level:.15g}"


def write_json(outcome: Outcome) -> Iterator[bytes]:
    result, rolling = outcome.result, None

    def bands(intervals: dict[float, Interval]) -> dict[str, Any] | None:
        return {
            level_name(level): {"lower": outcome.shaped(lower), "upper": outcome.shaped(upper)}
            for level, (lower, upper) in intervals.items()
        } or None

    if result.rolling:
        n_steps = outcome.panel.values.shape[1]
        rolling = {
            "timestamps": outcome.labels(
                np.arange(n_steps - result.rolling.values.shape[1], n_steps)
            ),
            "values": result.rolling.values,
            "intervals": bands(result.rolling.intervals),
            "metrics": result.rolling.metrics,
        }
    return _json_pieces(
        {
            "job_id": outcome.job_id,
            "series": outcome.panel.series,
            "timestamps": outcome.labels(outcome.steps),
            "values": outcome.shaped(result.values),
            "filled": None if result.filled is None else outcome.shaped(result.filled),
            "intervals": bands(result.intervals),
            "rolling": rolling,
            "validation": result.validation,
            "model": outcome.model(),
            "warnings": outcome.warnings(),
        }
    )


def _json_pieces(value: Any) -> Iterator[bytes]:
    """Serialise in pieces: the whole is never in memory, and no call holds the GIL for long."""
    if isinstance(value, dict) and value:
        for index, (name, item) in enumerate(value.items()):
            yield (b"," if index else b"{") + orjson.dumps(name) + b":"
            yield from _json_pieces(item)
        yield b"}"
    elif isinstance(value, np.ndarray) and value.size > _PIECE_CELLS:
        for block in row_blocks(len(value), value[0].size, _PIECE_CELLS):
            yield b"," if block.start else b"["
            if value[0].size > _PIECE_CELLS:
                yield from _json_pieces(value[block.start])
            else:
                yield next(_json_pieces(value[block]))[1:-1]
        yield b"]"
    else:
        item = np.ascontiguousarray(value) if isinstance(value, np.ndarray) else value
        yield orjson.dumps(item, option=orjson.OPT_SERIALIZE_NUMPY)


def write_npy(outcome: Outcome) -> Iterator[bytes]:
    stream = io.BytesIO()
    np.save(stream, outcome.shaped(outcome.result.values), allow_pickle=False)
    yield stream.getvalue()


def write_csv(outcome: Outcome) -> Iterator[bytes]:
    table = _table(outcome, as_text=True)
    header = io.StringIO()
    csv.writer(header).writerow(map(_inert, table.column_names))
    yield header.getvalue().removesuffix("\r\n").encode() + b"\n"
    needs_quotes = any(
        set(part) & set(',"\r\n') for key in outcome.panel.layout.keys for part in key
    )
    options = pa_csv.WriteOptions(
        include_header=False, quoting_style="needed" if needs_quotes else "none"
    )
    for batch in table.to_batches(max(1, 4 * _PIECE_CELLS // table.num_columns)):
        stream = io.BytesIO()
        pa_csv.write_csv(batch, stream, options)
        yield stream.getvalue()


def write_parquet(outcome: Outcome) -> Iterator[bytes]:
    stream = io.BytesIO()
    pq.write_table(_table(outcome, as_text=False), stream)
    yield stream.getvalue()


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _table(outcome: Outcome, as_text: bool) -> Any:
    """Return the caller's layout: keys, time, readings, and then what was added."""
    panel, result = outcome.panel, outcome.result
    layout, n_steps = panel.layout, result.values.shape[1]
    names = list(dict.fromkeys(layout.columns)) if layout.keys else panel.series
    n_groups = len(panel.series) // len(names)
    columns = [
        (layout.time_name or ("timestamp" if panel.axis else "step"), _times(outcome, as_text))
    ]
    if layout.keys:
        columns[0] = (columns[0][0], columns[0][1].take(np.tile(np.arange(n_steps), n_groups)))
        group_of_row = np.repeat(np.arange(n_groups), n_steps)
        for position, key_name in enumerate(layout.key_names):
            labels = [key[position] for key in layout.keys[:: len(names)]]
            labels = list(map(_inert, labels)) if as_text else labels
            columns.append((key_name, pa.array(labels).take(group_of_row)))
        columns = [columns[index] for index in layout.order or range(len(columns))]

    def add(suffix: str, matrix: NDArray[Any]) -> None:
        by_column = matrix.reshape(n_groups, len(names), n_steps)
        for index, name in enumerate(names):
            title = suffix[1:] if suffix and layout.keys and len(names) == 1 else name + suffix
            columns.append((title, pa.array(by_column[:, index].reshape(-1), from_pandas=True)))

    add("", result.values)
    if result.filled is not None:
        add("_filled", result.filled)
    for level, (lower, upper) in result.intervals.items():
        add(f"_lower_{level_name(level)}", lower)
        add(f"_upper_{level_name(level)}", upper)
    distinct: dict[str, Any] = {}
    for title, column in columns:
        while title in distinct:
            title += "_"
        distinct[title] = column
    return pa.table(distinct)


def _times(outcome: Outcome, as_text: bool) -> Any:
    axis, steps = outcome.panel.axis, outcome.steps
    if axis is None:
        return pa.array(steps)
    if axis.epoch_unit:
        micros = pd.DatetimeIndex(axis.index(steps)).tz_convert(None).to_numpy().view(np.int64)
        unit = EPOCH_UNITS[axis.epoch_unit]
        if unit < 1:
            return pa.array(micros * round(1 / unit))
        return pa.array(micros / unit if (micros % unit).any() else micros // int(unit))
    return pa.array(axis.labels(steps) if as_text else axis.index(steps))


@dataclass(frozen=True)
class Format:
    media_types: tuple[str, ...]
    write: Callable[[Outcome], Iterator[bytes]]


FORMATS = {
    "json": Format(("application/json",), write_json),
    "csv": Format(("text/csv",), write_csv),
    "parquet": Format(
        ("application/vnd.apache.parquet", "application/x-parquet", "application/parquet"),
        write_parquet,
    ),
    "npy": Format(("application/x-npy", "application/npy", "application/octet-stream"), write_npy),
}
