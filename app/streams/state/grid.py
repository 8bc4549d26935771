"""A stream's time grid. It has no ends, and readings are put on it only as they are read."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from app.tables.time.axis import DAY, TimeAxis, to_wall
from latc_core._engine import Ints, Mask
from worker.store import FARTHEST_TIME

MONTH = DAY * 146_097 // 4800


@dataclass(frozen=True)
class StreamGrid:
    """A step takes readings from `lead` before its time on. If it `holds`, they fill later gaps."""

    axis: TimeAxis
    lead: int
    holds: bool

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "StreamGrid":
        return cls(TimeAxis(**stored["axis"]), stored["lead"], stored["holds"])

    def to_stored(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def micros(self) -> int:
        """A step's mean length."""
        axis = self.axis
        return axis.months * MONTH or axis.step * (7 if axis.business_days else 5) // 5

    def steps(self, times: Ints) -> Ints:
        axis, ticks = self.axis, self._ticks(times)
        if axis.months:
            months = np.r_[axis.start, ticks].view("M8[us]").astype("M8[M]").view(np.int64)
            return (months[1:] - months[0]) // axis.months
        if axis.business_days:
            dates = np.busday_offset(self._dates(ticks), 0, "forward")
            return np.busday_count(np.datetime64(axis.start // DAY, "D"), dates)
        return (ticks - axis.start + self.lead) // axis.step

    def step(self, time: int) -> int:
        return int(self.steps(np.array([time]))[0])

    def is_on(self, times: Ints) -> Mask:
        """Business days have no step for a weekend's reading, unless it holds until Monday."""
        if self.holds or not self.axis.business_days:
            return np.ones(len(times), bool)
        return np.is_busday(self._dates(self._ticks(times)))

    def bounds(self, start: int, stop: int) -> tuple[int, int]:
        """Return two times between which lie all the readings of these steps, if not only they."""
        axis, most = self.axis, 2 * FARTHEST_TIME // self.micros + 2
        low, high = (axis.ticks(np.clip([start, stop], -most, most)) - self.lead).tolist()
        # For the zone's offset, a weekend, and the days of the month before the step's own.
        margin = (32 if axis.months else 3) * DAY * axis.on_wall_clock
        return max(low - margin, -FARTHEST_TIME), min(high + margin, FARTHEST_TIME)

    def axis_from(self, step: int) -> TimeAxis:
        return replace(self.axis, start=int(self.axis.ticks(np.array([step]))[0]))

    def label(self, step: int) -> str:
        return str(self.axis.labels(np.array([step]))[0])

    def _ticks(self, times: Ints) -> Ints:
        is_local = self.axis.on_wall_clock and self.axis.zone != 0
        return to_wall(times, self.axis.zone) if is_local else times

    def _dates(self, ticks: Ints) -> Any:
        return ((ticks - self.axis.start % DAY + self.lead) // DAY).astype("M8[D]")
