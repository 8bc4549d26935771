"""A body costs what it holds, and one that is too large is refused before it is unpacked."""

import io
import json
import tracemalloc
from contextlib import contextmanager

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.errors import TooLargeError
from app.options import ReadOptions
from app.settings import Settings
from app.tables.batches import read_batch
from app.tables.formats import line_protocol, xlsx
from tests.app.tables.samples import FRAME, assert_is_the_frame, cells, lines
from tests.support import read

MB = 1 << 20
LIMITS = Settings(max_cells=100_000, max_body_bytes=MB, max_series=100)


@contextmanager
def taking_under(n_bytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < n_bytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("rows", "note"), [([1], None), (range(1, 30), None), ([40], "checked")])
def test_a_far_cell_does_not_widen_a_workbook(rows, note):
    book = openpyxl.Workbook()
    for row in cells(FRAME.reset_index()):
        book.active.append(row)
    for row in rows:
        book.active.cell(row, 16_384, note).font = openpyxl.styles.Font(bold=True)
    book.save(file := io.BytesIO())
    assert xlsx.read(file.getvalue(), ReadOptions(), LIMITS)[0].cells.shape[1] == (
        30 if note else 3
    )
    assert_is_the_frame(read(file.getvalue(), settings=LIMITS).panel)


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def seconds(n_rows):
    return np.datetime64("2024-01-01", "s") + np.arange(n_rows)


@pytest.mark.parametrize("n_series", [1, 2, 30])
def test_parquet_with_too_many_cells_is_refused_by_its_first_rows(n_series):
    n_rows = 110_000 // n_series
    body = parquet(time=seconds(n_rows), **{f"v{n}": np.zeros(n_rows) for n in range(n_series)})
    limits = Settings(max_cells=100_000, max_stream_readings=100_000)
    with pytest.raises(TooLargeError, match=f"about 1[01].,... cells for its {n_rows:,} rows"):
        read(body, settings=limits)
    with pytest.raises(TooLargeError, match="about"):
        read_batch(body, {}, {}, [], None, limits)
    assert read(body, settings=limits, freq="1min").panel.values.shape[0] == n_series


def test_a_long_parquet_table_that_fits_is_read():
    n_steps = 45_000
    times, sensors = np.tile(seconds(n_steps), 2), np.repeat([7, 8], n_steps)
    body = parquet(time=times, sensor=sensors, load=np.arange(2 * n_steps) % 17 / 2)
    limits = Settings(max_cells=100_000)
    assert read(body, settings=limits).panel.values.shape == (2, n_steps)


def test_a_line_with_a_long_tag_is_refused_before_its_names_are_made():
    fields = ",".join(f"f{number}=1" for number in range(20_000))
    with taking_under(20 * MB):
        body = f"m,tag={'x' * 50_000} {fields}\nm v=1".encode()
        batch = read_batch(body, {}, {}, [], None, LIMITS)
        with pytest.raises(TooLargeError, match="shorten the labels"):
            line_protocol.read(f"m,tag={'x' * 3000} {fields}".encode(), None, LIMITS)
    assert (batch.names, batch.refusals.causes[0][0]) == (["m.v"], "line 1")


def test_a_long_label_in_a_table_or_in_json_is_refused_before_its_names_are_made():
    header, label = ",".join(f"c{number}" for number in range(300)), "x" * 50_000
    rows = (f"2024-01-01 0{hour}:00,{label},{f'{hour},' * 299}1" for hour in range(2))
    record = {"time": "2024-01-01", label: {f"c{number}": 1 for number in range(300)}}
    for body in (lines(f"time,sensor,{header}", *rows), json.dumps([record, record])):
        with pytest.raises(TooLargeError, match="shorten the labels"):
            read_batch(body.encode(), {}, {}, [], None, LIMITS)
