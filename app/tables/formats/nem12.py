"""NEM12, the Australian market operator's format for interval meters.

A 200 record opens a meter's channel, each 300 record is a day of it, and 400 records give the
quality of that day's intervals where it varies.
"""

import csv
import io
import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from app.errors import MalformedError, UnsupportedError, quote
from app.limits import admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.cells import MISSING_WORDS
from app.tables.content import Samples
from app.tables.time.axis import DAY, SECOND
from app.tables.time.instants import Times, named_zone
from latc_core._engine import Floats, Notice

# Retailers often leave out the header record, and a spreadsheet may change the separator.
_OPENING = re.compile(
    rb'\s*(?:sep=.\s+)?"?(?:100"?(?P<first>[,;\t]) ?"?NEM1[23]\b'
    rb'|200"?(?P<second>[,;\t])[^\r\n]{10,2000}[\r\n]+"?300"?(?P=second) ?"?\d{8}\b)'
)
_MINUTES_A_DAY = 1440
_MARKET_OFFSET = 10 * 3600 * SECOND
_NO_DATA = "N"


@dataclass(frozen=True)
class Channel:
    meter: str
    suffix: str
    unit: str


@dataclass(frozen=True)
class Day:
    readings: Floats
    updated: str


def matches(text: bytes) -> bool:
    return bool(_OPENING.match(text))


def read(text: bytes, options: ReadOptions, limits: Settings) -> tuple[Samples, list[Notice]]:
    opening = _OPENING.match(text)
    assert opening
    separator = opening["first"] or opening["second"]
    admit_fields(limits, text.count(separator) + text.count(b"\n"))
    channels = _channels(text, separator.decode())
    if not channels:
        raise MalformedError("body", "is NEM12, but holds no 300 record of readings")
    ticks, readings, coarsened = [], [], []
    for row, (channel, days) in enumerate(channels.items()):
        n_intervals = int(np.gcd.reduce([len(day.readings) for day in days.values()]))
        # Energy, as in kWh and kVArh, adds up over intervals; power and voltage do not.
        merge = np.sum if channel.unit.endswith("h") else np.mean
        parts = [merge(day.readings.reshape(n_intervals, -1), axis=1) for day in days.values()]
        readings.append(np.concatenate(parts))
        ticks.append(
            np.add.outer(list(days), np.arange(n_intervals) * (DAY // n_intervals)).ravel()
        )
        coarsened += [row] * any(len(day.readings) > n_intervals for day in days.values())
    # Market time has no summer time.
    zone = named_zone(options)
    times = Times(np.concatenate(ticks) - _MARKET_OFFSET * bool(zone), zone)
    series = np.repeat(np.arange(len(readings)), list(map(len, readings)))
    message = "A channel's interval changes, so its shorter intervals were joined to its longest."
    notices = [Notice("intervals_joined", message, tuple(coarsened))] if coarsened else []
    return Samples(_names(list(channels)), series, times, np.concatenate(readings)), notices


def _channels(text: bytes, separator: str) -> dict[Channel, dict[int, Day]]:
    """Return each channel's days by their midnight. A day sent twice is its later version."""
    channels: dict[Channel, dict[int, Day]] = {}
    channel, n_intervals, day = None, 0, None
    records = csv.reader(
        io.StringIO(text.decode(), newline=""), delimiter=separator, skipinitialspace=True
    )
    try:
        for record in records:
            match record:
                case ["100", "NEM13", *_]:
                    raise UnsupportedError("body", "is NEM13; ask for the intervals, as NEM12")
                case ["200", meter, _, _, suffix, _, _, unit, minutes, *_]:
                    channel, day = Channel(meter, suffix, unit.lower()), None
                    n_intervals, rest = divmod(_MINUTES_A_DAY, int(minutes))
                    if rest or n_intervals < 1:
                        raise ValueError(f"{quote(minutes)} minutes do not divide a day")
                case ["300", date, *fields] if channel:
                    days, midnight = channels.setdefault(channel, {}), _midnight(date)
                    day = _day(fields, n_intervals)
                    if day.updated >= days.get(midnight, day).updated:
                        days[midnight] = day
                case ["400", first, last, quality, *_] if day:
                    if quality.startswith(_NO_DATA):
                        day.readings[int(first) - 1 : int(last)] = np.nan
                case ["200" | "300" | "400", *_]:
                    raise ValueError("it is cut short or out of order")
    except (ValueError, ZeroDivisionError, csv.Error) as error:
        rule = f"is not a NEM12 record: {str(error)[:100]}"
        raise MalformedError(f"row {records.line_num}", rule) from None
    return channels


def _midnight(date: str) -> int:
    return (datetime.strptime(date, "%Y%m%d") - datetime(1970, 1, 1)).days * DAY


def _day(fields: list[str], n_intervals: int) -> Day:
    quality, _, _, updated = [*fields[n_intervals:], "", "", "", ""][:4]
    if len(fields) < n_intervals or quality[:1].isdigit():
        raise ValueError(f"it must hold {n_intervals} readings, as its 200 record says")
    cells = (field.strip().lower().replace(",", ".") for field in fields[:n_intervals])
    readings = np.array(["nan" if cell in MISSING_WORDS else cell for cell in cells], np.float64)
    return Day(np.full(n_intervals, np.nan) if quality.startswith(_NO_DATA) else readings, updated)


def _names(channels: list[Channel]) -> list[str]:
    names = [f"{channel.meter}/{channel.suffix}" for channel in channels]
    if len(set(names)) == len(names):
        return names
    return [f"{name}/{channel.unit}" for name, channel in zip(names, channels, strict=True)]
