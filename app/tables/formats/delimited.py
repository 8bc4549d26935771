"""CSV, TSV and their relatives."""

import io
import re
from itertools import compress, groupby, repeat

import pandas as pd

from app.errors import MalformedError, RequestError, UnsupportedError, quote
from app.limits import admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.content import Sheet
from app.tables.formats.wrapped_names import with_wrapped_names_joined
from latc_core._engine import Notice

# In order of preference: a comma also turns up inside numbers, and a space inside times.
_SEPARATORS = "\t;|, "
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*\n')
_QUOTED = re.compile(rb'"[^"]*"')
_OPENS_WITH_A_NUMBER = re.compile(rb'\s*"?-?\d')
_SAMPLE_LINES = 300
_HEAD_BYTES = 1 << 16
_DIGITS = b"0123456789"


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
    separator = separator or _sniff(text)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise RequestError("separator", f"is {quote(separator)}, but must be one character or tab")
    if b"#" in text:
        text = _without_comments(text, separator.encode())
    lines = text.split(b"\n")
    width = 1 + max(map(bytes.count, lines, repeat(separator.encode())))
    admit_fields(limits, width * len(lines))
    del lines
    return Sheet(_parse(text, separator, width), separator), []


def _without_comments(text: bytes, separator: bytes) -> bytes:
    """Blank the comment lines between the data. Those above it may hold the column names."""
    # A row of data opens with a number. So may a line of a legend, but that goes on in words.
    is_plain = rb"(?=[^\n]*%b)(?![^\n]*[a-z]{2})" % re.escape(separator)
    head = text[:_HEAD_BYTES]
    first_row = re.search(rb'(?m)^[ "]*[-+]?\d' + is_plain, head)
    first_row = first_row or re.search(rb'(?m)^[ "]*[-+]?\d', text)
    start = first_row.start() if first_row else len(text)
    # If spaces separate the columns, a header's "#" would count as one, so it is removed.
    above = re.sub(rb"(?m)^#+ +", b"", text[:start]) if separator == b" " else text[:start]
    return above + re.sub(rb"(?m)^#(?: |#|$).*", b"", text[start:])


def _sniff(text: bytes) -> str:
    """Return the separator that most lines hold. A line counts by its digits, so prose hardly."""
    head = text.split(b"\n", 10 * _SAMPLE_LINES)[: 10 * _SAMPLE_LINES]
    filled = [line[:100_000].strip(b" ") for line in head if line.strip() and line[:1] != b"#"]
    sample = filled[:: len(filled) // _SAMPLE_LINES + 1]
    # One column of decimal commas looks like two, except that its header has no comma.
    is_lone = len(sample) > 2 and b"," not in sample[0] and any(b"," in line for line in sample)
    if is_lone and all(re.fullmatch(rb"-?\d+(,\d+)?", line.strip()) for line in sample[1:]):
        return ";"
    weights = [1 + min(len(line) - len(line.translate(None, _DIGITS)), 40) for line in sample]
    unquoted = [_QUOTED.sub(b"x", line) for line in sample]
    shares = {
        separator: sum(compress(weights, (separator.encode() in line for line in unquoted)))
        / max(sum(weights), 1)
        for separator in _SEPARATORS
    }
    most = max(share for separator, share in shares.items() if separator != " ")
    if most < 0.3:
        return " " if shares[" "] > 0.5 else ","
    return next(separator for separator, share in shares.items() if share >= 0.7 * most)


def _parse(text: bytes, separator: str, width: int) -> pd.DataFrame:
    is_aligned = separator == " " and _is_aligned(text)
    text = with_wrapped_names_joined(text) if is_aligned else text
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
    filled = filter(bytes.strip, text.split(b"\n"))
    runs = groupby(filled, lambda line: bool(_OPENS_WITH_A_NUMBER.match(line)))
    # Take the longest run of lines that open with a number. A legend has only short runs of them.
    longest = max((list(run) for is_numeric, run in runs if is_numeric), key=len, default=[])
    lines = [_QUOTED.sub(b"x", line) for line in longest]
    if len(lines) > 2 and _is_a_title(lines[0], lines[1]):
        del lines[0]
    if len({len(line.split()) for line in lines}) <= 1:
        return True
    if len({line.count(b" ") for line in lines}) == 1:
        return False
    raise RequestError(
        "separator",
        "seems to be spaces, but rows have differing numbers of fields, so gaps cannot be placed; "
        "write NA in empty fields, or separate by commas",
    )


def _is_a_title(line: bytes, following: bytes) -> bool:
    """A title may open with a number, as a row does. It has words, or letters and few fields."""
    is_short = 2 * len(line.split()) < len(following.split())
    return bool(re.search(b"[a-z]" if is_short else b"[a-z]{4}", line))
