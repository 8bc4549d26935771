"""Excel's old workbooks and OpenDocument's, read by calamine.

Calamine fills the whole rectangle around a sheet's cells before it shows any, so a kilobyte can ask
for gigabytes, and it aborts if they are not there. It therefore runs in a process of its own.
"""

import subprocess
import sys
import zipfile
from io import BytesIO
from pathlib import Path

import orjson

from app.errors import MalformedError, TooLargeError, UnsupportedError
from app.limits import admit_fields, most_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.content import Sheet
from app.tables.formats.workbook import Rows, as_grid, cell_text, fullest, require_sheet
from latc_core._engine import Notice

_SCRIPT = Path(__file__).with_name("calamine_process.py")
_ODS = b"application/vnd.oasis.opendocument.spreadsheet"
_BYTES, _BYTES_A_BYTE_SENT, _MOST_SECONDS = 256 << 20, 400, 60
_BYTES_A_FIELD = 150


def matches(body: bytes) -> bool:
    if not body.startswith(b"PK\x03\x04"):
        return body.startswith(b"\xd0\xcf\x11\xe0")
    try:
        with zipfile.ZipFile(BytesIO(body)) as archive, archive.open("mimetype") as member:
            return member.read(len(_ODS)) == _ODS
    except Exception:  # Whatever is wrong with the archive, reading it as xlsx will say so.
        return False


def read(body: bytes, options: ReadOptions, limits: Settings) -> tuple[Sheet, list[Notice]]:
    n_bytes = _BYTES + min(_BYTES_A_BYTE_SENT * len(body), _BYTES_A_FIELD * most_fields(limits))
    asked = orjson.dumps([n_bytes, _MOST_SECONDS, options.sheet])
    # -P keeps this folder's modules, such as `encoding`, from hiding others.
    run = subprocess.run([sys.executable, "-P", _SCRIPT, asked], input=body, capture_output=True)
    if run.returncode:
        rule = "is a workbook whose cells are too many or too far apart; save the table as CSV"
        raise TooLargeError("body", rule)
    match orjson.loads(run.stdout):
        case {"fault": "password"}:
            raise UnsupportedError("body", "is an encrypted workbook; save it without a password")
        case {"titles": titles, "sheets": found}:
            require_sheet(options.sheet, titles)
        case _:
            raise MalformedError(
                "body", "starts like an xls or ods workbook, but is damaged or none"
            )
    admit_fields(limits, sum(len(cells) for rows in found.values() for _, cells in rows))
    sheets: dict[str, Rows] = {
        title: {row: {column: cell_text(cell) for column, cell in cells} for row, cells in rows}
        for title, rows in found.items()
    }
    title, notices = fullest(sheets)
    return Sheet(as_grid(sheets[title], limits)), notices
