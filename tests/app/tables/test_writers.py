"""A result is written in blocks, and reads back as one."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from app.tables import FORMATS, Outcome
from app.tables.writers import arrays, table
from tests.support import read, sensors, with_gaps
from worker.store.codec import pack_result, unpack_result

TIMES = pd.date_range("2024-03-30", periods=100, freq="h", name="time")
WIDE = pd.DataFrame(with_gaps(sensors(5, 100)).T, TIMES, list("abcde"))
LONG = pd.concat({"x": WIDE, "y": WIDE + 1, "z": WIDE[:9]}, names=["id"])


def written(name, outcome):
    return b"".join(FORMATS[name].write(outcome))


@pytest.mark.parametrize("frame", [WIDE, LONG, LONG[["a"]]], ids=["wide", "long", "lone"])
@pytest.mark.parametrize("n_cells", [7, 250, 12_000])
def test_blocks_of_a_stored_result_make_the_whole(monkeypatch, frame, n_cells):
    job = read(frame.to_csv(), method="linear", level="50,90")
    result = job.solve()
    whole = {name: written(name, Outcome(job.panel, result)) for name in FORMATS}
    assert (
        json.loads(whole["json"])["intervals"]["90"]["upper"] == result.intervals[90].upper.tolist()
    )
    assert np.array_equal(np.load(io.BytesIO(whole["npy"])), result.values)
    for module, name in (
        (arrays, "_PIECE_CELLS"),
        (table, "_CSV_CELLS"),
        (table, "_PARQUET_CELLS"),
    ):
        monkeypatch.setattr(module, name, n_cells)
    stored = Outcome(job.panel, unpack_result(pack_result(result), job.panel.values))
    for name in ("json", "csv", "npy"):
        assert written(name, stored) == whole[name]
    pd.testing.assert_frame_equal(
        *(
            pd.read_parquet(io.BytesIO(body))
            for body in (written("parquet", stored), whole["parquet"])
        )
    )


@pytest.mark.parametrize("name", ["a;=3+3", "a;=3+3;", "a\t@x", "\n=1", "a\n+1", " =1", 'a;"=1'])
def test_no_spreadsheet_finds_a_formula_in_a_name(name):
    long = pd.DataFrame({"id": name, "t": [1, 2], "y": 1.5}).to_json(orient="records")
    for body in (json.dumps({"values": [[1, 2]], "series": [name]}), long):
        job = read(body, method="linear")
        text = written("csv", Outcome(job.panel, job.solve())).decode()
        for separator in ",;\t":
            rows = csv.reader(io.StringIO(text), delimiter=separator)
            assert not [c for row in rows for c in row if c.lstrip().startswith(("=", "+", "@"))]
