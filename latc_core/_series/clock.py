"""Solve on the local clock, so that a daily pattern stays put when the clocks change."""

import numpy as np

from latc_core._series.arrays import Floats, Ints
from latc_core._series.calendar import Calendar


class Clock:
    """Maps steps to slots on the wall clock. A skipped hour is a gap; a repeated one shares slots.

    `slots` has one entry for each step of the data and of the horizon. None is a steady clock.
    `times`, if known, is what the wall clock shows at those steps, in microseconds since 1970.
    """

    def __init__(self, slots: Ints | None, n_steps: int, times: Ints | None = None) -> None:
        self.is_steady = slots is None
        self.slots = np.arange(n_steps) if slots is None else slots - slots.min()
        self._reached = np.maximum.accumulate(self.slots)
        if times is not None and slots is not None:
            known, first = np.unique(self.slots, return_index=True)
            times = np.rint(np.interp(np.arange(known[-1] + 1), known, times[first])).astype(
                np.int64
            )
        self.calendar = None if times is None else Calendar(times)

    def to_wall(self, values: Floats) -> Floats:
        """Lay the readings out by slot. A repeated hour keeps its first pass, to stay causal."""
        if self.is_steady:
            return values
        sources = self.sources(values.shape[1])
        wall = values.take(sources, axis=1).astype(float, copy=False)
        wall[:, sources < 0] = np.nan
        return wall

    def with_shared_gaps(self, values: Floats) -> Floats:
        """A gap in a repeated hour's second pass is filled only if its first has one too."""
        slots = self.slots[: values.shape[1]]
        again = np.flatnonzero(np.diff(self._reached[: len(slots)], prepend=-1) == 0)
        rows, places = np.nonzero(np.isnan(values[:, again]))
        if not rows.size:
            return values
        shared = values.copy()
        shared[rows, np.searchsorted(self._reached, slots[again[places]])] = np.nan
        # A series must not lose its only reading.
        return np.where(np.isnan(shared).all(axis=1, keepdims=True), values, shared)

    def sources(self, n_steps: int) -> Ints:
        """Return the step whose reading `to_wall` puts in each slot, or −1."""
        reached = self._reached[:n_steps]
        first_passes = np.flatnonzero(np.diff(reached, prepend=-1) > 0)
        sources = np.full(reached[-1] + 1, -1)
        sources[reached[first_passes]] = first_passes
        return sources

    def from_wall(self, wall: Floats) -> Floats:
        return wall if self.is_steady else wall[:, self.slots]

    def origins(self, origins: Ints) -> Ints:
        """Return the first slot that is still to come at each origin."""
        return self._reached[origins - 1] + 1

    def origin(self, step: int) -> int:
        """As `origins`, for one step. Up to step 0, every slot is still to come."""
        return int(self.origins(np.array([step]))[0]) if step > 0 else 0

    def steps_ahead(self, origins: Ints, horizon: int) -> Ints:
        """Return, for each origin and step ahead, the slots ahead on the wall clock."""
        slots = self.slots[origins[:, None] + np.arange(horizon)]
        return np.maximum(slots - self.origins(origins)[:, None], 0)
