"""Name the columns that hold the time in parts, in a table that has no header."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.tables.layout.table import Table
from app.tables.layout.time_columns import as_numbers

_DATES = (("year", "doy", "month", "day"), ("year", "month", "day"), ("year", "doy"))
_CLOCKS = (("hour", "minute", "second"), ("hhmm",))
_RANGES = {"year": (1900, 2100), "doy": (1, 366), "month": (1, 12), "day": (1, 31)}
_RANGES |= {"hour": (0, 24), "minute": (0, 59), "second": (0, 59), "hhmm": (0, 2400)}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
# A logger may write its own number or its programme's first.
_MOST_BEFORE = 2
_LONGEST, _FEWEST_ROWS, _SAMPLE_ROWS = 8, 5, 2000


def with_time_parts_named(table: Table, others: set[str | None]) -> Table:
    """`others` have another role. The parts must run on evenly, which readings never do."""
    names = list(table.columns)
    is_short = len(table.columns[names[0]]) < _FEWEST_ROWS
    if len(table.unnamed) < len(names) or table.of_type("date") or is_short:
        return table
    head = names[: _MOST_BEFORE + _LONGEST]
    numbers = pd.DataFrame({name: as_numbers(table.columns[name][:_SAMPLE_ROWS]) for name in head})
    for first in range(min(_MOST_BEFORE + 1, len(names))):
        if parts := _parts(numbers.iloc[:, first:], len(names) - first - 1):
            new = dict(zip(names[first:], parts, strict=False))
            return table if others & set(new) else _renamed(table, new)
    return table


def _parts(numbers: pd.DataFrame, most: int) -> list[str] | None:
    """Return the fewest parts, from the first column on, that give each row a time of its own."""
    for date, clock in ((date, clock) for date in _DATES for clock in _CLOCKS):
        for n_parts in range(len(date), min(len(date) + len(clock), most) + 1):
            parts = [*date, *clock][:n_parts]
            own = numbers.iloc[:, :n_parts].set_axis(parts, axis=1)
            if not all(own[p].between(*_RANGES[p]).all() and not (own[p] % 1).any() for p in parts):
                break
            if _run_evenly(_seconds(own)):
                after = numbers.iloc[:, n_parts]
                is_hour = (
                    "minute" in parts and (after - own.hour - own.minute / 60).abs().max() < 0.02
                )
                return parts + ["hour (decimal)"] * bool(is_hour)
    return None


def _seconds(parts: pd.DataFrame) -> "pd.Series[float]":
    if "month" in parts:
        dates = pd.to_datetime(parts[["year", "month", "day"]], errors="coerce")
    else:
        years = pd.to_datetime(parts[["year"]].assign(month=1, day=1))
        dates = years + pd.to_timedelta(parts.doy - 1, "D")
    if "doy" in parts and "month" in parts:
        dates = dates.where(dates.dt.day_of_year == parts.doy)
    clock = sum(parts[part] * seconds for part, seconds in _SECONDS.items() if part in parts)
    if "hhmm" in parts:
        clock = parts.hhmm // 100 * 3600 + parts.hhmm % 100 * 60
    return (dates - dates.iloc[0]).dt.total_seconds() + clock


def _run_evenly(seconds: "pd.Series[float]") -> bool:
    steps = np.diff(seconds.to_numpy())
    return bool(np.mean(steps == np.median(steps)) > 0.6 and np.mean(steps > 0) > 0.95)


def _renamed(table: Table, new: dict[str, str]) -> Table:
    return replace(
        table,
        columns={new.get(name, name): column for name, column in table.columns.items()},
        cell_types={new.get(name, name): own for name, own in table.cell_types.items()},
        unnamed=table.unnamed - set(new),
        titles={new.get(name, name): title for name, title in table.titles.items()},
    )
