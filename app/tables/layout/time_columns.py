"""Which columns hold the time."""

import re

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.tables.cells import (
    COMPACT_DATE,
    TIME_NAME,
    Column,
)
from app.tables.layout.table import Table
from latc_core._engine import Notice

_CALENDAR_PARTS = (
    "year|yr|yy|yyyy|jahr",
    "month|mon|mo|mm|monat",
    "day|dy|dd|tag",
    "hour|hr|hh|stunde",
    "minute|mn|mm",
    "second|sec|ss",
)


def time_columns(table: Table, wanted: list[str] | None) -> tuple[list[str], list[Notice]]:
    """Return the columns that make up the time: one, a date and a clock, or calendar parts."""
    if wanted:
        return table.named("time_column", wanted), []
    numeric, clocks = table.of_kind("number"), table.of_kind("clock")
    dates = table.of_kind("date") or [n for n in numeric if _holds_compact_dates(table.columns[n])]
    if dates:
        # A date that never changes is the export's, not the reading's.
        varying = [name for name in dates if table.columns[name].nunique() > 1]
        date = varying[0] if varying and not clocks else dates[0]
        notices = []
        if len(varying) > 1:
            message = (
                f"Of several date columns, {quote(date)} was used. Set time_column for another."
            )
            notices.append(Notice("time_column_guessed", message))
        if _has_time_of_day(table.columns[date]):
            return [date], notices
        return [date, *(clocks[:1] or _calendar_parts(numeric, _CALENDAR_PARTS[3:]))], notices
    if len(parts := _calendar_parts(numeric, _CALENDAR_PARTS)) > 1:
        return parts, []
    for position, name in enumerate(table.columns):
        is_named = bool(TIME_NAME.search(name)) and name != "T"
        if table.kinds[name] == "number" and (is_named or position == 0):
            if _counts_steps(
                table.columns[name], is_named or (name in table.unnamed and len(table.unnamed) == 1)
            ):
                return [name], []
        elif table.kinds[name] == "clock" or (is_named and table.kinds[name] == "text"):
            raise RequestError(
                f"column {quote(name)}",
                "looks like the time but holds no dates that can be read; write them as "
                "2024-01-31 18:00, or set time_column",
            )
    return [], []


def _holds_compact_dates(column: Column) -> bool:
    text = column.iloc[:200].astype("str")
    return column.nunique() > 1 and bool(text.str.fullmatch(COMPACT_DATE).all())


def _calendar_parts(names: list[str], patterns: tuple[str, ...]) -> list[str]:
    """Return a column for each pattern, up to the first that has none."""
    parts: list[str] = []
    for pattern in patterns:
        matching = [n for n in names if n not in parts and re.fullmatch(pattern, n, re.IGNORECASE)]
        if not matching:
            break
        parts.append(matching[0])
    return parts


def _has_time_of_day(column: Column) -> bool:
    if column.dtype.kind == "M":
        return bool((column != column.dt.normalize()).any())
    column = column.astype("str")
    timed = column.str.contains("[T ][0-9]{1,2}[:.][0-9]{2}|^[0-9]{10}")
    return bool((timed & ~column.str.contains("[T ]00?:00(?::00)?$")).any())


def _counts_steps(column: Column, is_named: bool) -> bool:
    """Say whether numbers are times: under a name that says so, or as steadily rising epochs."""
    text = column.astype("str").str.replace(",", ".")
    numbers = pd.to_numeric(text, errors="coerce").dropna().to_numpy()
    if len(numbers) < 2 or len(column.unique()) < 2:
        return is_named
    steps = np.diff(np.unique(numbers))
    is_even = len(steps) > 0 and np.mean(np.isclose(steps, np.median(steps), rtol=0.1)) > 0.6
    if is_named:
        is_sorted = abs(np.sign(np.diff(numbers)).mean()) > 0.8
        return bool(is_even or is_sorted or numbers.min() > 1e8)
    return bool(is_even and numbers.min() > 1e9 and len(steps) > 2)


def join_time(table: Table, names: list[str]) -> Column:
    """Return one column of times from the columns that make it up."""
    if len(names) == 1:
        return table.columns[names[0]]
    parts = [table.columns[name].astype("str").fillna("").str.removesuffix(".0") for name in names]
    date = parts.pop(0)
    if table.kinds[names[0]] == "number" and len(date.iloc[0]) == 4:
        month, day = parts.pop(0), parts.pop(0) if parts else "1"
        date = (date + "-" + month + "-" + day).where(date != "", "")
    date = date.str.replace("[T ]00?:00(?::00)?$", "", regex=True)
    date = date.str.replace("^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", regex=True)
    if not parts:
        return date
    # Spreadsheets write a time of day on a day of their own.
    clock = parts[0].str.replace("^(?:1899|1900|1904|1970)-[0-9-]+ ", "", regex=True)
    for part in parts[1:]:
        clock = clock + ":" + part.str.zfill(2)
    clock = clock.str.replace("^([0-9]{1,2})$", r"\1:00", regex=True)
    # Some exports write the date only where it changes.
    date = date.mask((date == "") & (clock != "")).ffill().fillna("")
    return (date + " " + clock).str.strip()
