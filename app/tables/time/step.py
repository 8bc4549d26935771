"""The step of the time grid, from `freq` or from the times themselves."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.tables.time.axis import DAY, SECOND, WEEK
from latc_core._engine import Ints

_MINUTE, _HOUR = 60 * SECOND, 3600 * SECOND
_ROUND_STEPS = np.concatenate(
    [
        1000 * np.array([1, 2, 5, 10, 20, 50, 100, 200, 250, 500]),
        SECOND * np.array([1, 2, 3, 5, 10, 15, 20, 30]),
        _MINUTE * np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]),
        _HOUR * np.array([1, 2, 3, 4, 6, 8, 12, 24, 168]),
    ]
)
# pandas's aliases, old and new, and plain words. Case matters: M is a month and m a minute.
_MONTHS = {"M|MS|ME|mo|months?": 1, "Q|QS|QE|quarters?": 3, "Y|YS|YE|A|AS|y|years?": 12}
_FIXED = {"[Ww]|weeks?": WEEK, "[Dd]": DAY, "H": _HOUR, "T": _MINUTE, "S": SECOND, "L": 1000}


def is_business_days(freq: str | None) -> bool:
    return (freq or "").strip().upper() in ("B", "1B")


def parse_freq(freq: str) -> tuple[int, int]:
    """Return a step as (microseconds, 0) or (0, months)."""
    text = "D" if is_business_days(freq) else freq.strip()
    if parts := re.fullmatch(r"([1-9][0-9]{0,5})? *([A-Za-z]+)(?:-[A-Z]{3})?", text):
        count, unit = int(parts[1] or 1), parts[2]
        for pattern, size in (_MONTHS | _FIXED).items():
            if re.fullmatch(pattern, unit):
                return (0, count * size) if pattern in _MONTHS else (count * size, 0)
        text = f"{count}{unit}"
    # Bare digits would be nanoseconds to pandas, which nobody means.
    with suppress(ValueError, OverflowError):
        if not text.isdigit() and (step := int(pd.Timedelta(text) / pd.Timedelta("1us"))) > 0:
            return step, 0
    raise RequestError(
        "freq", f"{quote(freq)} is not a step such as 30s, 5min, 1h, 1D, B, 1W or MS"
    )


def exact_step(distinct: Ints) -> int | None:
    """Return the step of the grid that all the sorted times lie on, if they plainly do."""
    sizes, counts = np.unique(np.diff(distinct), return_counts=True)
    step = int(sizes[0])
    # Times rounded to the second or minute lie on that grid too, but seldom one step apart.
    is_usual = counts[0] >= 0.5 * counts.max() and (
        counts[0] >= 0.25 * counts.sum() or step >= _HOUR
    )
    return step if is_usual and not (sizes % step).any() else None


def round_step(step: float) -> int:
    """Return the nearest step that a person would choose."""
    return int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / step)).argmin()])


def rough_step(steps: Ints, is_index: bool) -> int | None:
    """Return the step that the intervals between a series' readings cluster around, if any."""
    for guess in np.quantile(steps, [0.5, 0.2], method="lower"):
        alike = steps[np.abs(steps - guess) <= 0.25 * guess]
        step = float(alike.mean())
        nearest = round_step(step)
        if not is_index and abs(step / nearest - 1) < 0.01 + 0.1 / len(alike) ** 0.5:
            step = nearest
        multiples = steps / step
        is_whole = (np.abs(multiples - np.rint(multiples)) < 0.25) & (multiples > 0.5)
        if is_whole.mean() >= 0.8 and len(alike) >= 0.4 * len(steps):
            return round(step)
    return None


def calendar_months(distinct: Ints) -> int:
    """Return the months in a step if the sorted local times are monthly or rarer, else 0."""
    if np.diff(distinct).min() < 27 * DAY:
        return 0
    days = pd.DatetimeIndex(distinct.view("M8[us]"))
    if days.day.nunique() > 1 and not days.is_month_end.all():
        return 0
    return int(np.gcd.reduce(np.diff(days.year * 12 + days.month)))
