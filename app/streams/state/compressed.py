"""Arrays under Zstandard, as a resting live model keeps them."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


class Compressed:
    def __init__(self, array: NDArray[Any]) -> None:
        self._shape, self._dtype, self._n_plain_bytes = array.shape, array.dtype, array.nbytes
        self._bytes: bytes = pa.compress(array.tobytes(), "zstd", asbytes=True)

    @property
    def n_bytes(self) -> int:
        return len(self._bytes)

    def array(self) -> NDArray[Any]:
        """It is read-only."""
        plain = pa.decompress(self._bytes, self._n_plain_bytes, "zstd", asbytes=True)
        return np.frombuffer(plain, self._dtype).reshape(self._shape)
