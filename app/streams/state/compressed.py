"""Matrices under Zstandard, as a resting live model keeps them."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from latc_core._engine import row_blocks

# Noise shrinks by about a tenth, and takes twenty times as long to come back as if it is copied.
_MOST_KEPT = 0.85


class Compressed:
    """It comes back a few rows at a time, which stay in cache and need no fresh memory."""

    def __init__(self, matrix: NDArray[Any]) -> None:
        self.shape, self.dtype = matrix.shape, matrix.dtype
        self._blocks = [(rows, _packed(matrix[rows])) for rows in row_blocks(*matrix.shape)]

    @property
    def n_bytes(self) -> int:
        return sum(len(packed) for _, packed in self._blocks)

    def copy_to(self, out: NDArray[Any]) -> None:
        """Write as many of the first columns as `out` has."""
        for rows, packed in self._blocks:
            n_bytes = (rows.stop - rows.start) * self.shape[1] * self.dtype.itemsize
            is_plain = len(packed) == n_bytes
            plain = packed if is_plain else pa.decompress(packed, n_bytes, "zstd", asbytes=True)
            block = np.frombuffer(plain, self.dtype).reshape(-1, self.shape[1])
            out[rows] = block[:, : out.shape[1]]


def _packed(block: NDArray[Any]) -> bytes:
    plain = block.tobytes()
    packed: bytes = pa.compress(plain, "zstd", asbytes=True)
    return packed if len(packed) < _MOST_KEPT * len(plain) else plain
