"""The rows that have a time, without the totals and sign-offs under them."""

import re
from dataclasses import replace

from app.errors import RequestError, quote
from app.tables.cells import (
    MISSING_WORDS,
    Column,
    cell_kind,
    first_row,
)
from app.tables.layout.table import Table
from app.tables.layout.time_columns import join_time
from latc_core._engine import Notice

_MAX_FOOTER_ROWS = 20
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:total|sum|summe|gesamt|average|mean|min|max)\b")


def keep_timed_rows(table: Table, time_names: list[str]) -> tuple[Table, Column, list[Notice]]:
    """Drop the rows that have no time, unless that would lose a reading. Return their times too."""
    stamps = join_time(table, time_names)
    n_rows, notices = len(stamps), []
    if stamps.dtype == "str":
        stamps = stamps.mask(stamps.str.lower().isin(MISSING_WORDS))
        if n_closing := _closing_rows(table, stamps):
            first, stamps = stamps.index[-n_closing], stamps.iloc[:-n_closing]
            notices.append(
                Notice(
                    "rows_skipped",
                    f"The closing rows from {table.row_word} {first} on were skipped.",
                )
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
            raise RequestError(f"{table.row_word} {first_row(has_reading)}", rule)
    stamps = stamps.dropna()
    if len(stamps) < n_rows:
        kept = {name: column.loc[stamps.index] for name, column in table.columns.items()}
        table = replace(table, columns=kept)
    return table, stamps, notices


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
