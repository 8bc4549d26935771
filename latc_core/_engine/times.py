"""The time axis that `start` and `freq` give the two public functions."""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from latc_core._contract.errors import InputError
from latc_core._series.arrays import Ints

_UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "D": "days", "W": "weeks"}
_STEP = re.compile(rf"([1-9][0-9]{{0,5}})?({'|'.join(_UNITS)})")


def wall_times(start: Any, freq: Any, n_steps: int) -> Ints | None:
    """Return what the clock shows at each step, in microseconds since 1970."""
    if start is None and freq is None:
        return None
    if start is None or freq is None:
        raise InputError("freq" if freq is None else "start", "is needed too: give start and freq")
    try:
        first = datetime.fromisoformat(str(start)).replace(tzinfo=None)
    except ValueError:
        raise InputError("start", f"is {start!r}, but must be like 2024-01-31T18:00") from None
    step = freq
    if parts := _STEP.fullmatch(str(freq)):
        step = timedelta(**{_UNITS[parts[2]]: int(parts[1] or 1)})
    if not isinstance(step, timedelta) or step <= timedelta(0):
        raise InputError("freq", f"is {freq!r}, but must be like 30s, 5min, 1h, 1D or 1W")
    if (datetime.max - first) / step < n_steps:
        raise InputError("freq", "takes the time grid beyond the year 9999")
    times = np.datetime64(first, "us") + np.timedelta64(step, "us") * np.arange(n_steps)
    return times.view(np.int64)
