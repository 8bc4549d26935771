"""Run by `xls_ods.py`: a workbook on standard input to its filled cells, as JSON."""

import json
import resource
import sys
from contextlib import suppress
from io import BytesIO
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetVisibleEnum


def sheets_of(body: bytes, wanted: str | None) -> dict[str, Any]:
    book, sheets = CalamineWorkbook.from_filelike(BytesIO(body)), {}
    for about in book.sheets_metadata:
        if about.name == wanted or (wanted is None and about.visible == SheetVisibleEnum.Visible):
            sheet = book.get_sheet_by_name(about.name)
            top, left = sheet.start or (0, 0)
            rows = (
                (
                    number,
                    [(n, plain(cell)) for n, cell in enumerate(row, left + 1) if str(cell).strip()],
                )
                for number, row in enumerate(sheet.to_python(), top + 1)
            )
            if filled := [(number, cells) for number, cells in rows if cells]:
                sheets[about.name] = filled
    return {"titles": book.sheet_names, "sheets": sheets}


def plain(cell: object) -> float | str:
    """A whole number, such as a year or an identifier, has no decimal point."""
    if isinstance(cell, float) and abs(cell) < float("inf"):
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    return str(cell)


def main() -> None:
    n_bytes, seconds, wanted = json.loads(sys.argv[1])
    limits = {resource.RLIMIT_AS: n_bytes, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        # macOS has no limit on address space, and the host may have set a lower one.
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (limit, limit))
    try:
        found = sheets_of(sys.stdin.buffer.read(), wanted)
    except PasswordError:
        found = {"fault": "password"}
    except MemoryError:
        raise
    except BaseException:  # A panic in Rust is no Exception.
        found = {"fault": "damaged"}
    json.dump(found, sys.stdout)


if __name__ == "__main__":
    main()
