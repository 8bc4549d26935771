"""Find the column names and the first row of data, among titles, units and blank rows."""

import re

import pandas as pd

from app.errors import RequestError, quote
from app.limits import admit_matrix
from app.settings import Settings
from app.tables.cells import TIME_NAME, CellKind, Column, cell_kind, column_kind
from app.tables.content import Columns, Sheet
from latc_core._engine import Notice

_MAX_PREAMBLE_ROWS = 200
_UNIT = re.compile(r"[\[(].*[\])]|[°%].*")
_PADDING = " \t\u00a0\u200b\ufeff"


def split_header(
    sheet: Sheet, header: int | None, limits: Settings
) -> tuple[Columns, list[Notice]]:
    """Return the sheet's named columns. `header` is the row of the names, if the caller gave it."""
    grid = sheet.cells
    admit_matrix(limits, len(grid.columns) // 4, 0)
    columns = [_clean(grid[position]) for position in grid.columns]
    grid = pd.concat([column for column in columns if (column != "").any()] or columns, axis=1)
    filled = (grid != "").any(axis=1)
    if not filled.any():
        raise RequestError("body", "holds no table: every cell is empty")
    whole, grid = grid, grid[filled]
    if _times_run_across(grid):
        whole = grid = grid.T.set_axis(range(1, grid.shape[1] + 1)).astype("str")
    head: list[list[str]] = grid.iloc[:_MAX_PREAMBLE_ROWS].to_numpy().tolist()
    kinds = [column_kind(grid[position].iloc[len(head) // 2 :]) for position in grid.columns]
    if header is None and kinds[0] == "text" and "date" not in kinds and len(kinds) > 8 * len(grid):
        raise RequestError(
            "body",
            "seems to hold a series in each row, with no dates above; put the dates in the top "
            "row, give each series a column, or set header_row if rows are steps",
        )
    above = 0 if header is None else int((grid.index <= header).sum())
    first = next((i for i in range(above, len(head)) if _is_data(head[i], kinds)), above)
    if header is None and first == 0 and _numbers_the_columns(head):
        first = 1
    notices: list[Notice] = []
    if header is None:
        names = _choose_names(head[:first], kinds)
        first, notices = _account_for_preamble(head[:first], names, kinds)
    elif header in grid.index:
        names = grid.loc[header].to_numpy().tolist()
    elif header == 0:
        names = [""] * len(kinds)
    else:
        raise RequestError("header_row", f"is {header}, but that row is empty or past the end")
    if first >= len(grid):
        raise RequestError("body", "holds column names but no readings")
    # With no time column, a blank row between readings is the only trace of a step.
    timed = "date" in kinds or any(TIME_NAME.search(name) for name in names)
    has_steps = not timed and (len(kinds) == 1 or filled.mean() > 0.6)
    body = whole.loc[grid.index[first] : grid.index[-1]] if has_steps else grid.iloc[first:]
    if kinds[:2] == ["number", "date"] and TIME_NAME.search(names[0]) and not names[-1]:
        names = ["", *names[:-1]]  # R writes no name above its row numbers.
    if any(names):
        body = _without_repeated_header(body, names)
        _refuse_spill(body, names)
    names[0] = names[0].removeprefix("#").strip() or names[0]
    columns = [body[position] for position in body.columns]
    return Columns(names, columns, commas_are_decimal=sheet.commas_are_decimal), notices


def _clean(column: Column) -> Column:
    column = column.str.strip(_PADDING)
    if column.str.startswith(("=", "'")).any():
        # How exports keep a spreadsheet from reading a cell as a number or a formula.
        column = column.str.replace(r"""^="(.*)"$|^'(.*)'$|^'(.*)$""", r"\1\2\3", regex=True)
    return column


def _times_run_across(grid: pd.DataFrame) -> bool:
    top = [cell_kind(cell) for cell in grid.iloc[0, 1:].tolist()[:50]]
    return len(top) > 2 and set(top) == {"date"} and column_kind(grid.iloc[:, 0]) != "date"


def _is_data(row: list[str], kinds: list[CellKind]) -> bool:
    found = [(kind, cell_kind(cell)) for cell, kind in zip(row, kinds, strict=True)]
    readings = [got for wanted, got in found if wanted == "number"]
    if "date" in kinds:
        # A title may start with a date, but then has words where the readings belong.
        stamp = row[kinds.index("date")]
        is_dated = found[kinds.index("date")][1] == "date" and not re.search(r"[a-z]{4,}$", stamp)
        return is_dated or (
            readings.count("number") == len(readings) > 0 and stamp[:1].isdigit() and len(stamp) > 5
        )
    return "number" in readings and "text" not in readings and found[0] != ("number", "date")


def _numbers_the_columns(head: list[list[str]]) -> bool:
    """Recognise the header that pandas writes for unnamed columns."""
    names = [cell for cell in head[0] if cell]
    return len(head) > 2 and len(names) > 1 and names == [str(n) for n in range(len(names))]


def _choose_names(rows: list[list[str]], kinds: list[CellKind]) -> list[str]:
    def score(row: list[str]) -> tuple[bool, bool, bool, int]:
        cells = [cell for cell, kind in zip(row, kinds, strict=True) if cell and kind != "missing"]
        n_used = sum(kind != "missing" for kind in kinds)
        # Only the time column may go unnamed in a header; a title names far fewer.
        is_full = len(cells) >= n_used - (not row[0])
        is_units = any(_UNIT.fullmatch(cell) for cell in cells)
        is_note = row[0].endswith(":") or any(cell_kind(cell) == "date" for cell in cells)
        names_time = any(TIME_NAME.search(cell) for cell in row)
        return (
            not is_note and len(cells) > n_used / 2,
            names_time,
            is_full and not is_units,
            len(cells),
        )

    # On a tie the first wins, since units come under names.
    return list(max(rows, key=score, default=[""] * len(kinds)))


def _account_for_preamble(
    rows: list[list[str]], names: list[str], kinds: list[CellKind]
) -> tuple[int, list[Notice]]:
    """Return where the data starts, so that no number under the names is dropped unseen."""
    if names not in rows:
        message = "The first row was read as data. Set header_row if it is names."
        return len(rows), [Notice("no_header", message)]
    notices: list[Notice] = []
    for index in range(rows.index(names) + 1, len(rows)):
        found = {(kind, cell_kind(cell)) for kind, cell in zip(kinds, rows[index], strict=True)}
        if ("number", "number") in found and ("number", "text") not in found:
            if ("date", "missing") in found:
                return index, notices
            notices.append(
                Notice(
                    "rows_skipped", f"The row {quote(rows[index][0])} above the data was skipped."
                )
            )
    return len(rows), notices


def _without_repeated_header(body: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    position = next(position for position, name in enumerate(names) if name)
    suspects = body[body.iloc[:, position] == names[position]]
    if cell_kind(names[position]) == "number":
        return body
    return body.drop(suspects.index[(suspects == names).all(axis=1)])


def _refuse_spill(body: pd.DataFrame, names: list[str]) -> None:
    """Refuse numbers beyond the last name: a separator inside a number shifts the whole row."""
    n_named = max(position for position, name in enumerate(names) if name) + 1
    for position in body.columns[n_named:]:
        spilled = body[position][body[position].str.fullmatch(r"-?[\d.,]+")]
        if len(spilled):
            raise RequestError(
                f"row {spilled.index[0]}",
                f"has more fields than the {n_named} that the header names. Quote numbers that "
                "hold the separator, name every column, or set separator or header_row",
            )
