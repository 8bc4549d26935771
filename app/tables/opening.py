"""The first steps for any body, be it a job's or a stream's: size, format and header."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from app.errors import RequestError
from app.options import SolveOptions
from app.settings import Settings
from app.tables import formats
from app.tables.content import Columns, Matrix, Samples, Sheet
from app.tables.extent import admit_extent
from app.tables.layout.sheet import find_table
from latc_core._engine import Notice


@dataclass(frozen=True)
class OpenedBody:
    content: Columns | Matrix | Samples
    options: SolveOptions
    notices: list[Notice]


@contextmanager
def open_body(
    body: bytes,
    given: dict[str, Any],
    validate: Callable[[dict[str, Any]], SolveOptions],
    limits: Settings,
    max_cells: int,
) -> Iterator[OpenedBody]:
    """Yield the content. An error in reading it gains its cause, if the format knows one."""
    admit_extent(body, lambda: validate(given), replace(limits, max_cells=max_cells))
    decoded = formats.decode(body, given, validate, limits)
    content, notices = decoded.content, decoded.notices
    try:
        if isinstance(content, Sheet):
            content, about_header = find_table(content, decoded.options.header_row, limits)
            notices = notices + about_header
        yield OpenedBody(content, decoded.options, notices)
    except RequestError as error:
        # A workbook whose formulas were never calculated looks like an empty table.
        if known := [("body", n.message) for n in notices if n.code == "formulas_unsaved"]:
            raise type(error)(*error.causes[0], *known) from None
        raise
