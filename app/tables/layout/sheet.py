"""Find the table in a sheet of text, and name its columns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.limits import admit_matrix
from app.settings import Settings
from app.tables.cells import TIME_NAME, Column, cell_type
from app.tables.content import Columns, Sheet
from app.tables.layout.blocks import Block, find_blocks
from app.tables.layout.rows import Row, Rows, Spine, find_spine, is_date
from app.tables.layout.stacking import kindred_blocks, positions_of, stack
from latc_core._engine import Notice

_PADDING = " \t\u00a0\u200b\ufeff"
_MAX_TITLE_ROWS = 20
_MAX_LOOSE_ROWS = 1000
_LISTED = 5


def find_table(sheet: Sheet, header: int | None, limits: Settings) -> tuple[Columns, list[Notice]]:
    """Return the sheet's named columns. `header` is the row of the names, if the caller gave it."""
    admit_matrix(limits, len(sheet.cells.columns) // 4, 0)
    whole, rows = _upright(sheet.cells)
    rows, spine, names = _from_header(rows, header)
    blocks = find_blocks(rows, spine, names)
    groups = kindred_blocks(blocks)
    chosen = max(groups, key=lambda group: sum(map(len, group))) if header is None else groups[0]
    if header is None:
        _refuse_series_in_rows(chosen[0], spine, len(rows))
    table = stack(chosen, rows, spine, limits)
    names, body = _shifted_for_row_names(list(table.names), chosen[0]), table.body
    is_timed = spine.is_dated or any(map(TIME_NAME.search, names))
    if not is_timed and len(chosen) == 1 and (len(names) == 1 or len(rows) > 0.6 * len(whole)):
        # With no time column, a blank row between readings is the only trace of a step.
        body = whole.loc[body.index[0] : body.index[-1]]
    if any(names):
        _refuse_spill(body, names)
    names[0] = names[0].removeprefix("#").strip() or names[0]
    # Prose can be wider than the table.
    kept = [p for p, name in enumerate(names) if name or (body.iloc[:, p] != "").any()] or [0]
    columns = Columns(
        [names[position] for position in kept],
        [body[label] for label in body.columns[kept]],
        separator=sheet.separator,
        keys=[] if table.is_layered else None,
        date_pattern=chosen[0].date_pattern,
    )
    notices = _about_rows(chosen, rows, header)
    return columns, notices + _about_tables(groups, chosen, rows, spine, header)


def _upright(cells: pd.DataFrame) -> tuple[pd.DataFrame, Rows]:
    """Return the trimmed cells with the times down the side, and their filled rows."""
    columns = [_clean(cells[label]) for label in cells.columns]
    whole = pd.concat([column for column in columns if (column != "").any()] or columns, axis=1)
    filled = (whole != "").any(axis=1)
    if not filled.any():
        raise RequestError("body", "holds no table: every cell is empty")
    rows = Rows(whole if filled.all() else whole[filled])
    if (top := _row_of_times(rows)) is None:
        return whole, rows
    whole = rows.grid.iloc[top:].T.set_axis(range(1, whole.shape[1] + 1)).astype("str")
    return whole, Rows(whole[(whole != "").any(axis=1)])


def _clean(column: Column) -> Column:
    column = column.str.strip(_PADDING)
    if column.str.startswith(("=", "'")).any():
        # How exports keep a spreadsheet from reading a cell as a number or a formula.
        column = column.str.replace(r"""^="(.*)"$|^'(.*)'$|^'(.*)$""", r"\1\2\3", regex=True)
    return column


def _row_of_times(rows: Rows) -> int | None:
    """Return the position of the row of dates, if the times run across the sheet."""
    for position in range(min(len(rows) - 1, _MAX_TITLE_ROWS)):
        cells = [cell for cell in rows[position][1:][-50:] if cell]
        if len(cells) > 2 and all(cell_type(cell) == "date" for cell in cells[len(cells) // 4 :]):
            return (
                None if is_date(rows[position + 1][-1]) or is_date(rows[position][0]) else position
            )
        if sum(cell_type(cell) == "number" for cell in cells) > 2:
            return None
    return None


def _from_header(rows: Rows, header: int | None) -> tuple[Rows, Spine, Row | None]:
    """Return the rows from the given header on, their spine, and the names that were given."""
    if not header:
        names = None if header is None else [""] * rows.grid.shape[1]
        return rows, find_spine(rows.sample(range(len(rows)))), names
    if header not in rows.grid.index:
        raise RequestError("header_row", f"is {header}, but that row is empty or past the end")
    rows = Rows(rows.grid.loc[header:])
    if len(rows) == 1:
        raise RequestError("body", "holds column names but no readings")
    # A table further down may have its dates in another column.
    stop = next((p for p in range(3, min(len(rows), 1000)) if rows.follows_a_blank(p)), len(rows))
    return rows, find_spine(rows.sample(range(1, stop))), rows[0]


def _shifted_for_row_names(names: Row, block: Block) -> Row:
    """R writes no name above its row numbers."""
    is_short = block.cell_types[:2] == ["number", "date"] and not names[-1]
    return ["", *names[:-1]] if is_short and TIME_NAME.search(names[0]) else names


def _refuse_series_in_rows(block: Block, spine: Spine, n_rows: int) -> None:
    if block.cell_types[0] == "text" and not spine.is_dated and len(block.cell_types) > 8 * n_rows:
        raise RequestError(
            "body",
            "seems to hold a series in each row, with no dates above; put the dates in the top "
            "row, give each series a column, or set header_row if rows are steps",
        )


def _refuse_spill(body: pd.DataFrame, names: Row) -> None:
    """Refuse numbers beyond the last name: a separator inside a number shifts the whole row."""
    n_named = max(position for position, name in enumerate(names) if name) + 1
    for label in body.columns[n_named:]:
        spilled = body[label][body[label].str.fullmatch(r"-?[\d.,]*\d[\d.,]*")]
        if len(spilled):
            raise RequestError(
                f"row {spilled.index[0]}",
                f"has more fields than the {n_named} that the header names. Quote numbers that "
                "hold the separator, name every column, or set separator or header_row",
            )


def _about_rows(blocks: list[Block], rows: Rows, header: int | None) -> list[Notice]:
    notices = []
    if header is None and blocks[0].header is None:
        message = "The first row was read as data. Set header_row if it is names."
        notices.append(Notice("no_header", message))
    if skipped := sorted(position for block in blocks for position in block.skipped):
        places = [
            f"row {rows.number(position)} ({quote(next(filter(None, rows[position])), 20)})"
            for position in skipped[:_LISTED]
        ]
        more = f" and {len(skipped) - _LISTED:,} more places" * (len(skipped) > _LISTED)
        message = f"Notes and totals were skipped at {', '.join(places)}{more}."
        notices.append(Notice("rows_skipped", message))
    return notices


def _about_tables(
    groups: list[list[Block]], chosen: list[Block], rows: Rows, spine: Spine, header: int | None
) -> list[Notice]:
    if header is not None:
        return []
    others = [group[0] for group in groups if group is not chosen]
    # A row or two of numbers above the table, with no dates, describe the station.
    others = [block for block in others if spine.is_dated or len(block) > 2]
    starts = [0 if block.header is None else rows.number(block.header) for block in others]
    blocks = [block for group in groups for block in group]
    if not (starts := sorted(starts + list(_dated_elsewhere(blocks, rows)))):
        return []
    message = (
        f"Of {len(starts) + 1} tables the largest was read, and the rest passed over. "
        f"Set header_row to {' or '.join(map(str, starts[:_LISTED]))} for another."
    )
    return [Notice("tables_skipped", message)]


def _dated_elsewhere(blocks: list[Block], rows: Rows) -> Iterator[int]:
    """Return the header rows of the tables whose dates are in another column than the spine."""
    is_loose = np.ones(len(rows), bool)
    is_loose[positions_of(blocks)] = False
    n_in_a_row = 0
    for position in np.flatnonzero(is_loose)[:_MAX_LOOSE_ROWS].tolist():
        is_dated = {"date", "number"} <= set(map(cell_type, rows[position]))
        n_in_a_row = (n_in_a_row + 1) * is_dated
        if n_in_a_row == 2 and position > 1:
            yield rows.number(position - 2)
