"""What a cell of text looks like: missing, a number, a date, a time of day, or words."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import pandas as pd

Column: TypeAlias = "pd.Series[Any]"
CellKind = Literal["missing", "number", "date", "clock", "text"]

MISSING_WORDS = {
    *("", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "nat", "null", "(null)", "none"),
    *("nil", "missing", "no data", "nodata", "nd", "n.d.", "n/d", "k.a.", "\\n", "?"),
    *("-", "--", "---", "–", "—", ".", "..", "..."),
    *("#n/a", "#na", "#value!", "#div/0!", "#num!", "#ref!", "#null!", "#nv"),
}
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# A reading may carry a currency in front and a unit behind.
CURRENCY = "[$€£¥]"
UNIT = r"(?:[%°µμ$€£¥Ω℃]|[a-zA-Z])[a-zA-Z%°µμ²³Ω/]*"
_NUMBER = re.compile(
    rf"""[(+−–-]?{CURRENCY}?\s?[+−–-]?(?:\d[\d.,'’\s]*|[.,]\d+)(?:e[+-]?\d+)?
    [)-]?(?:\s?{UNIT})?
    |[+-]?inf(?:inity)?""",
    re.IGNORECASE | re.VERBOSE,
)
_DATE = re.compile(
    rf"""(?:[a-z]{{3,9}},?\s)?
    (?:\d{{4}}[-/]\d\d?(?:[-/]\d\d?)?(?![\d-]) | \d{{4}}-\d\d-\d\d
      | \d{{4}}\.\s?\d\d?\.\s?\d\d?(?!\d)
      | \d\d?([-/.])\s?\d\d?\1\s?(?:\d{{4}}|\d\d)(?!\d) | \d\d?/\d{{4}}$ | \d{{8}}[t\s_-]\d\d
      | \d{{4}}[-\s]?[qwm]\d\d?$ | q[1-4][-\s]\d{{4}}$ | \d{{4}}年 | \d{{4}}[-\s]{MONTH}
      | \d\d?(?:st|nd|rd|th|\.)?[-\s/]?{MONTH}\.?,?[-\s/]?\d\d | {MONTH}\.?[-\s]+\d\d?
      | \d\d?:\d\d(?::\d\d)?,?\s\d+[-/.]\d)""",
    re.IGNORECASE | re.VERBOSE,
)
_CLOCK = re.compile(
    r"\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|\.\d\d\.\d\d)\s?(?:[ap]\.?m\.?|z|[+-]\d\d:?\d\d)?"
    r"|\d\d?\s?[ap]m",
    re.IGNORECASE,
)
# "05.01.24" could be either, but a column of times soon has one such as "18.00.00".
_DOTTED_DATE = re.compile(r"(?:0?[1-9]|[12]\d|3[01])\.(?:0[1-9]|1[0-2])\.\d\d")
COMPACT_DATE = (
    r"(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:[0-2][0-9]|3[01])(?:[0-2][0-9](?:[0-5][0-9]){0,2})?"
)
TIME_NAME = re.compile(
    r"^(?:ds|ts|t|dt|datum|zeit|uhrzeit|fecha|hora|heure|tijd|period|day|month|year|epoch|step|index)$"
    r"|(?<![a-z])(?:date|time|datetime|timestamp|unixtime|zeitstempel)(?![a-z])",
    re.IGNORECASE,
)
_SAMPLE_CELLS = 60


def first_row(flags: Column) -> int:
    """Return the number of the first row that is flagged."""
    return int(flags.index[int(flags.to_numpy().argmax())])


def cell_kind(cell: str) -> CellKind:
    if cell.lower() in MISSING_WORDS:
        return "missing"
    if len(cell) > 80:
        return "text"
    if _CLOCK.fullmatch(cell) and not _DOTTED_DATE.fullmatch(cell):
        return "clock"
    if _DATE.match(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def column_kind(column: Column) -> CellKind:
    """Return the kind of most of a column's cells."""
    if column.dtype.kind in "fiu":
        return "number" if column.notna().any() else "missing"
    if column.dtype.kind == "M":
        return "date"
    filled = column[column != ""]
    kind = _commonest(filled.iloc[:: max(1, len(filled) // _SAMPLE_CELLS)].tolist())
    if kind in ("missing", "text"):
        # A sensor that mostly says "offline" still has many more distinct readings than words.
        distinct = filled.drop_duplicates()
        kind = _commonest(distinct.iloc[:: max(1, len(distinct) // _SAMPLE_CELLS)].tolist())
    return kind


def _commonest(cells: Iterable[str]) -> CellKind:
    counts = Counter(map(cell_kind, cells))
    del counts["missing"]
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="missing")
