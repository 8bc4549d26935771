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
from app.tables.batch import Meter
from app.tables.cells import MISSING_WORDS
from app.tables.content import Samples
from app.tables.source_quality import Quality
from app.tables.time.axis import DAY, SECOND
from app.tables.time.instants import Times, named_zone
from latc_core._engine import Floats, Notice

# Retailers often leave out the header record, and a spreadsheet may change the separator.
_OPENING = re.compile(
    rb'\s*(?:sep=.\s+)?"?(?:100"?(?P<first>[,;\t]) ?"?NEM1[23]\b'
    rb'|200"?(?P<second>[,;\t])[^\r\n]{10,2000}[\r\n]+"?300"?(?P=second) ?"?\d{8}\b)'
)
_MINUTES_A_DAY = 1440
_MARKET_OFFSET_SECONDS = 10 * 3600
_NO_DATA, _ESTIMATED, _POWER_OUTAGE = "N", ("S", "F", "E"), "79"


@dataclass(frozen=True)
class Channel:
    meter: str
    suffix: str
    unit: str


@dataclass(frozen=True)
class Day:
    readings: Floats
    updated: str
    quality: Quality

    def flag(self, intervals: slice, method: str, reason: str, description: str) -> None:
        """An actual reading stands whatever its reason: in an outage, nothing was used."""
        is_estimate = method.startswith(_ESTIMATED)
        is_outage = reason == _POWER_OUTAGE or "outage" in description.lower()
        self.quality.is_estimate[intervals] = is_estimate
        self.quality.is_outage[intervals] = is_estimate and is_outage
        if method.startswith(_NO_DATA):
            self.readings[intervals] = np.nan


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
    about_quality = _heed_quality(list(channels.values()), options)
    # Market time has no summer time.
    zone = named_zone(options)
    shift = _MARKET_OFFSET_SECONDS * SECOND * bool(zone)
    ticks, readings, meters, coarsened = [], [], [], []
    for row, (channel, days) in enumerate(channels.items()):
        n_intervals = int(np.gcd.reduce([len(day.readings) for day in days.values()]))
        revisions = {midnight - shift: _revision(day.updated) for midnight, day in days.items()}
        meters.append(meter := Meter(channel.unit, DAY // n_intervals, revisions))
        merge = np.sum if meter.is_energy else np.mean
        parts = [merge(day.readings.reshape(n_intervals, -1), axis=1) for day in days.values()]
        readings.append(np.concatenate(parts))
        ticks.append(np.add.outer(list(revisions), np.arange(n_intervals) * meter.interval).ravel())
        coarsened += [row] * any(len(day.readings) > n_intervals for day in days.values())
    message = "A channel's interval changes, so its shorter intervals were joined to its longest."
    notices = [Notice("intervals_joined", message, tuple(coarsened))] if coarsened else []
    plain_names = [f"{channel.meter}/{channel.suffix}" for channel in channels]
    samples = Samples(
        _told_apart(plain_names, list(channels)),
        np.repeat(np.arange(len(readings)), list(map(len, readings))),
        Times(np.concatenate(ticks), zone),
        np.concatenate(readings),
        stream_names=plain_names,
        meters=meters,
        utc_offset=_MARKET_OFFSET_SECONDS,
    )
    return samples, about_quality + notices


def _heed_quality(channels: list[dict[int, Day]], options: ReadOptions) -> list[Notice]:
    """Make gaps in the days' readings, as their quality calls for."""
    days = [day for channel in channels for day in channel.values()]
    flags = zip(*(vars(day.quality).values() for day in days), strict=True)
    quality = Quality(*map(np.concatenate, flags))
    notices = quality.heeded(np.concatenate([day.readings for day in days]), options)[1]
    for day in days:
        day.readings[day.quality.is_refused(options)] = np.nan
    return notices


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
                case ["400", first, last, method, *reasons] if day:
                    day.flag(slice(int(first) - 1, int(last)), method, *[*reasons, "", ""][:2])
                case ["200" | "300" | "400", *_]:
                    raise ValueError("it is cut short or out of order")
    except (ValueError, ZeroDivisionError, csv.Error) as error:
        rule = f"is not a NEM12 record: {str(error)[:100]}"
        raise MalformedError(f"row {records.line_num}", rule) from None
    return channels


def _midnight(date: str) -> int:
    return (datetime.strptime(date, "%Y%m%d") - datetime(1970, 1, 1)).days * DAY


def _day(fields: list[str], n_intervals: int) -> Day:
    method, reason, description, updated = [*fields[n_intervals:], "", "", "", ""][:4]
    if len(fields) < n_intervals or method[:1].isdigit():
        raise ValueError(f"it must hold {n_intervals} readings, as its 200 record says")
    cells = (field.strip().lower().replace(",", ".") for field in fields[:n_intervals])
    readings = np.array(["nan" if cell in MISSING_WORDS else cell for cell in cells], np.float64)
    day = Day(readings, updated, Quality(*np.zeros((3, n_intervals), bool)))
    day.flag(slice(None), method, reason, description)
    return day


def _revision(updated: str) -> int:
    """Some leave out the seconds, and a spreadsheet may have rounded it to 2.02406E+13."""
    return int(updated.ljust(14, "0")) if re.fullmatch("[0-9]{12}|[0-9]{14}", updated) else 0


def _told_apart(names: list[str], channels: list[Channel]) -> list[str]:
    if len(set(names)) == len(names):
        return names
    return [f"{name}/{channel.unit}" for name, channel in zip(names, channels, strict=True)]
