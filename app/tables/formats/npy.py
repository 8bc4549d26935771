"""NumPy's .npy: a matrix, series × time."""

import io
import math
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from app.errors import MalformedError, RequestError
from app.limits import admit_matrix
from app.options import ReadOptions
from app.settings import Settings
from app.tables.content import Matrix
from latc_core._engine import Notice


def matches(body: bytes) -> bool:
    return body.startswith(b"\x93NUMPY")


def read(body: bytes, options: ReadOptions, limits: Settings) -> tuple[Matrix, list[Notice]]:
    stream = io.BytesIO(body)
    try:
        is_first_version = npy_format.read_magic(stream) == (1, 0)
        read_header = (
            npy_format.read_array_header_1_0
            if is_first_version
            else npy_format.read_array_header_2_0
        )
        shape, fortran_order, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise MalformedError("body", "starts like a .npy file, but its header is damaged") from None
    if dtype.kind not in "fiu" or len(shape) not in (1, 2) or min(shape) < 1:
        raise RequestError(
            "values", f"must be real numbers, series × time, not {dtype.name} of shape {shape}"
        )
    admit_matrix(limits, math.prod(shape[:-1]), shape[-1])
    if len(body) - stream.tell() < math.prod(shape) * dtype.itemsize:
        raise MalformedError("body", f"is cut short: its header promises the shape {shape}")
    flat = np.frombuffer(body, dtype, math.prod(shape), stream.tell())
    array = flat.reshape(shape, order="F" if fortran_order else "C")
    with np.errstate(invalid="ignore", over="ignore"):
        return Matrix(np.ascontiguousarray(array, np.float64)), []
