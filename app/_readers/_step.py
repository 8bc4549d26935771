"""The step of the time grid, from `freq` or from the times themselves."""

import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from app._errors import RequestError, quote
from app._time_axis import DAY, SECOND, WEEK
from latc_core._arrays import Ints

_ROUND_SECONDS = (
    0.001,
    0.002,
    0.005,
    0.01,
    0.02,
    0.05,
    0.1,
    0.2,
    0.25,
    0.5,
    1,
    2,
    3,
    5,
    10,
    15,
    20,
    30,
)
_ROUND_MINUTES = (
    1,
    2,
    3,
    4,
    5,
    6,
    10,
    12,
    15,
    20,
    30,
    60,
    120,
    180,
    240,
    360,
    480,
    720,
    1440,
    10080,
)
_ROUND_STEPS = np.array([*_ROUND_SECONDS, *(60 * m for m in _ROUND_MINUTES)]) * SECOND
_MONTHS = {"M": 1, "MS": 1, "ME": 1, "mo": 1, "month": 1, "Q": 3, "QS": 3, "QE": 3, "quarter": 3}
_MONTHS |= {"Y": 12, "YS": 12, "YE": 12, "A": 12, "y": 12, "year": 12}
_OLD_ALIASES = {"H": "h", "T": "min", "S": "s", "L": "ms", "d": "D", "w": "W"}


def parse_freq(freq: str) -> tuple[int, int]:
    """Return a step as (microseconds, 0) or (0, months)."""
    parts = re.fullmatch(r"\s*([0-9]{0,6})\s*([A-Za-z]+)(?:-[A-Z]{3})?\s*", freq)
    text = freq
    if parts:
        count, unit = int(parts[1] or 1), _OLD_ALIASES.get(parts[2], parts[2])
        if count and (
            months := _MONTHS.get(unit) or _MONTHS.get(unit.removesuffix("s") * (len(unit) > 3))
        ):
            return 0, count * months
        text = f"{count * 7}D" if unit in ("W", "week", "weeks") else f"{count}{unit}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for parse in (
            pd.Timedelta,
            lambda text: pd.Timedelta(getattr(to_offset(text), "nanos", 0)),
        ):
            try:
                if (
                    step := int(parse(text) / pd.Timedelta(microseconds=1))
                ) > 0 and not text.isdigit():
                    return step, 0
            except (ValueError, OverflowError):
                continue
    raise RequestError("freq", f"{quote(freq)} is not a step such as 30s, 5min, 1h, 1D, 1W or MS")


def exact_step(distinct: Ints) -> int | None:
    """Return the step of the grid that all the sorted times lie on, if they plainly do."""
    steps = np.diff(distinct)
    sizes, counts = np.unique(steps, return_counts=True)
    step = int(sizes[0])
    # Times rounded to the second or minute lie on that grid too, but seldom one step apart.
    return (
        step
        if not (sizes % step).any()
        and counts[0] >= 0.5 * counts.max()
        and (counts[0] >= 0.25 * len(steps) or step >= 3600 * SECOND)
        else None
    )


def rough_step(steps: Ints, is_index: bool) -> int | None:
    """Return the step that the intervals between a series' readings cluster around, if any."""
    for guess in np.quantile(steps, [0.5, 0.2], method="lower"):
        alike = steps[np.abs(steps - guess) <= 0.25 * guess]
        step = float(alike.mean())
        nearest = _ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / step)).argmin()]
        if not is_index and abs(step / nearest - 1) < 0.01 + 0.1 / len(alike) ** 0.5:
            step = nearest
        multiples = steps / step
        if np.mean((np.abs(multiples - np.rint(multiples)) < 0.25) & (multiples > 0.5)) >= 0.8 and (
            len(alike) >= 0.4 * len(steps)
        ):
            return round(step)
    return None


def calendar_months(distinct: Ints) -> int:
    """Return the months in a step if the sorted local times are monthly or rarer, else 0."""
    steps = np.diff(distinct)
    if steps.min() < 27 * DAY or (not (steps % WEEK).any() and len(steps) > 1):
        return 0
    days = pd.DatetimeIndex(distinct.view("M8[us]"))
    if days.day.max() - days.day.min() > 3:
        return 0
    return int(np.gcd.reduce(np.diff(days.year * 12 + days.month)))
