"""Times of day, in any spelling of the hour, and the slots that a day is cut into."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from app.errors import RequestError
from app.tables.cells import UNTIL, Column
from app.tables.time.axis import DAY, SECOND
from app.tables.time.instants import Times
from latc_core._engine import Ints, Mask

MINUTE, HOUR = 60 * SECOND, 3600 * SECOND
_SLOTS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
# Spreadsheets write a time of day on a day of their own.
SPREADSHEET_DAY = "(?:(?:1899|1900|1904|1970)-[0-9-]+|1 day,) "
_CLOCK = r"([012]?\d)[:h.]([0-5]\d)(?::00)?(?:\s?([ap])\.?m\b\.?)?|(1?\d)\s?([ap])m\b"
_LABEL = re.compile(
    rf"(?:{SPREADSHEET_DAY})?(?<![\d:.])(?:{_CLOCK})(?:(?:{UNTIL}|[ _])(?:{_CLOCK}))?(?![\d:])",
    re.IGNORECASE,
)


def split_clock(label: str) -> tuple[int, str] | None:
    """Return the time of day at which a label such as "kWh 07:30-08:00" starts, and the rest."""
    if not (found := _LABEL.search(label)):
        return None
    hour, half = int(found[1] or found[4]), (found[3] or found[5] or "").lower()
    hour = hour % 12 + 12 * (half == "p") if half else hour
    time = hour * HOUR + int(found[2] or 0) * MINUTE
    return (time, label[: found.start()] + label[found.end() :]) if time <= DAY else None


def as_clock(column: Column) -> Column:
    """Rewrite a column of hours as HH:MM: 7, 7.5, 730, 7h, 7h30, 07-08 or 07:30-08:00."""
    codes, distinct = pd.factorize(column)
    text = pd.Series(distinct, dtype="str")
    for pattern, replacement in (
        (f"^{SPREADSHEET_DAY}", ""),
        (r"(?i)^(?:he|h) ?([0-9]{1,2})$", r"\1"),
        (rf"(?i)^([0-9]{{1,2}})h?(?:{UNTIL})[0-9]{{1,2}} ?(?:h|uhr)?$", r"\1"),
        (r"(?i)^([0-9]{1,2}) ?(?:h|uhr|uur)$", r"\1"),
        (r"(?i)^([0-9]{1,2})h([0-9]{2})$", r"\1:\2"),
    ):
        text = text.str.replace(pattern, replacement, regex=True)
    is_number = text.str.fullmatch("[0-9]{1,6}(?:[.,][0-9]+)?")
    if is_number.any():
        text.loc[is_number] = clock_texts(_seconds(text[is_number].str.replace(",", ".")))
    return text.take(codes).set_axis(column.index)


def clock_texts(seconds: Ints) -> list[str]:
    return [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds.tolist()]


def _seconds(text: Column) -> Ints:
    numbers = text.to_numpy(np.float64)
    hours, hundredths = np.divmod(np.rint(100 * numbers).astype(np.int64), 100)
    digits = text.str.len()
    if not hundredths.any() and (hours.max() > 25 or text.str.fullmatch("[0-9]{4}").all()):
        packed = hours if hours.max() > 2400 and digits.max() > 4 else 100 * hours
        return packed // 10_000 * 3600 + packed // 100 % 100 * 60 + packed % 100
    # 7.30 is half past seven only if no time of the column has 60 or more after its point.
    is_dotted = hundredths.max() < 60 and text.str.fullmatch(r"[0-9]+\.[0-9]{2}").all()
    if is_dotted and set(hundredths.tolist()) != {0, 50}:
        return hours * 3600 + hundredths * 60
    # A sixth of an hour is written as 0.17 or 0.167.
    return 60 * np.rint(60 * numbers).astype(np.int64)


def slot_length(highest: int) -> int | None:
    """Return the length of slots that are counted up to this, on a day of 24 or 25 hours."""
    count = next((n for n in _SLOTS_IN_A_DAY if highest in (n, n + n // 24)), None)
    return DAY // count if count else None


def after_midnight(days: Times, offsets: Ints, length: int | None, has_reading: Mask) -> Times:
    """Return the times that lie `offsets` into their days.

    `length` is that of slots that are counted rather than named by the clock. Their count goes
    on evenly through a clock change, so that a day has 23 or 25 hours of them.
    """
    if length is None:
        return replace(days, ticks=days.ticks + offsets)
    ends = pd.Series(np.where(has_reading, offsets + length, 0)).groupby(days.ticks)
    day_lengths, ticks = ends.transform("max").to_numpy(), days.ticks + offsets
    is_counted = np.zeros(len(ticks), bool)
    if days.is_local:
        midnight, next_midnight = (_instants(days.ticks + on, days.zone) for on in (0, DAY))
        is_counted = (next_midnight - midnight).to_numpy().view(np.int64) == day_lengths
        counted = (midnight + offsets.view("m8[us]")).tz_localize(None).to_numpy().view(np.int64)
        ticks = np.where(is_counted & (offsets < day_lengths), counted, ticks)
    if (too_long := (day_lengths > DAY) & ~is_counted).any():
        date = days.ticks[too_long][0].view("M8[us]").astype("M8[D]")
        rule = f"{date} has readings for more than 24 hours; set timezone if the clocks went back"
        raise RequestError("timezone", rule)
    return replace(days, ticks=ticks)


def _instants(wall: Ints, zone: str | int | None) -> pd.DatetimeIndex:
    first_pass = np.ones(len(wall), bool)
    return pd.DatetimeIndex(wall.view("M8[us]")).tz_localize(zone, first_pass, "shift_forward")
