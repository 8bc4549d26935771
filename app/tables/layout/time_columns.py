"""Which columns hold the time."""

import re

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.cells import COMPACT_DATE, TIME_NAME, UNTIL, Column, sample
from app.tables.layout.table import Table
from app.tables.time import excel
from app.tables.time.clocks import as_clock, slot_length
from latc_core._engine import Notice

# By pandas' names for the parts. A unit or a zone may follow a name in brackets.
CALENDAR_NAMES = {
    part: re.compile(rf"(?:{words})(?: ?[(\[].*[)\]])?", re.IGNORECASE)
    for part, words in {
        "year": "year|yr|yy|yyyy|jahr|jaar|année|annee|año|ano|anno|år|rok",
        "month": "month|mon|mo|mm|monat|maand|mois|mes|mês|mese",
        "day": "day|dy|dd|tag|dag|jour|día|dia|giorno",
        "hour": "hours?|hrs?|hh|h|he|hour[ _]?(?:end(?:ing)?|of[ _]day)|stunde|uur|heure|hora|ora"
        "|uhr|godzina",
        "minute": "minutes?|min|mn|mm|minuto|minuut",
        "second": "second|sec|ss",
        "day_of_year": "doy|d\\.o\\.y\\.?|day[ _]?of[ _]?(?:the[ _])?year|yday|jday|jd|ddd"
        "|julian(?:[ _]?(?:day|date))?",
    }.items()
}
PERIOD_NAME = re.compile(
    r"(?:settlement|trading)?[ _]?(?:period[eo]?|interval|slot)|sp|half[ _]?hour|hh|qh",
    re.IGNORECASE,
)
_CLOCK_NAME = re.compile(
    r"(?:\w+[ _])?(?:time|zeit|uhrzeit|tijd|hh_?mm(?:ss)?|hr_?mi?n|hour_?min(?:ute)?)(?:[ _(].*)?"
    r"|utc|gmt|[a-z]{1,2}[sd]t",
    re.IGNORECASE,
)
_COMPACT_DATE = re.compile(COMPACT_DATE)
_TIMED = re.compile("[T ][0-9]{1,2}[:.][0-9]{2}|^[0-9]{10}")
_MIDNIGHT = re.compile("[T ]00?:00(?::00)?$")
_HOUR = re.compile(
    rf"(?:he|h)? ?[0-9]+(?:[.,][0-9]+)?(?:h?(?:{UNTIL})[0-9]+)? ?(?:h|uhr|uur)?", re.I
)


def time_columns(
    table: Table, options: ReadOptions, others: set[str | None]
) -> tuple[list[str], list[Notice]]:
    """Return the columns that make up the time: one, a date and a clock, or calendar parts.

    `others` are the columns to which the caller gave another role.
    """
    if options.time_column:
        return table.named("time_column", options.time_column), []
    numeric = [name for name in table.of_type("number") if name not in others]
    dates = table.of_type("date") or [n for n in numeric if _holds_compact_dates(table.columns[n])]
    free = [name for name in table.columns if name not in others and name not in dates]
    if dates:
        # A date that never changes is the export's, not the reading's.
        varying = [name for name in dates if table.columns[name].nunique() > 1]
        timed = [name for name in varying if _has_time_of_day(table.columns[name])]
        has_clock = bool(table.of_type("clock"))
        date = (timed or varying)[0] if varying and not has_clock else dates[0]
        notices = []
        if len(varying) > 1:
            other = ",".join(_with_its_clock(table, next(n for n in varying if n != date)))
            message = (
                f"Of several date columns, {quote(date)} was used. "
                f"Set time_column for another, such as {quote(other, 200)}."
            )
            notices.append(Notice("time_column_guessed", message))
        if date in timed or _has_time_of_day(table.columns[date]):
            return [date], notices
        return [date, *_time_of_day(table, [date], free)], notices
    if parts := _date_parts(table, numeric):
        is_whole_date = len(parts) == 3 or is_day_of_year(table, parts[1])
        rest = [name for name in free if name not in parts]
        return parts + (_time_of_day(table, parts, rest) if is_whole_date else []), []
    for name in numeric:
        is_date = TIME_NAME.search(name) and re.search(excel.DATE_NAME, name.lower())
        if is_date and holds_excel_days(table, name):
            rest = [other for other in free if other != name]
            if clock := _time_of_day(table, [name], rest):
                return [name, *clock], []
    # With a start, the rows are even steps from it, whatever else counts them.
    for position, name in enumerate(table.columns if options.start is None else ()):
        is_named = bool(TIME_NAME.search(name)) and name != "T"
        if name in others:
            continue
        if table.cell_types[name] == "number" and (is_named or position == 0):
            if _counts_steps(
                table.columns[name], is_named or (name in table.unnamed and len(table.unnamed) == 1)
            ):
                return [name], []
        elif table.cell_types[name] == "clock" or (is_named and table.cell_types[name] == "text"):
            raise RequestError(
                f"column {quote(name)}",
                "looks like the time but holds no dates that can be read; write them as "
                "2024-01-31 18:00, set time_column, or set start and freq if rows are even steps",
            )
    return [], []


