"""Join the columns that make up the time into one."""

import numpy as np
import pandas as pd

from app.tables.cells import Column
from app.tables.layout.table import Table
from app.tables.layout.time_columns import (
    CALENDAR_NAMES,
    as_numbers,
    distinct_numbers,
    holds_excel_days,
    is_day_of_year,
)
from app.tables.time import excel
from app.tables.time.clocks import as_clock, clock_texts
from latc_core._engine import Notice


def join_time(table: Table, names: list[str]) -> tuple[Column, list[Notice]]:
    """Return one column of times from the columns that make it up."""
    if len(names) == 1:
        return table.columns[names[0]], []
    parts = [table.columns[name].astype("str").fillna("").str.removesuffix(".0") for name in names]
    date = parts.pop(0)
    is_year = table.cell_types[names[0]] == "number" and date.str.len().median() in (2, 4)
    is_excel = holds_excel_days(table, names[0])
    notices = [excel.notice(names[0])] if is_excel else []
    if is_year:
        date = _with_century(date)
        if is_day_of_year(table, names[1]):
            date = _on_day_of_year(date, parts.pop(0), has_clock=len(names) > 2)
        else:
            month, day = parts.pop(0), parts.pop(0) if parts else "1"
            date = (date + "-" + month + "-" + day).where(date.str.isdigit(), date)
    elif is_excel:
        date = _from_excel_days(date)
    date = date.str.replace("[T ]00?:00(?::00)?$", "", regex=True)
    date = date.str.replace("^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", regex=True)
    if not parts:
        return date, notices
    if len(names) == 2 and _holds_day_fractions(table, names[0], names[1], is_excel):
        parts[0] = _from_day_fractions(parts[0])
    clock = parts[0] if parts[1:] else as_clock(parts[0])
    for part in parts[1:]:
        clock = (clock + ":" + part.str.zfill(2)).where(clock != "", "")
    # Some exports write the date only where it changes.
    date = date.mask((date == "") & (clock != "")).ffill().fillna("")
    return (date + " " + clock).str.strip(), notices


def _from_excel_days(date: Column) -> Column:
    days = as_numbers(date)
    ticks = excel.to_ticks(days.fillna(0).to_numpy(np.float64))
    text = pd.Series(np.datetime_as_string(ticks.view("M8[us]"), "D"), date.index, "str")
    return text.where(days.notna(), date)


def _holds_day_fractions(table: Table, date: str, clock: str, is_excel_date: bool) -> bool:
    """Excel keeps noon as 0.5. Within one written date, that may as well be half an hour."""
    if table.cell_types[clock] != "number" or CALENDAR_NAMES["hour"].fullmatch(clock):
        return False
    numbers = distinct_numbers(table.columns[clock])
    if not (numbers.between(0, 1).all() and (numbers % 1).any()):
        return False
    return is_excel_date or table.columns[date].nunique() > 1


def _from_day_fractions(clock: Column) -> Column:
    fractions = distinct_numbers(clock)
    texts = clock_texts((fractions * 86_400).round().to_numpy(np.int64))
    return clock.map(pd.Series(texts, clock.loc[fractions.index], "str")).fillna(clock)


def _with_century(year: Column) -> Column:
    year = year.str.replace("^([7-9][0-9])$", r"19\1", regex=True)
    return year.str.replace("^([0-6][0-9])$", r"20\1", regex=True)


def _on_day_of_year(year: Column, day: Column, has_clock: bool) -> Column:
    """Loggers close a year of 365 days on its day 366, and may give the time as a fraction."""
    years, days = as_numbers(year), as_numbers(day)
    is_valid = years.between(1, 9998) & days.between(1, 367.999)
    days = days.where(is_valid, 1) // 1 if has_clock else days.where(is_valid, 1)
    starts = (years.where(is_valid, 1970).to_numpy(np.int64) - 1970).view("M8[Y]")
    times = starts + np.rint((days.to_numpy() - 1) * 1440).astype("m8[m]")
    text = pd.Series(np.datetime_as_string(times), year.index, "str")
    return text.where(is_valid, (year + " day " + day).where(year.str.isdigit(), year))
