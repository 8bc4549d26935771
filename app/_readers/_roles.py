"""Which columns hold the time, the series' names and the readings."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from app._errors import RequestError, quote
from app._readers._cells import COMPACT_DATE, TIME_NAME, CellKind, Column, column_kind
from app._readers._source import Source
from latc_core._arrays import Ints

_KEY_NAME = re.compile(
    r"(?:^|[_ ])id$|^(?:sensor|series|device|station|meter|tag|metric|variable|channel|parameter"
    r"|entity|site|location|detector|node|host|name|key|_field)(?:[_ ]?(?:id|name|code|no))?$",
    re.IGNORECASE,
)
_VALUE_NAME = re.compile(r"y|_?value|val|reading|state|wert", re.IGNORECASE)
_CALENDAR_PARTS = (
    "year|yr|yy|yyyy|jahr",
    "month|mon|mo|mm|monat",
    "day|dy|dd|tag",
    "hour|hr|hh|stunde",
    "minute|mn|mm",
    "second|sec|ss",
)
_SWITCH_WORDS = {"true", "false", "on", "off", "yes", "no", "open", "closed"}
_MAX_KEY_CANDIDATES = 8


@dataclass
class Table:
    """Columns with distinct names. Their index is the row number in the caller's file."""

    columns: dict[str, Column]
    unnamed: set[str]

    @cached_property
    def kinds(self) -> dict[str, CellKind]:
        return {name: column_kind(column) for name, column in self.columns.items()}

    def of_kind(self, kind: CellKind) -> list[str]:
        return [name for name, found in self.kinds.items() if found == kind]

    def named(self, option: str, wanted: list[str] | None) -> list[str]:
        """Return the columns that an option names."""
        folded = {name.casefold(): name for name in self.columns}
        found = []
        for item in wanted or ():
            for part in [item] if item.strip().casefold() in folded else item.split(","):
                name = part if part in self.columns else folded.get(part.strip().casefold())
                if name is None:
                    raise RequestError(option, f"{quote(part)} is no column; {self.choices()}")
                found.append(name)
        return list(dict.fromkeys(found))

    def choices(self, names: list[str] | None = None) -> str:
        return "choose from " + ", ".join(map(quote, (names or list(self.columns))[:20]))


def time_columns(source: Source, table: Table) -> list[str]:
    """Return the columns that make up the time: one, a date and a clock, or calendar parts."""
    if source.options.time_column:
        return table.named("time_column", source.options.time_column)
    numeric, clocks = table.of_kind("number"), table.of_kind("clock")
    dates = table.of_kind("date") or [n for n in numeric if _holds_compact_dates(table.columns[n])]
    if dates:
        # A date that never changes is the export's, not the reading's.
        varying = [name for name in dates if table.columns[name].nunique() > 1]
        date = varying[0] if varying and not clocks else dates[0]
        if len(varying) > 1:
            message = (
                f"Of several date columns, {quote(date)} was used. Set time_column for another."
            )
            source.warn("time_column_guessed", message)
        if _has_time_of_day(table.columns[date]):
            return [date]
        return [date, *(clocks[:1] or _calendar_parts(numeric, _CALENDAR_PARTS[3:]))]
    if len(parts := _calendar_parts(numeric, _CALENDAR_PARTS)) > 1:
        return parts
    for position, name in enumerate(table.columns):
        is_named = bool(TIME_NAME.search(name)) and name != "T"
        if table.kinds[name] == "number" and (is_named or position == 0):
            if _counts_steps(
                table.columns[name], is_named or (name in table.unnamed and len(table.unnamed) == 1)
            ):
                return [name]
        elif table.kinds[name] == "clock" or (is_named and table.kinds[name] == "text"):
            raise RequestError(
                f"column {quote(name)}",
                "looks like the time but holds no dates that can be read; write them as "
                "2024-01-31 18:00, or set time_column",
            )
    return []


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