def _with_its_clock(table: Table, date: str) -> list[str]:
    names = list(table.columns)
    beside = names[names.index(date) + 1 :][:1]
    return [date, *(name for name in beside if table.cell_types[name] == "clock")]


def _holds_compact_dates(column: Column) -> bool:
    """Recognise dates such as 20240131. Cells of words, such as "Total", are passed over."""
    cells = [cell for cell in map(str, column.iloc[:200].tolist()) if cell[:1].isdigit()]
    return bool(cells) and all(map(_COMPACT_DATE.fullmatch, cells)) and column.nunique() > 1


def holds_excel_days(table: Table, name: str) -> bool:
    if table.cell_types[name] != "number":
        return False
    numbers = distinct_numbers(table.columns[name]).to_numpy(np.float64)
    return excel.could_be_dates(numbers) and not (numbers % 1).any()


def _calendar_parts(names: list[str], parts: tuple[str, ...]) -> list[str]:
    """Return a column for each part, up to the first that has none."""
    found: list[str] = []
    for part in parts:
        matching = [n for n in names if n not in found and CALENDAR_NAMES[part].fullmatch(n)]
        if not matching:
            break
        found.append(matching[0])
    return found


def _date_parts(table: Table, numeric: list[str]) -> list[str]:
    """Return the year with its month and day, or with the day of the year."""
    by_month = _calendar_parts(numeric, ("year", "month", "day"))
    by_day = _calendar_parts(numeric, ("year", "day_of_year"))
    if len(by_day) < 2 and len(by_month) < 2:
        by_day = _calendar_parts(numeric, ("year", "day"))
    parts = by_day if len(by_day) == 2 and len(by_month) < 3 else by_month
    return parts if len(parts) > 1 else []


def is_day_of_year(table: Table, name: str) -> bool:
    is_named = CALENDAR_NAMES["day_of_year"].fullmatch(name) or CALENDAR_NAMES["day"].fullmatch(
        name
    )
    return bool(is_named or as_numbers(table.columns[name]).max() > 12)


def as_numbers(column: Column) -> Column:
    return pd.to_numeric(column.astype("str").str.replace(",", "."), errors="coerce")


def distinct_numbers(column: Column) -> Column:
    return as_numbers(column.drop_duplicates()).dropna()


def _time_of_day(table: Table, date: list[str], free: list[str]) -> list[str]:
    """Return the columns that say when in the day a row was read."""
    if clocks := [name for name in free if table.cell_types[name] == "clock"]:
        return clocks[:1]
    is_named = (CALENDAR_NAMES["hour"], PERIOD_NAME, _CLOCK_NAME)
    named = [name for pattern in is_named for name in free if pattern.fullmatch(name)]
    if not named:
        return []
    days = pd.DataFrame({name: table.columns[name] for name in date})
    for name in named:
        cells = sample(table.columns[name])
        if sum(map(bool, map(_HOUR.fullmatch, cells))) <= 0.8 * len(cells):
            continue
        # "Hours" or "H" could be a reading. It is a time of day only if it tells the rows of one
        # date apart.
        is_plain = name.lower() in ("hour", "hr", "hh", "stunde")
        if (
            is_plain
            or days.assign(clock=table.columns[name]).duplicated().mean() < days.duplicated().mean()
        ):
            if counts_periods(table, [*date, name]):
                return [name]
            if _is_a_clock(table.columns[name]):
                rest = [
                    other for other in free if other != name and table.cell_types[other] == "number"
                ]
                return [name, *_calendar_parts(rest, ("minute", "second"))]
    return []


def _is_a_clock(column: Column) -> bool:
    clocks = as_clock(column.drop_duplicates().astype("str").fillna(""))
    clocks = clocks[clocks.str.match("[0-9]")]
    return bool(clocks.str.fullmatch("(?:1?[0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]|24:00:00").all())


def counts_periods(table: Table, names: list[str]) -> bool:
    """Say whether the last column numbers a day's periods from 1, as 1 to 48 does half hours."""
    name = names[-1]
    is_hour = CALENDAR_NAMES["hour"].fullmatch(name)
    if (
        len(names) < 2
        or table.cell_types[name] != "number"
        or not (is_hour or PERIOD_NAME.fullmatch(name))
    ):
        return False
    numbers = distinct_numbers(table.columns[name])
    if numbers.min() != 1 or (numbers % 1).any() or not slot_length(int(numbers.max())):
        return False
    # Hours up to 24 are read as clock times. An hour 25 shows that they count the hours of the day.
    return not is_hour or numbers.max() > 24


def _has_time_of_day(column: Column) -> bool:
    if column.dtype.kind == "M":
        return bool((column != column.dt.normalize()).any())
    texts = column.astype("str")
    # The first rows mostly settle it.
    if any(_TIMED.search(cell) and not _MIDNIGHT.search(cell) for cell in texts.iloc[:3].dropna()):
        return True
    texts = texts.drop_duplicates()
    return bool((texts.str.contains(_TIMED.pattern) & ~texts.str.contains(_MIDNIGHT.pattern)).any())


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
