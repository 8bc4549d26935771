"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter

import pandas as pd

from app.errors import MalformedError, RequestError, UnsupportedError, quote
from app.limits import admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.content import Sheet
from latc_core._engine import Notice

# In order of preference: a comma also turns up inside numbers, and a space inside times.
_SEPARATORS = "\t;|, "
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*\n')
_QUOTED = re.compile(rb'"[^"]*"')
_SAMPLE_LINES = 300


def matches(text: bytes) -> bool:
    return True


def read(text: bytes, options: ReadOptions, limits: Settings) -> tuple[Sheet, list[Notice]]:
    if text.lstrip()[:15].lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise UnsupportedError("body", "is HTML or XML; export the table as CSV")
    if b"\r" in text:
        text = re.sub(rb"\r+\n", b"\n", text) if b"\r\r\n" in text else text.replace(b"\r\n", b"\n")
        text = text.replace(b"\r", b"\n")
    if b"\0" in text:
        row = text.count(b"\n", 0, text.index(b"\0")) + 1
        raise MalformedError(f"row {row}", "holds zero bytes, so the file is damaged there")
    admit_fields(limits, text.count(b"\n"))
    separator = {"tab": "\t", "\\t": "\t"}.get(options.separator or "", options.separator)
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1].decode("latin-1"), text[declared.end() - 1 :]
    if b"#" in text:
        text = _without_comments(text)
    lines = text.split(b"\n")
    separator = separator or _sniff(lines)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise RequestError("separator", f"is {quote(separator)}, but must be one character or tab")
    width = 1 + max(line.count(separator.encode()) for line in lines)
    admit_fields(limits, width * len(lines))
    del lines
    return Sheet(_parse(text, separator, width), commas_are_decimal=separator == ";"), []


def _without_comments(text: bytes) -> bytes:
    """Blank the comment lines between the data. Those above it may hold the column names."""
    first_number = re.search(rb'^[ "]*[-+]?\d', text, re.MULTILINE)
    start = first_number.start() if first_number else len(text)
    return text[:start] + re.sub(rb"(?m)^#(?: |#|$).*", b"", text[start:])


def _sniff(lines: list[bytes]) -> str:
    """Return the separator that cuts most lines into the same number of fields."""
    filled = [line for line in lines[: 10 * _SAMPLE_LINES] if line.strip() and line[:1] != b"#"]
    sample = [line[:100_000].decode(errors="replace") for line in filled[:_SAMPLE_LINES]]
    shares = {}
    for separator in _SEPARATORS:
        try:
            rows = list(csv.reader(sample, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # A lone column of decimal commas has a name with no comma in it.
        lone = separator == "," and len(rows) > 2 and len(rows[0]) == 1 and set(widths) == {2}
        if lone and all(re.fullmatch(r"-?\d+(,\d+)?", line.strip()) for line in sample[1:]):
            return ";"
        shares[separator] = widths.total() / max(len(rows), 1)
    most = max((share for separator, share in shares.items() if separator != " "), default=0)
    if most < 0.3:
        return " " if shares.get(" ", 0) > 0.5 else ","
    return next(separator for separator, share in shares.items() if share >= 0.7 * most)


def _parse(text: bytes, separator: str, width: int) -> pd.DataFrame:
    is_aligned = separator == " " and _is_aligned(text)
    try:
        grid = pd.read_csv(
            # A full first line keeps pandas from judging the width by a short title.
            io.BytesIO(separator.encode().join([b"x"] * width) + b"\n" + text),
            sep=r"\s+" if is_aligned else separator,
            header=None,
            dtype="str",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != " ",
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        row = re.search(r"starting at row (\d+)", str(error))
        cause = "opens a quotation that never closes" if row else "is not a valid table"
        raise MalformedError(f"row {row[1]}" if row else "body", cause) from None
    return grid.iloc[1:].fillna("")


def _is_aligned(text: bytes) -> bool:
    """Say whether runs of spaces are padding, rather than single spaces around empty fields."""
    lines = [
        _QUOTED.sub(b"x", line) for line in text.split(b"\n") if re.match(rb'\s*"?[-\d]', line)
    ]
    if len({len(line.split()) for line in lines}) <= 1:
        return True
    if len({line.count(b" ") for line in lines}) == 1:
        return False
    raise RequestError(
        "separator",
        "seems to be spaces, but rows have differing numbers of fields, so gaps cannot be placed; "
        "write NA in empty fields, or separate by commas",
    )
