"""A forecast that a stream made, kept so that it can be scored once its readings have come."""

from dataclasses import dataclass

import numpy as np
import orjson

from latc_core._engine import Floats, Ints


@dataclass(frozen=True)
class IssuedForecast:
    """`values` is series × step, from the step `origin` on. `numbers` are its series'.

    `widths` is side × level × series × step: how far the intervals reach below and above.
    """

    origin: int
    fit_id: str
    levels: list[float]
    numbers: Ints
    values: Floats
    widths: Floats

    def to_bytes(self) -> bytes:
        """A line of JSON, and then the arrays."""
        header = orjson.dumps([self.origin, self.fit_id, self.levels, self.values.shape])
        with np.errstate(over="ignore"):
            arrays = (
                self.numbers.astype("<i4"),
                self.values.astype("<f8"),
                self.widths.astype("<f4"),
            )
        return b"".join([header, b"\n", *(array.tobytes() for array in arrays)])

    @classmethod
    def from_bytes(cls, stored: bytes) -> "IssuedForecast":
        header, _, raw = stored.partition(b"\n")
        origin, fit_id, levels, (n_series, n_steps) = orjson.loads(header)
        numbers = np.frombuffer(raw, "<i4", n_series)
        values = np.frombuffer(raw, "<f8", n_series * n_steps, numbers.nbytes)
        widths = np.frombuffer(raw, "<f4", offset=numbers.nbytes + values.nbytes)
        return cls(
            origin,
            fit_id,
            levels,
            numbers,
            values.reshape(n_series, n_steps),
            widths.reshape(2, len(levels), n_series, n_steps),
        )
