"""Excel workbooks. Unlike calamine, openpyxl shows unsaved formulas and pads no far cell."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from app.errors import MalformedError, RequestError, UnsupportedError
from app.limits import admit_bytes, admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.content import Sheet
from app.tables.formats.workbook import Rows, as_grid, cell_text, fullest, require_sheet
from latc_core._engine import Notice

# openpyxl warns about styles and extensions, which we do not read. Its warnings can quote cells.
warnings.filterwarnings("ignore", module="openpyxl")
_UNSAVED = re.compile(rb"(?:</f>|<f [^<>]{0,200}/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")
_LAST_ROW, _LONGEST_FORMULA = 1_048_576, 10_000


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
    name, notices = fullest(sheets)
    if unsaved := next(cell for title, _, cell in found if title == name):
        message = (
            f"Formulas with no saved value, from cell {unsaved} on, were read as gaps. "
            "Open the workbook in a spreadsheet program and save it."
        )
        notices.append(Notice("formulas_unsaved", message))
    return Sheet(as_grid(sheets[name], limits)), notices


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
            raise UnsupportedError("body", "is a zip archive but no workbook; unpack it")
    book = openpyxl.load_workbook(io.BytesIO(body), read_only=True, data_only=True)
    n_fields, n_bytes = 0, 0
    require_sheet(wanted, book.sheetnames)
    for sheet in book.worksheets:
        if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
            rows: Rows = {}
            for number, cells in _stored_rows(sheet):
                if number > _LAST_ROW:
                    raise ValueError("no sheet has so many rows")
                admit_fields(limits, n_fields := n_fields + 1 + len(cells))
                texts = ((cell["column"], cell_text(cell["value"])) for cell in cells)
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
