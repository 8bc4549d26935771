"""Line protocol and remote write, as a stream reads them."""

import struct
import time
from contextlib import suppress

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from influxdb_client import Point

from app.errors import MalformedError, RequestError
from app.settings import Settings
from app.tables.formats import line_protocol, remote_write
from app.tables.names import labelled
from tests.app.tables import samples

LIMITS = Settings()
STALE = struct.unpack("<d", (0x7FF0000000000002).to_bytes(8, "little"))[0]


def listed(batch):
    names = (batch.names[number] for number in batch.series)
    return list(zip(names, batch.times.tolist(), batch.values.tolist(), strict=True))


def read_lines(text, precision="us"):
    body = text if isinstance(text, bytes) else text.encode()
    return line_protocol.read(body, precision, LIMITS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("m v=1 5", [("m.v", 5, 1)]),
        ("m a=-1.5e2,b=3i,c=4u,d=T,e=false -5", [
            ("m.a", -5, -150), ("m.b", -5, 3), ("m.c", -5, 4), ("m.d", -5, 1), ("m.e", -5, 0)
        ]),
        ("m,z=1,a=2 v=1 5\nm,a=2,z=1 v=2 6", [('m.v{a="2",z="1"}', 4 + n, n) for n in (1, 2)]),
        (r"a\ b\,c,t\=x=y\ z f\,g=1 5", [('a b,c.f,g{t=x="y z"}', 5, 1)]),
        ('m s="a \\" b=2,\nc=3",v=1 5', [("m.v", 5, 1)]),
        ("\ufeff# note\r\n\r\n  m v=1 5 \r\n", [("m.v", 5, 1)]),
        ('m s="only text" 5', []),
    ],
)  # fmt: skip
def test_lines(text, expected):
    batch = read_lines(text)
    assert (listed(batch), batch.refusals.count) == (expected, 0)


@pytest.mark.parametrize(
    "bad",
    [
        b"m",
        b"m v= 5",
        b"m v=NaN 5",
        b"m v=1 5.5",
        b"m,t v=1",
        b"m v=1,w=x",
        b"m\xff v=1",
        b'm s="a',
    ],
)
def test_a_bad_line_is_named_and_takes_no_other_with_it(bad):
    batch = read_lines(b'm v=1,s="two\nlines" 1\n' + bad + b"\nm v=2 2")
    assert listed(batch) == [("m.v", 1, 1), ("m.v", 2, 2)]
    assert [place for place, _ in batch.refusals.causes] == ["line 3"]


@pytest.mark.parametrize(("precision", "factor"), [("s", 1), ("ms", 1000)])
def test_a_forgotten_precision_is_pointed_out(precision, factor):
    seconds = int(time.time()) // 10 * 10 + 1
    line = f"m v=1 {seconds * factor}"
    assert f"set precision={precision}" in read_lines(line, None).refusals.causes[0][1]
    assert listed(read_lines(line, precision)) == [("m.v", seconds * 10**6, 1)]


def test_a_line_without_a_time_is_of_now():
    before = time.time()
    assert before - 1 < read_lines("m v=1").times[0] / 1e6 <= time.time()


NAMES = st.text('ab ,="°é{}', min_size=1, max_size=6)


@given(NAMES, NAMES, st.dictionaries(NAMES, NAMES, max_size=3), st.floats(-1e99, 1e99), st.text())
def test_whatever_the_real_client_writes_is_read_back(measurement, field, tags, value, note):
    point = {"measurement": measurement, "tags": tags, "fields": {field: value, "note": note}}
    line = Point.from_dict(point | {"time": 5}).to_line_protocol()
    assert listed(read_lines(line)) == [(labelled(f"{measurement}.{field}", tags), 5, value)]


def test_remote_write_skips_what_is_no_reading():
    body = samples.remote_write(
        ({"__name__": "up", "job": "é"}, [(-1, 0.5), (2, STALE), (3, float("inf")), (4, 0)]),
        ({"__name__": "latc_stream_forecast"}, [(1, 1)]),
        extra=samples.protobuf_field(3, b"metadata"),
    )
    name = 'up{job="é"}'
    assert listed(remote_write.read(body, LIMITS)) == [(name, -1000, 0.5), (name, 4000, 0)]


def test_remote_write_of_only_metadata_is_empty():
    body = samples.remote_write(extra=samples.protobuf_field(3, b"metadata"))
    assert listed(remote_write.read(body, LIMITS)) == []


def test_remote_write_is_sized_before_it_is_unpacked():
    with pytest.raises(RequestError, match="LATC_MAX_BODY_BYTES"):
        remote_write.read(samples.varint(2**32 - 1) + b"x", LIMITS)


@given(st.binary(max_size=40), st.integers(0, 60))
def test_a_damaged_remote_write_is_read_or_refused(noise, position):
    whole = samples.remote_write(({"__name__": "up"}, [(1, 1), (2, 2)]))
    message = pa.decompress(whole, whole[0], "snappy", asbytes=True)
    for body in (noise[:3], pa.compress(message[:position] + noise, "snappy", asbytes=True)):
        with suppress(MalformedError):
            batch = remote_write.read(body, LIMITS)
            assert len(batch.times) == len(batch.values) == len(batch.series)
