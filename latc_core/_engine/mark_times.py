"""Find the steps that marks cover, when they are given by time."""

from collections.abc import Mapping
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np

from latc_core._contract.errors import InputError
from latc_core._contract.marks import listed_marks
from latc_core._series.arrays import Ints

_DAY = 86_400_000_000
# A time this share of a step away from one still means that step, since clocks jitter.
_JITTER = 0.25


def steps_between(times: Ints, step: int, start: int, end: int) -> range:
    """Return the steps whose `times` are from `start` to `end`, or else the nearest one.

    All are in microseconds. The range is empty if they lie before or after the steps.
    """
    slack = int(_JITTER * step)
    first, stop = np.searchsorted(times, (start - slack, end + slack + 1)).tolist()
    if first == stop and 0 < first < len(times):
        nearest = first - int(start - times[first - 1] <= times[first] - end)
        return range(nearest, nearest + 1)
    return range(first, stop)


def marks_in_steps(given: Any, n_steps: int, times: Ints | None) -> list[Mapping[str, Any]]:
    """Return the marks with steps for ends. One that misses the readings goes past their end."""
    return [
        _in_steps(f"marks.{index}", mark, n_steps, times)
        for index, mark in enumerate(listed_marks(given))
    ]


def _in_steps(
    field: str, mark: Mapping[str, Any], n_steps: int, times: Ints | None
) -> Mapping[str, Any]:
    if isinstance(mark["from"], Real) != isinstance(mark["to"], Real):
        raise InputError(f"{field}.to", "must be of the same kind as from: two steps or two times")
    if isinstance(mark["from"], Real):
        if float(mark["from"]) >= n_steps:
            raise InputError(
                f"{field}.from", f"is step {mark['from']}, but the last is {n_steps - 1}"
            )
        return mark
    if times is None:
        raise InputError(f"{field}.from", "is no step's number, and times need start and freq")
    start, end = (_micros(f"{field}.{name}", mark[name]) for name in ("from", "to"))
    if start > end:
        raise InputError(f"{field}.from", "is after to")
    step = int(times[1] - times[0]) if len(times) > 1 else 0
    if len(str(mark["to"])) == len("2024-01-31"):
        end += max(0, _DAY - step)
    steps = steps_between(times[:n_steps], step, start, end) or range(n_steps, n_steps + 1)
    return {**mark, "from": steps[0], "to": steps[-1]}


def _micros(field: str, time: Any) -> int:
    try:
        wall = datetime.fromisoformat(str(time)).replace(tzinfo=None)
    except ValueError:
        raise InputError(
            field, f"is {time!r}, but must be a step or like 2024-01-31T18:00"
        ) from None
    return int(np.datetime64(wall, "us").astype(np.int64))
