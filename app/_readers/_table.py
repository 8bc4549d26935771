"""A panel from named columns, wide or long."""

import re
import unicodedata

import numpy as np
import pandas as pd

from app._errors import RequestError, quote
from app._panel import Layout, Panel
from app._readers import _roles
from app._readers._cells import MISSING_WORDS, Column, cell_kind, first_row
from app._readers._grid import axis_from_start, place
from app._readers._matrix import markers
from app._readers._numbers import parse_numbers
from app._readers._roles import Table
from app._readers._source import Source
from app._readers._times import parse_times
from latc_core._arrays import Ints
from latc_core._checks import mark_gaps

_MAX_FOOTER_ROWS = 20
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:total|sum|summe|gesamt|average|mean|min|max)\b")


def from_table(
    source: Source,
    names: list[str],
    columns: list[Column],
    *,
    row_word: str = "row",
    commas_are_decimal: bool = False,
    known_keys: list[str] | None = None,
) -> Panel:
    """Each column is trimmed text, numbers or datetimes, indexed by row number."""
    if not columns or not len(columns[0]):
        raise RequestError("body", "holds no rows of readings")
    source.admit(len(columns) // 4, 0)
    table = _named_table(source, names, columns)

    def cell(name: str, row: int) -> str:
        return f"{row_word} {row}, column {quote(name)}"

    time_names, times, keys = _roles.time_columns(source, table), None, []
    if time_names:
        stamps = _timed_rows(source, table, time_names, row_word)
        times = parse_times(source, stamps, time_names[0], lambda row: cell(time_names[0], row))
        keys = known_keys or []
        if known_keys is None or source.options.series_column:
            keys = _roles.key_columns(source, table, time_names, times.ticks)
    elif source.options.series_column:
        raise RequestError("time_column", f"is needed for a long table; {table.choices()}")
    value_names = _roles.value_columns(source, table, time_names + keys, bool(keys))
    if not value_names:
        raise RequestError(
            "body",
            "holds no column of readings. Check separator and header_row, or set value_column; "
            + table.choices(),
        )
    _report_skipped(source, table, {*time_names, *keys, *value_names})
    readings = parse_numbers(
        source,
        [table.columns[name] for name in value_names],
        lambda index, row: cell(value_names[index], row),
        commas_are_decimal,
    )
    readings = mark_gaps(readings, None, markers(source))
    if times is None:
        source.admit(*readings.shape)
        if (axis := axis_from_start(source)) is None:
            source.warn("no_time_column", "No time column was found, so rows are even steps.")
        return Panel(readings, value_names, axis)
    time_name = time_names[0] if len(time_names) == 1 else "timestamp"
    time_name = "timestamp" if time_name in table.unnamed else time_name
    if not keys:
        values, axis = place(source, times, readings)
        return Panel(values, value_names, axis, Layout(time_name))
    groups, distinct = _group_rows(source, [table.columns[key] for key in keys])
    values, axis = place(source, times, readings, groups, len(distinct))
    pairs = [(list(key), name) for key in distinct for name in value_names]
    series = ["/".join(key + [name] * (len(value_names) > 1)) for key, name in pairs]
    order = np.argsort([list(table.columns).index(name) for name in (time_names[0], *keys)])
    layout = Layout(
        time_name, keys, [key for key, _ in pairs], [name for _, name in pairs], order.tolist()
    )
    return Panel(values, series, axis, layout)


def _named_table(source: Source, names: list[str], columns: list[Column]) -> Table:
    table, renamed = Table({}, set()), []
    for position, (given, column) in enumerate(zip(names, columns, strict=True), 1):
        base = name = " ".join(given.split()) or f"column_{position}"
        copy = 1
        while name in table.columns or (copy > 1 and name in names):
            copy += 1
            name = f"{base}_{copy}"
        table.columns[name] = column.str.strip() if column.dtype == "str" else column
        if not given.strip():
            table.unnamed.add(name)
        elif copy > 1:
            renamed.append(name)
    if renamed:
        listed = ", ".join(map(quote, renamed[:10]))
        source.warn("repeated_names", f"Repeated column names were numbered: {listed}.")
    return table


def _group_rows(source: Source, keys: list[Column]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Return each row's group, and each group's labels in order of first appearance."""
    groups, spellings = pd.MultiIndex.from_arrays(
        [key.astype("str").fillna("") for key in keys]
    ).factorize()
    source.admit(len(spellings), 0)
    # An accent can be encoded in two ways that look the same.
    labels = [tuple(unicodedata.normalize("NFC", part) for part in key) for key in spellings]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    seen: dict[str, str] = {}
    for name in map("/".join, numbers):
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(" ."), name)
        if twin != name:
            message = (
                f"{quote(twin)} and {quote(name)} were kept as two series. Should they be one?"
            )
            source.warn("similar_names", message)
            break
    return np.array([numbers[label] for label in labels])[groups], list(numbers)


def _timed_rows(source: Source, table: Table, time_names: list[str], row_word: str) -> Column:
    """Drop the rows that have no time, unless that would lose a reading. Return the times."""
    stamps = _roles.join_time(table, time_names)
    n_rows = len(stamps)
    if stamps.dtype == "str":
        stamps = stamps.mask(stamps.str.lower().isin(MISSING_WORDS))
        if n_closing := _closing_rows(table, stamps):
            first, stamps = stamps.index[-n_closing], stamps.iloc[:-n_closing]
            source.warn(
                "rows_skipped", f"The closing rows from {row_word} {first} on were skipped."
            )
    untimed = stamps.index[stamps.isna()]
    if len(untimed) == len(stamps):
        raise RequestError(
            "time_column", f"{quote(time_names[0])} holds no times; {table.choices()}"
        )
    for name in table.of_kind("number") if len(untimed) else ():
        has_reading = table.columns[name].loc[untimed].dropna().astype("str").str.contains("[0-9]")
        if name not in time_names and has_reading.any():
            rule = "has readings but no time; add it or delete the row"
            raise RequestError(f"{row_word} {first_row(has_reading)}", rule)
    stamps = stamps.dropna()
    if len(stamps) < n_rows:
        table.columns = {name: column.loc[stamps.index] for name, column in table.columns.items()}
    return stamps


def _closing_rows(table: Table, stamps: Column) -> int:
    """Count the totals and sign-offs at the end: rows with no time that open with a word."""
    opening, count = next(iter(table.columns.values())), 0
    for back in range(1, min(_MAX_FOOTER_ROWS, len(stamps))):
        stamp = stamps.iloc[-back]
        if isinstance(stamp, str) and (stamp[0].isdigit() or cell_kind(stamp) != "text"):
            break
        if isinstance(stamp, str) or _SUMMARY.match(str(opening.iloc[-back])):
            count = back
    return count


def _report_skipped(source: Source, table: Table, used: set[str]) -> None:
    skipped = [name for name, kind in table.kinds.items() if name not in used and kind != "missing"]
    if skipped and not source.options.value_column:
        listed = ", ".join(map(quote, skipped[:20]))
        source.warn("columns_skipped", f"Columns that hold no readings were skipped: {listed}.")
