"""A result in the caller's layout: CSV and Parquet."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as pa_csv

from app.tables.time.axis import EPOCH_UNITS, TimeAxis
from app.tables.writers.answers import answer_blocks
from app.tables.writers.outcome import Outcome, level_name
from app.tables.writers.source import write_source
from app.tables.writers.spreadsheets import inert
from latc_core._engine import Ints, row_blocks

_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_CSV_CELLS, _PIECE_CELLS, _PARQUET_CELLS = 1 << 20, 1 << 16, 1 << 22
# A time as text takes the room of many readings while it is made.
_CELLS_A_TIME = 32
_FEWEST_ROWS = 32


def write_csv(outcome: Outcome) -> Iterator[bytes]:
    if outcome.panel.source and outcome.table == "values":
        yield from write_source(outcome, outcome.panel.source)
        return
    keys = outcome.panel.layout.keys if outcome.table == "values" else [outcome.panel.series]
    needs_quotes = any(_NEEDS_QUOTES.search(part) for key in keys for part in key)
    options = pa_csv.WriteOptions(
        include_header=False, quoting_style="needed" if needs_quotes else "none"
    )
    for index, table in enumerate(_tables(outcome, _CSV_CELLS, as_text=True)):
        if not index:
            yield ",".join(_quoted(inert(name)) for name in table.column_names).encode() + b"\n"
        for batch in table.to_batches(max(_FEWEST_ROWS, _PIECE_CELLS // table.num_columns)):
            stream = io.BytesIO()
            pa_csv.write_csv(batch, stream, options)
            yield stream.getvalue()


def write_parquet(outcome: Outcome) -> Iterator[bytes]:
    # Imported here, as it is slow to load.
    import pyarrow.parquet as pq

    stream, writer = io.BytesIO(), None
    for table in _tables(outcome, _PARQUET_CELLS, as_text=False):
        writer = writer or pq.ParquetWriter(stream, table.schema)
        writer.write_table(table)
        # Arrow keeps its own count of the bytes written.
        yield stream.getvalue()
        stream.seek(0)
        stream.truncate()
    assert writer
    writer.close()
    yield stream.getvalue()


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _matrices(outcome: Outcome) -> dict[str, Any]:
    """Return the readings and what was added, by the ending of their columns' names."""
    result = outcome.result
    matrices: dict[str, Any] = {"": result.values}
    matrices |= {} if result.filled is None else {"_filled": result.filled}
    for level, band in result.intervals.items():
        matrices |= {f"_{side}_{level_name(level)}": m for side, m in band._asdict().items()}
    matrices |= {f"_effect_{name}": effect for name, effect in (result.effects or {}).items()}
    # Only an imputation's table gets these columns. A forecast's flags are about the past.
    if result.flags is not None and result.filled is not None:
        matrices |= {"_flag": result.flags, "_score": result.scores, "_sent": outcome.panel.values}
    return matrices


def _tables(outcome: Outcome, n_cells: int, as_text: bool) -> Iterator[Any]:
    make = _value_tables if outcome.table == "values" else _answer_tables
    return make(outcome, n_cells, as_text)


def _answer_tables(outcome: Outcome, n_cells: int, as_text: bool) -> Iterator[Any]:
    """Return a long table in blocks of rows: the time, the series, and then its own columns."""
    panel, axis = outcome.panel, outcome.panel.axis
    names = pa.array([inert(name) if as_text else name for name in panel.series], pa.string())
    for columns in answer_blocks(outcome, n_cells // _CELLS_A_TIME):
        if "period" in columns:
            starts = outcome.period_starts()[columns.pop("period")]
            times = pa.array(axis.spell(starts) if axis and as_text else starts)
        else:
            steps, places = np.unique(columns.pop("step"), return_inverse=True)
            times = _times(axis, steps, as_text).take(places)
        opening = {
            "timestamp" if axis else "step": times,
            "series": names.take(columns.pop("series")),
        }
        yield pa.table(opening | {n: pa.array(c, from_pandas=True) for n, c in columns.items()})


def _value_tables(outcome: Outcome, n_cells: int, as_text: bool) -> Iterator[Any]:
    """Return the table in blocks of rows: keys, time, readings, and then what was added."""
    panel, matrices = outcome.panel, _matrices(outcome)
    layout = panel.layout
    own_keys = list(map(tuple, layout.keys)) or [()] * len(panel.series)
    group_of, groups = pd.factorize(pd.Index(own_keys, tupleize_cols=False))
    column_of, names = pd.factorize(np.array(layout.columns or panel.series, object))
    labels = [[inert(part) if as_text else part for part in key] for key in groups]
    is_lone = bool(layout.keys) and len(names) == 1
    opening = [layout.time_name or ("timestamp" if panel.axis else "step"), *layout.key_names]
    order = layout.order or range(len(opening))
    titles = [opening[index] for index in order]
    titles += [end[1:] if end and is_lone else name + end for end in matrices for name in names]
    titles = _distinct(titles)
    n_rows = max(_FEWEST_ROWS, n_cells // (len(titles) + _CELLS_A_TIME))
    for some in row_blocks(len(groups), len(outcome.span), n_rows):
        series = slice(*np.searchsorted(group_of, [some.start, some.stop]))
        n_groups = some.stop - some.start
        for block in row_blocks(len(outcome.span), 1, n_rows):
            steps = outcome.span.start + np.arange(block.start, block.stop)
            group_of_row, step_of_row = np.divmod(np.arange(n_groups * len(steps)), len(steps))
            leading = [_times(panel.axis, steps, as_text).take(step_of_row)]
            leading += [pa.array(key).take(group_of_row) for key in zip(*labels[some], strict=True)]
            columns = [leading[index] for index in order]
            for matrix in matrices.values():
                part = matrix[series, block]
                # Not every group of a long table has readings in every column.
                absent = {"b": False, "O": None}.get(part.dtype.kind, np.nan)
                whole = np.full((len(names), n_groups, len(steps)), absent, part.dtype)
                whole[column_of[series], group_of[series] - some.start] = part
                arrow_type = pa.string() if part.dtype == object else None
                columns += [pa.array(c.reshape(-1), arrow_type, from_pandas=True) for c in whole]
            yield pa.table(columns, titles)


def _distinct(titles: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for title in titles:
        while title in seen:
            title += "_"
        seen[title] = None
    return list(seen)


def _times(axis: TimeAxis | None, steps: Ints, as_text: bool) -> Any:
    if axis is None:
        return pa.array(steps)
    if axis.epoch_unit:
        micros = pd.DatetimeIndex(axis.index(steps)).tz_convert(None).to_numpy().view(np.int64)
        unit = EPOCH_UNITS[axis.epoch_unit]
        if unit < 1:
            return pa.array(micros * round(1 / unit))
        has_fraction = axis.start % unit or axis.step % unit
        return pa.array(micros / unit if has_fraction else micros // int(unit))
    return pa.array(axis.labels(steps) if as_text else axis.index(steps))
