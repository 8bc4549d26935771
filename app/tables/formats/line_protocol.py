"""InfluxDB's line protocol. Each field of numbers or booleans is a series; text is passed over."""

import re
import time
from array import array

import numpy as np

from app.errors import RequestError, quote
from app.limits import LONGEST_SERIES_NAME, admit_fields, admit_names
from app.settings import Settings
from app.tables.batch import Batch, Refusals
from app.tables.names import field_name, selector

_NANOSECONDS = {"ns": 1, "n": 1, "us": 10**3, "u": 10**3, "µs": 10**3, "ms": 10**6, "s": 10**9}
_NANOSECONDS |= {"m": 60 * 10**9, "h": 3600 * 10**9}
_NANOSECONDS |= {"nanosecond": 1, "microsecond": 10**3, "millisecond": 10**6, "second": 10**9}
# With the precision "auto", InfluxDB 3 takes the largest unit that gives a time below this.
_LATEST_GUESS = 5 * 10**18
_NAME = r"(?:[^\\,= \n]|\\[^\n])++"
# A line break may occur only within a quoted string.
_VALUE = r'"(?:[^"\\]|\\[\s\S])*+"|[^", \r\n]++'
_KEY = rf"(?:[^\\, \n]|\\[^\n])++(?:,{_NAME}=(?:[^\\, \n]|\\[^\n])++)*+"
_FIELDS = rf"{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+"
_LINE = re.compile(
    rf"[ \t]*+(?:(?:#[^\n]*+|({_KEY}) ++({_FIELDS})(?: ++(-?[0-9]{{1,20}}))?)?[ \t\r]*+|([^\n]++))"
    r"(?:\n|\Z)"
)
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_TAG = re.compile(rf",({_NAME})=((?:[^\\,]|\\.)++)")
_MEASUREMENT = re.compile(r"(?:[^\\,]|\\.)++")
_ESCAPE = re.compile(r"\\([,= ])")
_NUMBER = re.compile(r"[+-]?(?:[0-9]++[iu]|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?)")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0)
_BOOLEANS |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), 0.0)
_UNDECODED = re.compile("[\udc80-\udcff]")
_SYNTAX = "is not like measurement,tag=text field=1.5 1700000000000000000"
_OPENING_BYTES, _LONGEST_FIRST_LINE = 10_000, 1 << 20
_YEAR_SECONDS = 366 * 86_400


def matches(body: bytes) -> bool:
    """For a route that takes any format. A table's first line is a header, with no such numbers."""
    # Cut at the end of a line, since half a line would not match.
    end = body.find(b"\n", _OPENING_BYTES, _LONGEST_FIRST_LINE)
    for line in _LINE.finditer(
        body[: _LONGEST_FIRST_LINE if end < 0 else end].decode(errors="replace")
    ):
        if line[1] or line[4]:
            is_json = line[0].lstrip()[0] in "[{"
            return not is_json and bool(line[1]) and bool(line[3] or _NUMBER.search(line[2]))
    return False


def read(body: bytes, precision: str | None, limits: Settings) -> Batch:
    if (unit := _NANOSECONDS.get(precision or "ns")) is None and precision != "auto":
        choices = "ns, us, ms, s, m, h, auto"
        raise RequestError("precision", f"is {quote(precision)}; choose from {choices}")
    admit_fields(limits, body.count(b"=") + body.count(b"\n"))
    text, now = body.decode("utf-8-sig", "surrogateescape"), time.time_ns()
    numbers: dict[tuple[str, str], int] = {}
    series, times, rows, values = array("q"), array("q"), array("q"), array("d")
    refusals, row, next_row, n_characters = Refusals(), 0, 1, 0
    for line in _LINE.finditer(text):
        row, next_row = next_row, next_row + line[0].count("\n")
        key, fields, stamp, other = line.groups()
        try:
            if other:
                raise ValueError(_SYNTAX)
            # Escapes can at most double a name's length.
            if key and len(key) > 2 * LONGEST_SERIES_NAME:
                raise ValueError(f"has a name of over {LONGEST_SERIES_NAME:,} characters")
            readings = _readings(fields) if key else []
            if (
                readings
                and not line[0].isascii()
                and _UNDECODED.search(key + "".join(dict(readings)))
            ):
                raise ValueError("is not valid UTF-8")
            micros = _nanoseconds(int(stamp), unit, now) // 1000 if stamp else now // 1000
        except ValueError as error:
            refusals.add(f"line {row}", str(error))
            continue
        n_known = len(numbers)
        for field, value in readings:
            series.append(numbers.setdefault((key, field), len(numbers)))
            times.append(micros)
            rows.append(row)
            values.append(value)
        if len(numbers) > n_known:
            admit_names(limits, n_characters := n_characters + len(key) * (len(numbers) - n_known))
    parsed = {key: _measurement_and_tags(key) for key in {key for key, _ in numbers}}
    names = [field_name(*parsed[key], unescaped(field)) for key, field in numbers]
    return Batch(
        names,
        np.array(series),
        np.array(times),
        np.array(values),
        rows=np.array(rows),
        refusals=refusals,
    )


def _readings(fields: str) -> list[tuple[str, float]]:
    readings = []
    for field, text in _FIELD.findall(fields):
        if _NUMBER.fullmatch(text):
            readings.append((field, float(text.rstrip("iu"))))
        elif text in _BOOLEANS:
            readings.append((field, _BOOLEANS[text]))
        elif not text.startswith('"'):
            raise ValueError(f"{quote(text)} is no number, boolean or quoted text")
    return readings


def _nanoseconds(stamp: int, unit: int | None, now: int) -> int:
    if unit is None:
        unit = next(
            (size for size in (10**9, 10**6, 10**3) if abs(stamp) * size < _LATEST_GUESS), 1
        )
    if abs(stamp * unit) >= 2**63:
        raise ValueError("has a time beyond the years 1677 to 2262; check precision")
    # As nanoseconds, a day of seconds would all be the same microsecond of 1970.
    if unit == 1 and stamp < 10**14 and stamp % 10**9:
        for name, size in (("s", 1), ("ms", 1000)):
            if abs(stamp / size - now / 10**9) < 20 * _YEAR_SECONDS:
                raise ValueError(f"has a time in the first hour of 1970; set precision={name}")
    return stamp * unit


def _measurement_and_tags(key: str) -> tuple[str, str]:
    measurement = _MEASUREMENT.match(key)
    assert measurement
    tags = {unescaped(tag): unescaped(text) for tag, text in _TAG.findall(key, measurement.end())}
    return unescaped(measurement[0]), selector(tags)


def unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)
