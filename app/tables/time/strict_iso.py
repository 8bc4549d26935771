"""Times that programs write, which can be read in only one way, and so without pandas."""

import re
from datetime import datetime, timedelta

import numpy as np

from latc_core._engine import Ints

_CLOCK = r"[0-2][0-9]:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?"
_OFFSET = r"(?:0[0-9]|1[0-4]):[0-5][0-9]"
# After a space, "10:00-11:00" may be a period.
_TIME = rf"[T ]{_CLOCK}(?:Z|\+{_OFFSET})?|T{_CLOCK}-{_OFFSET}"
_STRICT = re.compile(rf"(?:19|20)[0-9]{{2}}-[0-9]{{2}}-[0-9]{{2}}(?:{_TIME})?")
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)


def parse_strict_iso(cells: list[object]) -> tuple[Ints, Ints | None] | None:
    """Return what `parse_dates` would, or None to leave the cells to it."""
    if not (cells and all(isinstance(cell, str) and _STRICT.fullmatch(cell) for cell in cells)):
        return None
    try:
        moments = [datetime.fromisoformat(str(cell)) for cell in cells]
    except ValueError:
        return None
    offsets = [own.total_seconds() for m in moments if (own := m.utcoffset()) is not None]
    if 0 < len(offsets) < len(moments):
        return None
    wall = [(moment.replace(tzinfo=None) - _EPOCH) // _MICROSECOND for moment in moments]
    return np.array(wall), np.array(offsets, np.int64) if offsets else None
