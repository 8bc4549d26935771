"""A stream as a backup holds it."""

from dataclasses import dataclass
from typing import Any

import orjson

from worker.store.mark_record import StoredMark, marks_from
from worker.store.readings import Readings
from worker.store.series_record import Series
from worker.store.stream_record import Stream


@dataclass(frozen=True)
class SavedStream:
    """`meters` has the JSON documents about the series' meters, by the series' numbers."""

    record: Stream
    series: list[Series]
    meters: dict[int, Any]
    readings: Readings
    marks: list[StoredMark]

    @classmethod
    def of(cls, hashes: dict[str, dict[bytes, bytes]]) -> "SavedStream":
        """`hashes` are by the last part of their keys, which for the record is empty."""
        series = [
            Series.from_bytes(name.decode(), item, part == "retired")
            for part in ("series", "retired")
            for name, item in hashes.get(part, {}).items()
        ]
        leaves = hashes.get("readings", {})
        return cls(
            Stream.from_fields(hashes[""]),
            sorted(series, key=lambda one: one.number),
            {int(number): orjson.loads(item) for number, item in hashes.get("meters", {}).items()},
            Readings.join([Readings.from_bytes(leaves[name]) for name in sorted(leaves, key=int)]),
            marks_from(hashes.get("marks", {}).values()),
        )
