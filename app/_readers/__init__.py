"""Bytes to a panel. A new format is a module with `matches` and `read`, and a line here."""

from app._errors import MalformedError, UnsupportedError
from app._panel import Panel
from app._readers import delimited, influx, json_body, npy, parquet, xlsx
from app._readers._source import Source

# The first that recognises the bytes reads them; Content-Type is too often wrong to be asked.
_READERS = (npy, parquet, xlsx, json_body, influx, delimited)
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"%PDF": "a PDF; export the table as CSV",
    b"\x89PNG": "a picture; export the table as CSV",
    b"\xff\xd8\xff": "a picture; export the table as CSV",
    b"\x89HDF": "an HDF5 file; export the table as Parquet or CSV",
}


def read(source: Source) -> Panel:
    if not source.body.strip():
        raise MalformedError("body", "is empty; send JSON or a file")
    for signature, what in _UNREAD.items():
        if source.body.startswith(signature):
            raise UnsupportedError("body", f"is {what}")
    panel: Panel = next(reader for reader in _READERS if reader.matches(source)).read(source)
    return panel
