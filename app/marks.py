"""Take a mark's ends, given as times or as steps, to the steps of a grid."""

from typing import Any

import numpy as np

from app.errors import RequestError
from app.options import Mark
from app.tables import Panel
from app.tables.time.axis import DAY, TimeAxis
from app.tables.time.given import read_time
from latc_core._engine import steps_between

# A whole number from here on is an epoch time, and no step.
_LEAST_EPOCH = 10**8
# Each of these is one mark for every series, and there may be thousands of those.
_MOST_FOR_ALL = 100
_DATE_LENGTH = len("2024-01-31")


def require_few_for_all(names: list[str]) -> None:
    if names.count("*") > _MOST_FOR_ALL:
        raise RequestError("marks", f"may have * as their series at most {_MOST_FOR_ALL} times")


def is_by_steps(field: str, mark: Mark) -> bool:
    by_step = {isinstance(end, int) and end < _LEAST_EPOCH for end in (mark.start, mark.end)}
    if len(by_step) > 1:
        raise RequestError(f"{field}to", "must be of the same kind as from: two steps or two times")
    return by_step.pop()


def steps_of(field: str, mark: Mark, n_steps: int) -> range:
    """Return the steps of a mark that `is_by_steps`. `field` is the start of its fields' names."""
    first, last = int(mark.start), int(mark.end)
    if not 0 <= first < n_steps:
        raise RequestError(f"{field}from", f"is step {first}, but they go from 0 to {n_steps - 1}")
    if first > last:
        raise RequestError(f"{field}from", "is after to")
    return range(first, min(last + 1, n_steps))


def times_of(field: str, mark: Mark, axis: TimeAxis) -> tuple[int, int]:
    """Return the first and the last instant of a mark. A date as its end includes that day."""
    start = read_time(f"{field}from", str(mark.start), axis.zone)
    end = read_time(f"{field}to", str(mark.end), axis.zone)
    if isinstance(mark.end, str) and len(mark.end) == _DATE_LENGTH and not axis.on_wall_clock:
        # By the clock, since that day may have 23 or 25 hours.
        date = TimeAxis(end, DAY // 24, zone=axis.zone).wall_times(1).view("M8[us]")[0]
        next_day = np.datetime_as_string(date.astype("M8[D]") + 1)
        end = max(end, read_time(f"{field}to", str(next_day), axis.zone) - axis.step)
    if start > end:
        raise RequestError(f"{field}from", "is after to")
    return start, end


def in_steps(marks: list[Mark], panel: Panel) -> list[dict[str, Any]]:
    """Return a job's marks with steps for ends. Those that miss the readings are left out."""
    require_few_for_all([mark.series for mark in marks])
    axis, n_steps, placed = panel.axis, panel.values.shape[1], []
    has_times = axis is not None and not axis.is_index
    times = axis.index(np.arange(n_steps + 1)).as_unit("us").asi8 if axis and has_times else None
    for index, mark in enumerate(marks):
        if is_by_steps(field := f"marks.{index}.", mark):
            steps = steps_of(field, mark, n_steps)
        elif axis is None or times is None:
            raise RequestError(f"{field}from", "must be a step's number, as the data has no times")
        else:
            step = int(times[1] - times[0])
            steps = steps_between(times[:-1], step, *times_of(field, mark, axis))
        if steps:
            own = {"series": mark.series, "verdict": mark.verdict, "value": mark.value}
            placed.append(own | {"from": steps[0], "to": steps[-1]})
    return placed
