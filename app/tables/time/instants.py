"""A column of dates, epoch numbers or index numbers to instants."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.cells import COMPACT_DATE, Column
from app.tables.time import excel
from app.tables.time.axis import EPOCH_UNITS, SECOND
from app.tables.time.dates import Known, Place, parse_dates
from app.tables.time.strict_iso import parse_strict_iso
from latc_core._engine import Floats, Ints, Mask, Notice

# Up to this many times are first tried without pandas, whose overhead would dominate a small write.
_FEW_TIMES = 1000
NO_TIME = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Times:
    """Microseconds since 1970, or index numbers. `is_local`: still on `zone`'s clock."""

    ticks: Ints
    zone: str | int | None = None
    is_local: bool = False
    is_index: bool = False
    index_scale: int = 1
    epoch_unit: str | None = None


def named_zone(options: ReadOptions) -> str | None:
    name = options.timezone
    try:
        return None if name is None else ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        rule = "is not an IANA zone such as Europe/Berlin or UTC"
        raise RequestError("timezone", f"{quote(name)} {rule}") from None


def in_named_zone(times: Times, options: ReadOptions) -> Times:
    """The `timezone` option wins over a format's own zone."""
    return replace(times, zone=named_zone(options) or times.zone)


def parse_times(
    options: ReadOptions, column: Column, name: str, place: Place, runs_on: bool = False
) -> tuple[Times, list[Notice]]:
    """Read a time column. `place(row)` names a cell in an error; `Known` explains `runs_on`."""
    zone = named_zone(options)
    if column.dtype.kind == "M":
        times = pd.DatetimeIndex(column).as_unit("us")
        if times.tz is None:
            return Times(times.to_numpy().view(np.int64), zone, is_local=zone is not None), []
        offset = times[0].utcoffset()
        own = getattr(times.tz, "key", None) or int(offset.total_seconds() if offset else 0)
        return Times(times.tz_convert(None).to_numpy().view(np.int64), zone or own), []
    if len(column) <= _FEW_TIMES and (plain := parse_strict_iso(column.tolist())):
        return _in_zone(*plain, [], zone)
    # A long table repeats each time for every series.
    codes, distinct = pd.factorize(column)
    rows = column.index[np.unique(codes, return_index=True)[1]]
    text = pd.Series(distinct, rows).astype("str")
    is_number = text.str.fullmatch(r"[+-]?[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]{1,2})?")
    if is_number.all() and not text.str.fullmatch(COMPACT_DATE).all():
        numbers = text.str.replace(",", ".").to_numpy(np.float64)
        found, notices = _from_numbers(options, numbers, name, runs_on)
    else:
        known = Known(options.day_first, bool(zone), runs_on)
        found, notices = _in_zone(*parse_dates(text, known, place), zone)
    return replace(found, ticks=found.ticks[codes]), notices


def _in_zone(
    wall: Ints, offsets: Ints | None, notices: list[Notice], zone: str | None
) -> tuple[Times, list[Notice]]:
    if offsets is None:
        return Times(wall, zone, is_local=zone is not None), notices
    instants = wall - offsets * SECOND
    if zone or (offsets == offsets[0]).all():
        return Times(instants, zone or int(offsets[0])), notices
    notices.append(
        Notice(
            "mixed_offsets",
            "The times have several UTC offsets and are returned in UTC. Set timezone to keep the "
            "daily pattern on the local clock.",
        )
    )
    return Times(instants, 0), notices


def _from_numbers(
    options: ReadOptions, numbers: Floats, name: str, are_days: bool
) -> tuple[Times, list[Notice]]:
    for unit, micros in EPOCH_UNITS.items():
        # From 1973 to 2286: the ranges of the four units do not overlap.
        seconds = numbers * (micros / SECOND)
        if seconds.min() >= 1e8 and seconds.max() < 1e10:
            ticks = np.rint(numbers * micros).astype(np.int64)
            return Times(ticks, named_zone(options) or 0, epoch_unit=unit), []
    is_whole = bool((numbers == np.rint(numbers)).all())
    date_name = excel.DATE_NAME if is_whole else f"{excel.DATE_NAME}|time|zeit|^ds$"
    if (re.search(date_name, name.lower()) or are_days) and excel.could_be_dates(numbers):
        zone = named_zone(options)
        return Times(excel.to_ticks(numbers), zone, is_local=zone is not None), [excel.notice(name)]
    scale = 1 if is_whole else SECOND
    if np.abs(numbers).max() * scale > 2**53:
        raise RequestError(name, "holds numbers too large for an index and unlike epoch times")
    return Times(np.rint(numbers * scale).astype(np.int64), is_index=True, index_scale=scale), []


def never_shown(times: Times, among: Mask) -> Mask:
    """Flag those `among` the times that the local clock skips."""
    skipped = np.zeros(len(among), bool)
    if times.is_local and among.any():
        wall = pd.DatetimeIndex(times.ticks[among].view("M8[us]"))
        skipped[among] = wall.tz_localize(times.zone, np.ones(len(wall), bool), "NaT").isna()
    return skipped


def localised(times: Times, groups: Ints, are_ends: bool = False) -> Ints:
    """Return local times in UTC, with `NO_TIME` for those that the clocks skip.

    In a series, a repeated hour's second visit is the later one. An interval's end is on the
    clock that held during the interval.
    """
    visits = pd.DataFrame({"group": groups, "tick": times.ticks}).groupby(["group", "tick"])
    newest_first = np.sign(np.diff(times.ticks)).sum() < 0
    is_first = visits.cumcount(ascending=not newest_first).to_numpy() == 0
    wall = pd.DatetimeIndex((times.ticks - are_ends).view("M8[us]"))
    local = wall.tz_localize(times.zone, ambiguous=is_first, nonexistent="NaT")
    instants: Ints = local.tz_convert(None).to_numpy().view(np.int64)
    return instants + are_ends * (instants != NO_TIME)


def to_instants(times: Times, groups: Ints, are_ends: bool = False) -> Times:
    if not times.is_local:
        return times
    return replace(times, ticks=existing(localised(times, groups, are_ends), times), is_local=False)


def existing(instants: Ints, times: Times) -> Ints:
    """Return what `localised` gave for these times, unless the clocks skip one of them."""
    if not (is_skipped := instants == NO_TIME).any():
        return instants
    skipped = pd.Timestamp(int(times.ticks[is_skipped][0]), unit="us")
    # Clocks skip forward, so the offset before is the standard one. Etc/GMT has the sign reversed.
    offset = (skipped - pd.Timedelta(days=1)).tz_localize(times.zone).utcoffset() or timedelta()
    hours, rest = divmod(-offset, timedelta(hours=1))
    example = "UTC" if rest or not hours else f"Etc/GMT{hours:+}"
    raise RequestError(
        "timezone",
        f"{skipped} does not exist in {times.zone}, where the clocks skip it. If the logger "
        f"ignores summer time, set timezone to a fixed zone such as {example}, or leave it out",
    )