def key_columns(source: Source, table: Table, used: list[str], ticks: Ints) -> list[str]:
    """Return the columns that name a row's series. A wide table has none."""
    if source.options.series_column:
        return table.named("series_column", source.options.series_column)
    chosen = table.named("value_column", source.options.value_column)
    free = [name for name in table.columns if name not in used and name not in chosen]
    numeric = [name for name in free if table.kinds[name] == "number"]
    texts = [name for name in free if table.kinds[name] == "text"]
    hinted = [name for name in free if _KEY_NAME.search(name) and table.kinds[name] != "missing"]
    has_value = bool(chosen) or any(_VALUE_NAME.fullmatch(name) for name in numeric)
    # A number can name a series only if something else is left to be the reading.
    could_name = [n for n in numeric if (n in hinted or has_value) and not _VALUE_NAME.fullmatch(n)]
    could_name *= bool(chosen) or len(numeric) > 1
    codes = {name: pd.factorize(table.columns[name])[0] for name in (*texts, *could_name)[:50]}
    few = [name for name, code in codes.items() if code.max() < max(1, len(ticks) / 2)]
    few.sort(key=lambda name: name not in hinted)
    varying = [name for name in few if codes[name].max() > 0][:_MAX_KEY_CANDIDATES]

    def repeats(keys: tuple[str, ...]) -> float:
        frame = pd.DataFrame({"": ticks} | {name: codes[name] for name in keys})
        return float(frame.duplicated().mean())

    if repeats(()) > 0.2 and varying:
        least = repeats(tuple(varying))
        if least < repeats(()) / 2:
            options = (
                keys for size in range(1, len(varying) + 1) for keys in combinations(varying, size)
            )
            return list(next(keys for keys in options if repeats(keys) <= least + 0.002))
    if named := [name for name in few if name in hinted and (name in texts or has_value)]:
        return [name for name in named if name in varying] or named[:1] * has_value
    order = np.argsort(ticks, kind="stable")
    for name in varying:
        alternates = np.mean(np.diff(codes[name][order]) != 0) > 0.8
        is_switch = set(table.columns[name].astype("str").str.lower().unique()) <= _SWITCH_WORDS
        if alternates and not is_switch and name in texts and len(numeric) == 1:
            raise RequestError(
                "series_column",
                f"{quote(name)} may name the series or be a note. Set series_column to it for a "
                "long table, or set value_column for a single series",
            )
    if repeats(()) > 0.4 and len(ticks) >= 20 and "duplicates" not in source.given:
        raise RequestError(
            "series_column",
            "is needed, since most times repeat and no column plainly names the series; "
            f"{table.choices(free)}, or set duplicates if this is one series",
        )
    return []


def value_columns(source: Source, table: Table, used: list[str], is_long: bool) -> list[str]:
    if source.options.value_column:
        chosen = table.named("value_column", source.options.value_column)
        for name in chosen:
            if name in used or table.kinds[name] in ("date", "clock"):
                raise RequestError(
                    "value_column", f"{quote(name)} holds times or names, not readings"
                )
        return chosen
    free = [name for name in table.columns if name not in used]
    numeric = [name for name in free if table.kinds[name] == "number"]
    if is_long:
        # A number that is the same in every row, such as a meter's, is no reading.
        varying = [name for name in numeric if table.columns[name].nunique() > 1]
        return [name for name in numeric if _VALUE_NAME.fullmatch(name)] or varying or numeric
    if used:
        numeric = [name for name in numeric if not _numbers_the_rows(table, name)]
    # A named column with no reading is a sensor that was silent throughout.
    silent = [name for name in free if table.kinds[name] == "missing" and name not in table.unnamed]
    return [name for name in free if name in numeric or name in silent] if numeric else []


def _numbers_the_rows(table: Table, name: str) -> bool:
    if name in table.unnamed and name != next(iter(table.columns)):
        return False
    if name not in table.unnamed and not re.fullmatch(
        r"(?i)#|no\.?|nr\.?|id|index|row|record|unnamed: 0", name
    ):
        return False
    numbers = pd.to_numeric(table.columns[name], errors="coerce")
    return len(table.of_kind("number")) > 1 and bool(numbers.is_unique and (numbers % 1 == 0).all())
