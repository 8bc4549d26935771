"""A stream's readings as they were sent, and their stored form."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from latc_core._engine import Floats, Ints, Mask

# Times are scores in a sorted set, where whole numbers are exact this far: the years 1685 to 2255.
FARTHEST_TIME = 2**53
_COUNT = struct.Struct("<I")
_TYPES = ("<i8", "<i4", "<f8")
_BYTES_A_READING = 20


@dataclass(frozen=True)
class Readings:
    """Microseconds since 1970, series' numbers and values, in order of time and then of series."""

    times: Ints
    series: Ints
    values: Floats

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: slice | Mask | Ints) -> "Readings":
        return Readings(self.times[chosen], self.series[chosen], self.values[chosen])

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        times, series, values = (np.zeros(0, dtype) for dtype in _TYPES)
        return cls(
            np.concatenate([times, *(part.times for part in parts)]),
            np.concatenate([series, *(part.series for part in parts)]),
            np.concatenate([values, *(part.values for part in parts)]),
        )

    def in_order(self) -> "Readings":
        """Sort them. Of a series' readings at one time, the one that came last stays."""
        ordered = self[np.lexsort((self.series, self.times))]
        is_last = np.ones(len(self), bool)
        is_last[:-1] = (np.diff(ordered.times) != 0) | (np.diff(ordered.series) != 0)
        return ordered[is_last]

    def between(self, low: int, high: int) -> "Readings":
        """From `low` up to, but without, `high`."""
        return self[slice(*np.searchsorted(self.times, [low, high]))]

    def to_bytes(self) -> bytes:
        """A count, and under Zstandard the times' and the numbers' differences and the values."""
        columns = np.diff(self.times, prepend=0), np.diff(self.series, prepend=0), self.values
        raw = b"".join(c.astype(dtype).tobytes() for c, dtype in zip(columns, _TYPES, strict=True))
        return _COUNT.pack(len(self)) + bytes(pa.compress(raw, "zstd", asbytes=True))

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Readings":
        (n,) = _COUNT.unpack_from(stored)
        raw = pa.decompress(stored[_COUNT.size :], _BYTES_A_READING * n, "zstd", asbytes=True)
        times, series, values = (
            np.frombuffer(raw, dtype, n, offset * n)
            for dtype, offset in zip(_TYPES, (0, 8, 12), strict=True)
        )
        return cls(times.cumsum(), series.cumsum(dtype=np.int32), values)
