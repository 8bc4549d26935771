"""What all kinds of workbook share: choosing the sheet, and its cells as a grid of text."""

from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any

import pandas as pd

from app.errors import RequestError, quote
from app.limits import admit_fields
from app.settings import Settings
from latc_core._engine import Notice

_MOST_EMPTY_COLUMNS = 26
# The texts of the cells that hold something, by the numbers of their rows and columns.
Rows = dict[int, dict[int, str]]


def require_sheet(wanted: str | None, titles: list[str]) -> None:
    if wanted is not None and wanted not in titles:
        choices = ", ".join(map(quote, titles[:20]))
        raise RequestError("sheet", f"is {quote(wanted)}; choose from {choices}")


def fullest(sheets: dict[str, Rows]) -> tuple[str, list[Notice]]:
    if not sheets:
        raise RequestError("body", "is a workbook with no table in it")

    def n_numbers(title: str) -> int:
        return sum(cell[:1].isdigit() for row in sheets[title].values() for cell in row.values())

    chosen = max(sheets, key=n_numbers)
    others = " or ".join([quote(title) for title in sheets if title != chosen][:10])
    message = (
        f"Of {len(sheets)} sheets, the fullest was read: {quote(chosen)}. "
        f"Set sheet for another: {others}."
    )
    return chosen, [Notice("sheet_guessed", message)] if others else []


def as_grid(rows: Rows, limits: Settings) -> pd.DataFrame:
    """Shorten each long run of empty columns, so that a far cell costs as little as a near one."""
    filled = sorted({column for row in rows.values() for column in row})
    steps = (min(b - a, 1 + _MOST_EMPTY_COLUMNS) for a, b in pairwise([0, *filled]))
    places = dict(zip(filled, accumulate(steps), strict=True))
    width = places[filled[-1]]
    admit_fields(limits, len(rows) * width)
    grid = [[""] * width for _ in rows]
    for cells, row in zip(grid, rows.values(), strict=True):
        for column, text in row.items():
            cells[places[column] - 1] = text
    return pd.DataFrame(grid, list(rows), dtype="str")


def cell_text(cell: Any) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    if isinstance(cell, float):
        # An exponent leaves no doubt that the point is the decimal mark, whatever text cells use.
        text = repr(cell)
        return text + "e0" if text[-4:-3] == "." and "e" not in text else text
    return "" if cell is None else str(cell).strip()
