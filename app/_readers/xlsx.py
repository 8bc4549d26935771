"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import pandas as pd

from app._errors import MalformedError, RequestError, UnsupportedError, quote
from app._panel import Panel
from app._readers._header import split_header
from app._readers._source import Source
from app._readers._table import from_table

# They concern styles and extensions, which are not read, and they quote cells.
warnings.filterwarnings("ignore", module="openpyxl")


def matches(source: Source) -> bool:
    return source.body.startswith(b"PK\x03\x04")


def read(source: Source) -> Panel:
    try:
        sheets = dict(_sheets(source))
    except RequestError:
        raise
    except Exception:  # openpyxl lets through whatever zip, zlib and XML raise.
        raise MalformedError("body", "starts like an xlsx workbook, but is damaged") from None
    if not sheets:
        raise RequestError("body", "is a workbook with no table in it")

    def n_numbers(name: str) -> int:
        return sum(cell[:1].isdigit() for row in sheets[name].values() for cell in row)

    name = max(sheets, key=n_numbers)
    if len(sheets) > 1:
        source.warn(
            "sheet_guessed",
            f"Of {len(sheets)} sheets, the fullest was read: {quote(name)}. Set sheet for another.",
        )
    rows = sheets[name]
    width = max(map(len, rows.values()))
    source.admit_fields(len(rows) * width)
    grid = pd.DataFrame(
        [row + [""] * (width - len(row)) for row in rows.values()], list(rows), dtype="str"
    )
    return from_table(source, *split_header(source, grid))


def _sheets(source: Source) -> Iterator[tuple[str, dict[int, list[str]]]]:
    import openpyxl  # Late: it takes a fifth of a second, and most files are not workbooks.

    with zipfile.ZipFile(io.BytesIO(source.body)) as archive:
        # zipfile stops at a member's stated size, so the sum is a true bound.
        source.admit_bytes(sum(member.file_size for member in archive.infolist()))
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise UnsupportedError("body", "is a zip archive but no xlsx workbook; unpack it")
    book = openpyxl.load_workbook(io.BytesIO(source.body), read_only=True, data_only=True)
    wanted, n_fields, n_bytes = source.options.sheet, 0, 0
    if wanted is not None and wanted not in book.sheetnames:
        choices = ", ".join(map(quote, book.sheetnames[:20]))
        raise RequestError("sheet", f"is {quote(wanted)}; choose from {choices}")
    for sheet in book.worksheets:
        if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
            sheet.reset_dimensions()  # Many writers state them wrongly.
            rows = {}
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                source.admit_fields(n_fields := n_fields + 1 + len(row))
                if any(cells := [_text(cell) for cell in row]):
                    source.admit_bytes(n_bytes := n_bytes + sum(map(len, cells)))
                    rows[number] = cells
            if rows:
                yield sheet.title, rows


def _text(cell: Any) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    if isinstance(cell, float):
        # An exponent leaves no doubt that the point is the decimal mark, whatever text cells use.
        text = repr(cell)
        return text + "e0" if text[-4:-3] == "." and "e" not in text else text
    return "" if cell is None else str(cell).strip()
