"""What a cell of text looks like: missing, a number, a date, a time of day, or words."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from app.tables.months import MONTH, could_be_a_label, in_english

Column: TypeAlias = "pd.Series[Any]"
CellType = Literal["missing", "number", "date", "clock", "text"]

MISSING_WORDS = {
    *("", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "nat", "null", "(null)", "none"),
    *("nil", "missing", "no data", "nodata", "nd", "n.d.", "n/d", "k.a.", "\\n", "?"),
    *("-", "--", "---", "–", "—", ".", "..", "..."),
    *("#n/a", "#na", "#value!", "#div/0!", "#num!", "#ref!", "#null!", "#nv"),
}
# A reading may carry a currency in front and a unit behind.
CURRENCY = "[$€£¥]"
UNIT = r"(?:[%°µμ$€£¥Ω℃]|[a-zA-Z])[a-zA-Z%°µμ²³Ω/]*"
_UNIT_SYMBOL = re.compile(
    r"[kmgµμu]?(?:wh?|va?h?|varh?|ah?|hz|pa|bar|[gjlmb]|ohms?|volts?|amps?|watts?)[23²³]?"
    r"|(?:deg ?|°)?[cfk]|°.*|deg\w*|%.*|℃|hpa|pp[mb]|lu?x|db\w?|rpm|psi|mph|cm|ft|cfs|[$€£¥]"
    r"|\w{1,4}/\w{1,3}|[\[(].*[\])]",
    re.IGNORECASE,
)
# What stands between the start of a period and its end, and what before the start.
UNTIL = r" ?[-–—~] ?| (?:to|until|till?|bis|tot|t/m|à|au|al?|até|hasta|do) "
SINCE = r"(?:from|von|vom|van|du|de|del|dal|da|od) "
_NUMBER = re.compile(
    rf"""[(+−–-]?{CURRENCY}?\s?[+−–-]?(?:\d[\d.,'’\s]*|[.,]\d+)(?:e[+-]?\d+)?
    [)-]?(?:\s?{UNIT})?
    |[+-]?inf(?:inity)?""",
    re.IGNORECASE | re.VERBOSE,
)
_DATE = re.compile(
    rf"""(?:[^\W\d_]{{2,10}}(?:-feira)?\.?,?\s(?:den\s)?
      (?=\D|\d\d?\D|\d{{4}}[-/.]\d\d?[-/.])
      | [a-z]{{3,9}},?\s)?
    (?:\d{{4}}[-/]\d\d?(?:[-/]\d\d?)?(?![\d-]) | \d{{4}}-\d\d-\d\d
      | \d{{4}}\.\s?\d\d?\.\s?\d\d?(?!\d)
      | \d\d?([-/.])\s?\d\d?\1\s?(?:\d{{4}}|\d\d)(?!\d) | \d\d?/\d{{4}}$
      | (?:1[6-9]|2[0-2])\d\d[01]\d[0-3]\d(?:[t\s_:-]|\d\d:)\d\d
      | \d{{4}}[-\s]?[qwm]\d\d?$ | q[1-4][-\s]\d{{4}}$ | \d{{4}}年 | \d{{4}}[-\s]{MONTH}
      | \d\d?(?:st|nd|rd|th|er|º|\.)?[-\s/]?(?:de\s)?{MONTH}\.?,?[-\s/]?(?:de\s)?\d\d
      | {MONTH}\.?[-\s]+(?:de\s)?\d\d?
      | \d\d?:\d\d(?::\d\d)?,?\s\d+[-/.]\d)""",
    re.IGNORECASE | re.VERBOSE,
)
_TIME_OF_DAY = (
    r"\d\d?(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|\.\d\d\.\d\d)"
    r"(?:\s?(?:[ap]\.?m\.?|z|uhr|[+-]\d\d:?\d\d))?|\d\d?\s?[ap]m"
)
_CLOCK = re.compile(rf"(?:{_TIME_OF_DAY})(?:(?:{UNTIL})(?:{_TIME_OF_DAY}))?", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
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
# How a header spells out its dates.
DATE_PATTERN = r"dd[-/.]mm[-/.]yy|mm[-/.]dd[-/.]yy|yy[-/.]?mm[-/.]?dd"
SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totaa?le?s?|sum|summe|gesamt|average|mean|min|max)\b", re.IGNORECASE
)
_SAMPLE_CELLS = 60


def first_row(flags: Column) -> int:
    """Return the number of the first row that is flagged."""
    return int(flags.index[int(flags.to_numpy().argmax())])


def cell_type(cell: str) -> CellType:
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    if cell.lower() in MISSING_WORDS:
        return "missing"
    if len(cell) > 80:
        return "text"
    if _CLOCK.fullmatch(cell) and not _DOTTED_DATE.fullmatch(cell):
        return "clock"
    if could_be_a_date(cell) and not could_be_a_label(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def could_be_a_date(cell: str) -> bool:
    return bool(_DATE.match(cell) or _DATE.match(in_english(cell)))


def is_unit(text: str) -> bool:
    return bool(_UNIT_SYMBOL.fullmatch(text))


def plain_spaces(name: str) -> str:
    """Replace the no-break spaces, which nobody can tell from the usual one."""
    return re.sub("[\u00a0\u2007\u202f]", " ", name)


def words_of(name: str) -> str:
    """Return a name such as "deviceID_2" as lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?<=\w)_[0-9]$", "", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def sample(column: Column) -> list[str]:
    """Return some of the cells that are filled, from all along the column."""
    if column.dtype.kind in "fiu":
        numbers = column.to_numpy()
        numbers = numbers[~pd.isna(numbers)]
        return list(map(str, numbers[:: max(1, len(numbers) // _SAMPLE_CELLS)].tolist()))
    cells = pa.array(column.array if column.dtype == "str" else column.astype("str"))
    cells = cells.filter(pc.not_equal(cells, ""))
    return list(cells[:: max(1, len(cells) // _SAMPLE_CELLS)].to_pylist())


def column_type(column: Column) -> CellType:
    """Return the type of most of a column's cells."""
    if column.dtype.kind in "fiu":
        return "missing" if pd.isna(column.to_numpy()).all() else "number"
    if column.dtype.kind == "M":
        return "date"
    own_type = commonest_type(sample(column))
    if own_type in ("missing", "text"):
        # A sensor that mostly says "offline" still has many more distinct readings than words.
        own_type = commonest_type(sample(column.drop_duplicates()))
    return own_type


def commonest_type(cells: Iterable[str]) -> CellType:
    counts = Counter(map(cell_type, cells))
    del counts["missing"]
    return max(
        counts, key=lambda own_type: (counts[own_type], own_type != "text"), default="missing"
    )
