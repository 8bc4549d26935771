"""What InfluxDB, Prometheus, Parquet and workbooks say beside their readings is heard."""

import io
import json
import uuid

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.errors import RequestError, TooLargeError
from app.settings import Settings
from tests.app.tables.samples import SAME, lines, workbook
from tests.support import codes, read

FAILURE = lines(
    "#datatype,string,string",
    "#group,true,true",
    "#default,,",
    ",error,reference",
    ",out of memory,897",
)
LONG = {"t": [1, 2, 1, 2], "y": [1.0, 2.0, 3.0, 4.0]}


def parquet(columns, **options):
    pq.write_table(pa.table(columns), stream := io.BytesIO(), **options)
    return stream.getvalue()


def test_an_influx_query_that_failed_midway_is_refused():
    for body in (lines(SAME["influx"], FAILURE), FAILURE):
        with pytest.raises(RequestError, match="error from InfluxDB: 'out of memory'"):
            read(body)


def test_influx_results_are_series_of_their_own():
    body = lines(
        *(SAME["influx"].replace("#default,_result", f"#default,{n}") for n in ("min", "max"))
    )
    assert read(body).panel.series == ["min/Temp °C", "min/load", "max/Temp °C", "max/load"]


def test_prometheus_warnings_are_passed_on_and_histograms_skipped():
    samples = [[1_700_000_000 + 60 * step, "1"] for step in range(11_000)]
    results = [
        {"metric": {"__name__": "up"}, "values": samples},
        {"metric": {"__name__": "latency"}, "histograms": [[1_700_000_000, {"count": "1"}]]},
    ]
    reply = {"data": {"resultType": "matrix", "result": results}, "warnings": ["a store is down"]}
    panel = read(json.dumps(reply, sort_keys=True)).panel
    assert (panel.series, panel.values.shape) == (["up"], (1, 11_000))
    assert codes(panel) == ["source_warning", "histograms_skipped"]
    assert "a store is down" in panel.warnings[0].message


def test_formulas_with_no_saved_value_are_named():
    rows = [["t", "v"], [1, 5], [2, "=B2+1"], [3, 7]]
    panel = read(workbook(rows)).panel
    assert codes(panel) == ["formulas_unsaved"]
    assert "from cell B3" in panel.warnings[0].message
    with pytest.raises(RequestError, match="no saved value"):
        read(workbook([["t", "v"], [1, "=1+1"], [2, "=2+2"]]))


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_parquet_text_may_be_delta_encoded(encoding, version):
    options = {"use_dictionary": False, "column_encoding": {"id": encoding}}
    body = parquet(
        LONG | {"id": list("aabb")}, data_page_version=version, row_group_size=3, **options
    )
    panel = read(body).panel
    assert (panel.series, panel.values.tolist()) == (["a", "b"], [[1, 2], [3, 4]])


def test_parquet_may_have_uuid_keys_and_a_spare_binary_column():
    names = [uuid.UUID(int=n << 120 | 0xFF) for n in (0x80, 0x80, 0x81, 0x81)]
    keys = pa.array([name.bytes for name in names], pa.uuid())
    panel = read(parquet(LONG | {"id": keys, "raw": [b"\xff"] * 4, "list": [[1]] * 4})).panel
    assert (panel.series, panel.values.tolist()) == (list(map(str, names[::2])), [[1, 2], [3, 4]])


def test_parquet_is_measured_by_its_pages_and_not_by_its_footer():
    body = parquet({"v": ["x" * 3_000_000]}, compression="zstd", write_statistics=False)
    metadata = pq.read_metadata(io.BytesIO(body))
    start = len(body) - 8 - metadata.serialized_size
    claimed = 2 * metadata.row_group(0).total_byte_size
    varint = bytes(claimed >> shift & 0x7F | 0x80 * (shift < 21) for shift in (0, 7, 14, 21))
    forged = body[:start] + body[start:].replace(varint, b"\xfe\x80\x80\x00")
    assert pq.read_metadata(io.BytesIO(forged)).row_group(0).total_byte_size < 100
    with pytest.raises(TooLargeError):
        read(forged, settings=Settings(max_body_bytes=1_000_000))
