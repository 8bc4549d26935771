"""A regular grid of times: its future, its season and how it is written."""

from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from latc_core._engine import Ints

SECOND = 1_000_000
DAY = 86_400 * SECOND
WEEK = 7 * DAY
EPOCH_UNITS = {"s": SECOND, "ms": 1000, "us": 1, "ns": 0.001}
_UNITS = {"D": DAY, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND, "ms": 1000, "us": 1}
# The years 1 to 9999, with a margin for time zones.
EARLIEST, LATEST = -62_135_000_000 * SECOND, 253_402_000_000 * SECOND


def resolve_zone(zone: str | int) -> tzinfo:
    return ZoneInfo(zone) if isinstance(zone, str) else timezone(timedelta(seconds=zone))


def to_wall(instants: Ints, zone: str | int | None) -> Ints:
    """Return what the local clock shows at each instant, in microseconds."""
    if zone is None:
        return instants
    local = pd.DatetimeIndex(instants.view("M8[us]"), tz="UTC").tz_convert(resolve_zone(zone))
    return local.tz_localize(None).to_numpy().view(np.int64)


@dataclass(frozen=True)
class TimeAxis:
    """Step i is at `start + i · step`: microseconds since 1970, or plain numbers for an index.

    With `months`, it is that many months on instead, on the same day or at the month's end.
    With `business_days`, it is that many days on from Monday to Friday.
    `zone` is an IANA name or seconds east of UTC. With one, `start` is in UTC, except that grids
    of whole days or months are always laid out on the local clock.
    """

    start: int
    step: int
    months: int = 0
    month_end: bool = False
    zone: str | int | None = None
    is_index: bool = False
    index_scale: int = 1
    epoch_unit: str | None = None
    business_days: bool = False

    @property
    def on_wall_clock(self) -> bool:
        return self.months > 0 or self.step % DAY == 0

    @property
    def freq(self) -> str:
        """The step, as the option spells it."""
        if self.is_index:
            return f"{self.step / self.index_scale:.15g}"
        if self.business_days or self.months:
            return "B" if self.business_days else f"{self.months}M{'E' if self.month_end else 'S'}"
        unit = next(unit for unit, size in _UNITS.items() if self.step % size == 0)
        return f"{self.step // _UNITS[unit]}{unit}"

    def ticks(self, steps: Ints) -> Ints:
        if self.business_days:
            first_day, time_of_day = divmod(self.start, DAY)
            dates = np.busday_offset(np.datetime64(first_day, "D"), steps)
            return dates.view(np.int64) * DAY + time_of_day
        if not self.months:
            return self.start + steps.astype(np.int64) * self.step
        first = np.datetime64(self.start, "us")
        day, month = first.astype("M8[D]"), first.astype("M8[M]")
        months = month + steps * self.months
        last_days = (months + 1).astype("M8[D]") - 1
        same_days = months.astype("M8[D]") + (day - month.astype("M8[D]"))
        days = last_days if self.month_end else np.minimum(same_days, last_days)
        ticks: Ints = (days + (first - day)).astype("M8[us]").view(np.int64)
        return ticks

    def lengths(self, steps: Ints) -> Ints:
        """Return how long each step lasts."""
        if self.is_index or self.business_days or not self.on_wall_clock:
            return np.full(len(steps), self.step)
        return np.asarray(self.index(steps + 1) - self.index(steps), "m8[us]").view(np.int64)

    def reaches(self, n_steps: int) -> bool:
        """Say whether that many steps stay within the calendar."""
        n_steps += 2 * (n_steps // 5 + 1) * self.business_days
        last = self.start + (n_steps - 1) * (self.months * 31 * DAY or self.step)
        return abs(last) < 2**62 if self.is_index else self.start >= EARLIEST and last <= LATEST

    def season(self) -> int | None:
        """Return the steps in the natural cycle: a day, a week or a year."""
        if self.is_index:
            return None
        if self.months:
            return 12 // self.months if 12 % self.months == 0 else None
        if self.step < DAY:
            return DAY // self.step if DAY % self.step == 0 else None
        return {DAY: 5 if self.business_days else 7, WEEK: 52}.get(self.step)

    def wall_times(self, n_steps: int) -> Ints:
        """Return what the local clock shows at each step."""
        ticks = self.ticks(np.arange(n_steps))
        return ticks if self.on_wall_clock else to_wall(ticks, self.zone)

    def slots(self, n_steps: int) -> Ints | None:
        """Return each step's place on the local clock, if the clocks change on the way."""
        if not isinstance(self.zone, str) or self.on_wall_clock:
            return None
        wall = self.wall_times(n_steps)
        slots, remainders = np.divmod(wall - wall[0], self.step)
        return None if remainders.any() or (np.diff(slots) == 1).all() else slots

    def index(self, steps: Ints) -> Any:
        """Return the times as a pandas index."""
        ticks = self.ticks(steps)
        if self.is_index:
            return pd.Index(ticks if self.index_scale == 1 else ticks / self.index_scale)
        times = pd.DatetimeIndex(ticks.view("M8[us]"))
        if self.zone is None or self.on_wall_clock:
            return self.localised(times)
        return times.tz_localize("UTC").tz_convert(resolve_zone(self.zone))

    def localised(self, wall: Any) -> Any:
        """Give its zone, if it has one, to an index of what the local clock shows."""
        if self.zone is None:
            return wall
        first_pass = np.ones(len(wall), bool)
        return wall.tz_localize(resolve_zone(self.zone), first_pass, "shift_forward")

    def labels(self, steps: Ints) -> list[Any]:
        return self.spell(self.index(steps))

    def spell(self, times: Any) -> list[Any]:
        """Return ISO 8601 text, or numbers for an index."""
        if self.is_index:
            return list(times.tolist())
        wall = times.tz_localize(None).to_numpy()
        has_fraction = (self.start % SECOND or self.step % SECOND) != 0
        texts = np.datetime_as_string(wall, "us" if has_fraction else "s")
        if self.zone is not None:
            offsets = (wall - times.tz_convert(None).to_numpy()) // np.timedelta64(1, "m")
            distinct, which = np.unique(offsets, return_inverse=True)
            suffixes = [
                f"{'+-'[m < 0]}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in distinct.tolist()
            ]
            is_utc = self.zone in (0, "UTC")
            texts = np.strings.add(texts, "Z" if is_utc else np.array(suffixes)[which])
        return list(texts.tolist())
