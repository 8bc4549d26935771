"""Times that are given outside any table: a matrix's `timestamps`, or one in a query."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.time.axis import DAY, SECOND
from app.tables.time.instants import Times, never_shown, parse_times, to_instants
from latc_core._engine import Notice


def parse_stamps(timestamps: Any, n_steps: int, options: ReadOptions) -> tuple[Times, list[Notice]]:
    if not isinstance(timestamps, list) or len(timestamps) != n_steps:
        found = f"has {len(timestamps)} entries" if isinstance(timestamps, list) else "is no list"
        raise RequestError("timestamps", f"{found}, but values has {n_steps} steps")
    for step, stamp in enumerate(timestamps):
        if type(stamp) not in (str, int, float):
            raise RequestError(f"timestamps[{step}]", "must be a date and time, or a number")
    stamps = pd.Series([str(stamp).strip() for stamp in timestamps], dtype="str")
    return parse_times(options, stamps, "timestamps", "timestamps[{}]".format)


def read_time(field: str, text: str, zone: str | int | None) -> int:
    """Read one date or epoch time. One without an offset is on the clock of `zone`."""
    # In a query string, an offset's plus sign arrives as a space.
    text = re.sub(r"(?<=:[0-9]{2}) (?=[0-9]{2}:?[0-9]{2}$)", "+", text.strip())
    options = ReadOptions.model_validate({"timezone": zone if isinstance(zone, str) else None})
    times = parse_times(options, pd.Series([text], dtype="str"), field, lambda row: field)[0]
    if times.is_index:
        raise RequestError(field, f"is {quote(text)}, but must be a date or an epoch time")
    if never_shown(times, np.ones(1, bool))[0]:
        times = replace(times, ticks=times.ticks + DAY // 24)
    offset = zone * SECOND if times.zone is None and isinstance(zone, int) else 0
    return int(to_instants(times, np.zeros(1, int)).ticks[0]) - offset
