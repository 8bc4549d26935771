"""Prometheus' remote write 1.0: four kinds of Protobuf message, under Snappy's block format.

WriteRequest {1: TimeSeries}, TimeSeries {1: Label, 2: Sample}, Label {1: name, 2: value},
Sample {1: double value, 2: int64 milliseconds}. Other fields, such as histograms, are passed over.
"""

import math
import struct
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from app.errors import MalformedError
from app.limits import admit_bytes, admit_fields
from app.settings import Settings
from app.tables.batch import Batch
from app.tables.names import labelled

_VARINT, _FIXED_64, _BYTES, _FIXED_32 = 0, 1, 2, 5
_FIRST, _SECOND = 1 << 3, 2 << 3
_DOUBLE = struct.Struct("<d")
_LATEST_MILLISECOND = 2**63 // 1000
# A Prometheus that scrapes a stream and writes to it would otherwise feed it its own forecasts.
OWN_PREFIX = "latc_stream_"


def read(body: bytes, limits: Settings) -> Batch:
    numbers: dict[tuple[bytes, ...], int] = {}
    series, times, values = array("q"), array("q"), array("d")
    try:
        for tag, message in _fields(_decompressed(body, limits) if body else b""):
            if tag != _FIRST | _BYTES:
                continue
            parts = list(_fields(message))
            labels = tuple(part for tag, part in parts if tag == _FIRST | _BYTES)
            for sample in (dict(_fields(part)) for tag, part in parts if tag == _SECOND | _BYTES):
                # A NaN marks a series as stale, and an infinity is no reading either.
                if math.isfinite(
                    value := _DOUBLE.unpack(sample.get(_FIRST | _FIXED_64, bytes(8)))[0]
                ):
                    stamp = (sample.get(_SECOND | _VARINT, 0) + 2**63) % 2**64 - 2**63
                    series.append(numbers.setdefault(labels, len(numbers)))
                    times.append(1000 * max(-_LATEST_MILLISECOND, min(stamp, _LATEST_MILLISECOND)))
                    values.append(value)
            admit_fields(limits, len(values))
        names = list(map(_name, numbers))
    except (IndexError, OSError, ValueError, pa.ArrowException):
        raise MalformedError("body", "is not a Snappy-compressed WriteRequest") from None
    is_foreign = np.array([not name.startswith(OWN_PREFIX) for name in names], bool)[series]
    return Batch(
        names,
        np.array(series)[is_foreign],
        np.array(times)[is_foreign],
        np.array(values)[is_foreign],
    )


def _decompressed(body: bytes, limits: Settings) -> bytes:
    size = _varint(body, 0)[0]
    admit_bytes(limits, size)
    return bytes(pa.decompress(body, size, "snappy", asbytes=True))


def _varint(message: bytes, position: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value |= (message[position] & 0x7F) << shift
        position += 1
        if message[position - 1] < 0x80:
            return value, position
    raise ValueError


def _fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """Yield each field's tag, which is its number and its wire type, and its content."""
    position = 0
    while position < len(message):
        tag, position = _varint(message, position)
        if (wire_type := tag & 7) in (_VARINT, _BYTES):
            size, position = _varint(message, position)
        elif wire_type in (_FIXED_64, _FIXED_32):
            size = 8 if wire_type == _FIXED_64 else 4
        else:
            raise ValueError
        if wire_type == _VARINT:
            yield tag, size
        elif (position := position + size) > len(message):
            raise ValueError
        else:
            yield tag, message[position - size : position]


def _name(stored: tuple[bytes, ...]) -> str:
    labels = {}
    for label in (dict(_fields(item)) for item in stored):
        name, value = (label.get(tag | _BYTES, b"") for tag in (_FIRST, _SECOND))
        labels[name.decode(errors="replace")] = value.decode(errors="replace")
    return labelled(labels.pop("__name__", ""), labels)
