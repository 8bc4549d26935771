"""The rows that have a time, without the settings above them and the totals under them."""

from dataclasses import replace

from app.errors import RequestError, quote
from app.tables.cells import (
    MISSING_WORDS,
    SUMMARY,
    CellType,
    Column,
    cell_type,
    column_type,
    could_be_a_date,
    first_row,
)
from app.tables.layout.table import Table
from app.tables.layout.time_parts import join_time
from latc_core._engine import Notice

_MAX_LOOSE_ROWS = 100


def keep_timed_rows(table: Table, time_names: list[str]) -> tuple[Table, Column, list[Notice]]:
    """Drop the rows that have no time, unless they lie among the data and hold a reading."""
    stamps, notices = join_time(table, time_names)
    n_rows = len(stamps)
    if stamps.dtype == "str":
        stamps = stamps.mask(stamps.str.lower().isin(MISSING_WORDS))
        if n_closing := _closing_rows(table, stamps):
            first, stamps = stamps.index[-n_closing], stamps.iloc[:-n_closing]
            message = f"The closing rows from {table.row_word} {first} on were skipped."
            notices.append(Notice("rows_skipped", message))
    if stamps.isna().all():
        raise RequestError(
            "time_column", f"{quote(time_names[0])} holds no times; {table.choices()}"
        )
    n_opening = int(stamps.notna().to_numpy().argmax())
    if 0 < n_opening <= _MAX_LOOSE_ROWS:
        stamps = stamps.iloc[n_opening:]
        message = f"The undated rows before {table.row_word} {stamps.index[0]} were skipped."
        notices.append(Notice("rows_skipped", message))
    untimed = stamps.index[stamps.isna()]
    for name in table.of_type("number") if len(untimed) else ():
        has_reading = table.columns[name].loc[untimed].dropna().astype("str").str.contains("[0-9]")
        if name not in time_names and has_reading.any():
            rule = "has readings but no time; add it or delete the row"
            raise RequestError(table.row(first_row(has_reading)), rule)
    stamps = stamps.dropna()
    if len(stamps) < n_rows:
        table = _of_rows(table, stamps, were_settings=n_opening > 0)
    return table, stamps, notices


def _of_rows(table: Table, stamps: Column, were_settings: bool) -> Table:
    columns = {name: column.loc[stamps.index] for name, column in table.columns.items()}
    if not were_settings:
        return replace(table, columns=columns)
    # A column that only the skipped rows filled belongs to them. It must not become an empty
    # series.
    cell_types = {name: column_type(column) for name, column in columns.items()}
    emptied: dict[str, CellType] = {
        n: "text" for n, own_type in cell_types.items() if own_type == "missing"
    }
    return replace(table, columns=columns, cell_types=cell_types | emptied)


def _closing_rows(table: Table, stamps: Column) -> int:
    """Count the totals and sign-offs at the end: rows with no time that open with a word."""
    opening, count = next(iter(table.columns.values())), 0
    for back in range(1, min(_MAX_LOOSE_ROWS, len(stamps))):
        stamp = stamps.iloc[-back]
        if isinstance(stamp, str) and (stamp[0].isdigit() or _could_be_a_time(stamp)):
            break
        if isinstance(stamp, str) or SUMMARY.match(str(opening.iloc[-back])):
            count = back
    return count


def _could_be_a_time(stamp: str) -> bool:
    return cell_type(stamp) != "text" or could_be_a_date(stamp[:80])
