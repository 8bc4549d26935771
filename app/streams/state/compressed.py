"""Matrices in less memory, as a resting live model keeps them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from latc_core._engine import row_blocks

# Noise shrinks by about a tenth, and takes twenty times as long to come back as if it is copied.
_MOST_KEPT = 0.85
# Codes come back eight times as fast as Zstandard does, which is worth this much more room.
_ROOM_FOR_CODES = 1.25


class Compressed:
    """It comes back a few rows at a time, which stay in cache and need no fresh memory."""

    def __init__(self, matrix: NDArray[Any]) -> None:
        self.shape, self.dtype = matrix.shape, matrix.dtype
        self._blocks = [(rows, _packed(matrix[rows])) for rows in row_blocks(*matrix.shape)]

    @property
    def n_bytes(self) -> int:
        return sum(block.n_bytes for _, block in self._blocks)

    def copy_to(self, out: NDArray[Any]) -> None:
        """Write as many of the first columns as `out` has."""
        for rows, block in self._blocks:
            cells = block.cells().view(self.dtype).reshape(-1, self.shape[1])
            out[rows] = cells[:, : out.shape[1]]


@dataclass(frozen=True)
class _Zstandard:
    """What did not shrink is kept as it is."""

    content: bytes
    n_plain: int

    @classmethod
    def of(cls, plain: bytes) -> "_Zstandard":
        packed: bytes = pa.compress(plain, "zstd", asbytes=True)
        return cls(packed if len(packed) < _MOST_KEPT * len(plain) else plain, len(plain))

    @property
    def n_bytes(self) -> int:
        return len(self.content)

    def cells(self) -> NDArray[Any]:
        if self.n_bytes == self.n_plain:
            return np.frombuffer(self.content, np.uint8)
        plain = pa.decompress(self.content, self.n_plain, "zstd", asbytes=True)
        return np.frombuffer(plain, np.uint8)


@dataclass(frozen=True)
class _Coded:
    """Most sensors give few different readings, so each is a place among those."""

    distinct: NDArray[Any]
    codes: NDArray[Any]

    @classmethod
    def of(cls, plain: bytes) -> "_Coded":
        # As integers, so that every NaN and zero keeps its bits.
        coded = pa.array(np.frombuffer(plain, np.int64)).dictionary_encode()
        distinct = coded.dictionary.to_numpy().copy()
        return cls(distinct, coded.indices.to_numpy().astype(np.min_scalar_type(len(distinct))))

    @property
    def n_bytes(self) -> int:
        return self.distinct.nbytes + self.codes.nbytes

    def cells(self) -> NDArray[Any]:
        return self.distinct.take(self.codes)


def _packed(block: NDArray[Any]) -> _Zstandard | _Coded:
    packed = _Zstandard.of(plain := block.tobytes())
    if block.dtype == np.float64 and packed.n_bytes < len(plain):
        coded = _Coded.of(plain)
        return coded if coded.n_bytes < _ROOM_FOR_CODES * packed.n_bytes else packed
    return packed
