"""The option `period`, and where it cuts a run of steps."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from latc_core._contract.errors import InputError
from latc_core._contract.rules import require_whole
from latc_core._series.arrays import Ints, Mask

_SECOND = 1_000_000
_HOUR, _DAY = 3600 * _SECOND, 86_400 * _SECOND
_LENGTHS = {"s": _SECOND, "min": 60 * _SECOND, "[hH]": _HOUR, "[dD]": _DAY, "[wW]": 7 * _DAY}
_MONTHS = {"M[SE]?": 1, "Q[SE]?": 3, "Y[SE]?": 12}
_SPELLING = re.compile(r"([1-9][0-9]{0,3})? *([A-Za-z]+)")
# Weeks start on Mondays, and this is the first one of 1970.
_MONDAY = 4 * _DAY
_SHORTEST_MONTH, _LONGEST_MONTH = 28 * _DAY, 31 * _DAY
_WORKING_WEEK = 5


@dataclass(frozen=True)
class Cuts:
    """Periods that follow each other: each one's first step, and then the step after the last.

    `starts` are calendar periods' own beginnings, in microseconds on the local clock.
    """

    edges: Ints
    is_complete: Mask
    starts: Ints | None


@dataclass(frozen=True)
class Period:
    """So many steps, microseconds or months. The other two are 0."""

    n_steps: int = 0
    length: int = 0
    n_months: int = 0

    @classmethod
    def of(cls, given: Any, times: Ints | None) -> "Period":
        """Raise InputError unless it is a period that steps at these `times` can be cut into."""
        if isinstance(given, Integral):
            require_whole("period", given, 1)
            return cls(n_steps=int(given))
        period = cls._spelt(given)
        if times is None:
            rule = "the data has no times; give start and freq, or a number of steps"
            raise InputError("period", f"is {given!r}, but {rule}")
        longest = period.length or period.n_months * _LONGEST_MONTH
        if len(times) > 1 and longest < np.median(np.diff(times[:30])):
            raise InputError("period", f"is {given!r}, which is shorter than one step")
        return period

    @classmethod
    def _spelt(cls, given: Any) -> "Period":
        if parts := isinstance(given, str) and _SPELLING.fullmatch(given.strip()):
            for field, sizes in (("length", _LENGTHS), ("n_months", _MONTHS)):
                for unit, size in sizes.items():
                    if re.fullmatch(unit, parts[2]):
                        return cls(**{field: int(parts[1] or 1) * size})
        rule = "must be a number of steps, or such as 6h, 1D, 1W, MS, QS or YS"
        raise InputError("period", f"is {given!r:.60}, but {rule}")

    def cuts(self, steps: range, times: Ints | None) -> Cuts:
        """Cut `steps` up. A calendar period that has begun before them starts where it did."""
        if self.n_steps:
            edges = np.r_[steps.start : steps.stop : min(self.n_steps, len(steps)), steps.stop]
            return Cuts(edges, np.diff(edges) == self.n_steps, None)
        assert times is not None
        times = times[: steps.stop]
        times = np.r_[_step_beyond(times[::-1]), times, _step_beyond(times)]
        starts = self._starts(times)
        # When the clocks go back, an hour comes twice.
        is_cut = (np.diff(starts) != 0) | ((np.diff(times) <= 0) & (0 < self.length <= _HOUR))
        edges = np.unique(np.r_[0, np.flatnonzero(is_cut), steps.stop])
        edges = edges[np.searchsorted(edges, steps.start, "right") - 1 :]
        return Cuts(edges, is_cut[edges[:-1]] & is_cut[edges[1:]], starts[1 + edges[:-1]])

    def _starts(self, times: Ints) -> Ints:
        if self.length:
            return times - (times - _MONDAY) % self.length
        months = times.view("M8[us]").astype("M8[M]").view(np.int64)
        return (months - months % self.n_months).view("M8[M]").astype("M8[us]").view(np.int64)


def _step_beyond(times: Ints) -> int:
    """Return a time within the step that would follow the last of these, in their direction."""
    steps = np.diff(times[-_WORKING_WEEK - 1 :])
    if not steps.size:
        return int(times[-1])
    if np.abs(steps).min() >= _SHORTEST_MONTH:
        month, before = times[[-1, -2]].view("M8[us]").astype("M8[M]")
        return int((month + (month - before)).astype("M8[us]").astype(np.int64))
    # On business days, the step to come is as long as the one a week ago.
    return int(times[-1] + (steps[0] if np.abs(steps).min() == _DAY else np.median(steps)))
