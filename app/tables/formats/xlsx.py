"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any

import pandas as pd

from app.errors import MalformedError, RequestError, UnsupportedError, quote
from app.limits import admit_bytes, admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.content import Sheet
from latc_core._engine import Notice

# openpyxl warns about styles and extensions, which we do not read. Its warnings can quote cells.
warnings.filterwarnings("ignore", module="openpyxl")
_UNSAVED = re.compile(rb"(?:</f>|<f [^<>]{0,200}/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")
_LAST_ROW, _LONGEST_FORMULA = 1_048_576, 10_000
_MOST_EMPTY_COLUMNS = 26
# The texts of the cells that hold something, by the numbers of their rows and columns.
Rows = dict[int, dict[int, str]]


def matches(body: bytes) -> bool:
    return body.startswith(b"PK\x03\x04")


def read(body: bytes, options: ReadOptions, limits: Settings) -> tuple[Sheet, list[Notice]]:
    try:
        found = list(_sheets(body, options.sheet, limits))
    except RequestError:
        raise
    except Exception:  # openpyxl lets through whatever zip, zlib and XML raise.
        raise MalformedError("body", "starts like an xlsx workbook, but is damaged") from None
    sheets = {title: rows for title, rows, _ in found}
    if not sheets:
        raise RequestError("body", "is a workbook with no table in it")

    def n_numbers(name: str) -> int:
        return sum(cell[:1].isdigit() for row in sheets[name].values() for cell in row.values())

    name, notices = max(sheets, key=n_numbers), []
    if len(sheets) > 1:
        notices.append(
            Notice(
                "sheet_guessed",
                f"Of {len(sheets)} sheets, the fullest was read: {quote(name)}. "
                "Set sheet for another.",
            )
        )
    if unsaved := next(cell for title, _, cell in found if title == name):
        message = (
            f"Formulas with no saved value, from cell {unsaved} on, were read as gaps. "
            "Open the workbook in a spreadsheet program and save it."
        )
        notices.append(Notice("formulas_unsaved", message))
    return Sheet(_as_grid(sheets[name], limits)), notices


def _as_grid(rows: Rows, limits: Settings) -> pd.DataFrame:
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


def _sheets(
    body: bytes, wanted: str | None, limits: Settings
) -> Iterator[tuple[str, Rows, str | None]]:
    """Return each sheet's title, its filled rows, and its first formula with no value."""
    # Imported here, as it takes a fifth of a second and most files are not workbooks.
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        # zipfile stops at a member's stated size, so the sum is a true bound.
        admit_bytes(limits, sum(member.file_size for member in archive.infolist()))
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise UnsupportedError("body", "is a zip archive but no xlsx workbook; unpack it")
    book = openpyxl.load_workbook(io.BytesIO(body), read_only=True, data_only=True)
    n_fields, n_bytes = 0, 0
    if wanted is not None and wanted not in book.sheetnames:
        choices = ", ".join(map(quote, book.sheetnames[:20]))
        raise RequestError("sheet", f"is {quote(wanted)}; choose from {choices}")
    for sheet in book.worksheets:
        if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
            rows: Rows = {}
            for number, cells in _stored_rows(sheet):
                if number > _LAST_ROW:
                    raise ValueError("no sheet has so many rows")
                admit_fields(limits, n_fields := n_fields + 1 + len(cells))
                texts = ((cell["column"], _text(cell["value"])) for cell in cells)
                if row := {column: text for column, text in texts if text}:
                    admit_bytes(limits, n_bytes := n_bytes + sum(map(len, row.values())))
                    rows.setdefault(number, row)
            if rows:
                yield sheet.title, rows, _first_unsaved_formula(sheet)


def _stored_rows(sheet: Any) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """Yield only the cells that the file has. `iter_rows` would pad each row up to its last."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    with sheet._get_source() as source:
        yield from WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        ).parse()


def _first_unsaved_formula(sheet: Any) -> str | None:
    """Libraries write formulas without working them out, and openpyxl then reports no cell."""
    with sheet._get_source() as source:
        xml = source.read()
    for formula in _UNSAVED.finditer(xml):
        opening = xml[max(0, formula.start() - _LONGEST_FORMULA) : formula.start()].rpartition(
            b"<c "
        )[2]
        attributes = opening.partition(b">")[0]
        # A formula may well have saved an empty text.
        if b't="str"' not in attributes and (cell := re.search(rb'r="([A-Z]+[0-9]+)"', attributes)):
            return cell[1].decode()
    return None


def _text(cell: Any) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    if isinstance(cell, float):
        # An exponent leaves no doubt that the point is the decimal mark, whatever text cells use.
        text = repr(cell)
        return text + "e0" if text[-4:-3] == "." and "e" not in text else text
    return "" if cell is None else str(cell).strip()
