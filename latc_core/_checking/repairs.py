"""Undo the lasting faults that kept the signal. That is better than filling days of readings."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.verdicts import Departure
from latc_core._contract.events import code_of
from latc_core._series.arrays import Floats, Ints, Mask, are_whole


@dataclass(frozen=True)
class Repair:
    """Values for some steps, the standard deviation of their error, and the series' range."""

    row: int
    steps: Ints
    values: Floats
    error: float
    limits: tuple[float, float] = (-np.inf, np.inf)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        margin = self.error * NormalDist().inv_cdf(0.5 + level / 200)
        if are_whole(self.values):
            margin = np.ceil(margin)
        return (self.values - margin).clip(*self.limits), (self.values + margin).clip(*self.limits)


def undo(values: Floats, codes: NDArray[np.uint8], departures: list[Departure]) -> list[Repair]:
    """Only readings that bear the fault's own reason are used: a spike within it stays bad."""
    repairs = []
    for departure in departures:
        event, error = departure.event, departure.undo_error
        if error is None:
            continue
        source = event.series if event.other_series is None else event.other_series
        is_own, is_usable = codes[[event.series, source], event.steps] == code_of(event.reason)
        undone = _undone(np.where(is_usable, values[source, event.steps], np.nan), departure)
        is_known: Mask = is_own & ~np.isnan(undone)
        steps = event.first_step + np.flatnonzero(is_known)
        repairs.append(Repair(event.series, steps, undone[is_known], error))
    return repairs


def _undone(readings: Floats, departure: Departure) -> Floats:
    reason, size = departure.event.reason, departure.event.size
    if size is None:
        return readings
    if reason == "scale":
        return readings / size
    if reason == "clock":
        sources = np.arange(len(readings)) + round(size)
        is_within = (sources >= 0) & (sources < len(readings))
        return np.where(is_within, readings.take(sources, mode="clip"), np.nan)
    first_size = departure.first_size if reason == "drift" else size
    return readings - np.linspace(first_size, size, len(readings))
