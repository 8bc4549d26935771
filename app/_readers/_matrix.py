"""A panel from a bare matrix, with timestamps or a start if the caller gave them."""

from typing import Any

import numpy as np
import pandas as pd

from app._errors import RequestError
from app._panel import Layout, Panel
from app._readers._grid import axis_from_start, place
from app._readers._source import Source
from app._readers._times import parse_times
from latc_core._arrays import Floats
from latc_core._checks import check_readings, mark_gaps


def from_matrix(
    source: Source, array: Floats, nan_mask: Any = None, timestamps: Any = None
) -> Panel:
    values = mark_gaps(np.atleast_2d(array), nan_mask, markers(source))
    check_readings(values)
    names = [str(row) for row in range(len(values))]
    layout = Layout(flat=array.ndim == 1)
    if timestamps is None:
        return Panel(values, names, axis_from_start(source), layout)
    n_steps = values.shape[1]
    if not isinstance(timestamps, list) or len(timestamps) != n_steps:
        found = f"has {len(timestamps)} entries" if isinstance(timestamps, list) else "is no list"
        raise RequestError("timestamps", f"{found}, but values has {n_steps} steps")
    for step, stamp in enumerate(timestamps):
        if type(stamp) not in (str, int, float):
            raise RequestError(f"timestamps[{step}]", "must be a date and time, or a number")
    column = pd.Series([str(stamp).strip() for stamp in timestamps], dtype="str")
    times = parse_times(source, column, "timestamps", lambda step: f"timestamps[{step}]")
    values, axis = place(source, times, values)
    return Panel(values, names, axis, layout)


def markers(source: Source) -> list[float]:
    return [marker for marker in source.options.missing_values or () if isinstance(marker, float)]
