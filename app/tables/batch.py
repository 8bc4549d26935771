"""Readings for a stream: each with its own time, and not yet on any grid."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from latc_core._engine import Floats, Ints, Mask, Notice

_MOST_NAMED = 20


class Role(NamedTuple):
    """The covariate that a series stands for. `site` is whose it is, or None if shared."""

    covariate: str
    site: str | None
    is_category: bool


@dataclass(frozen=True)
class Meter:
    """The scale of an interval meter's channel: its unit, and its interval in microseconds.

    `revisions` says for each day, by its first time, when the utility last revised it, as the
    number YYYYMMDDhhmmss, or 0 if that is not known.
    """

    unit: str
    interval: int
    revisions: dict[int, int]

    @property
    def is_energy(self) -> bool:
        """Energy, as in kWh and kVArh, adds up over intervals; power and voltage do not."""
        return self.unit.endswith("h")

    def to_stored(self) -> list[Any]:
        return [self.unit, self.interval, list(self.revisions.items())]

    @classmethod
    def from_stored(cls, stored: list[Any]) -> "Meter":
        unit, interval, revisions = stored
        return cls(unit, interval, dict(revisions))


@dataclass
class Refusals:
    """What was wrong with parts of a batch. Only the first few are named."""

    causes: list[tuple[str, str]] = field(default_factory=list)
    count: int = 0

    def add(self, place: str, cause: str) -> None:
        self.count += 1
        if len(self.causes) < _MOST_NAMED:
            self.causes.append((place, cause))

    def add_all(self, places: Iterable[str], count: int, cause: str) -> None:
        self.count += count
        self.causes += [(place, cause) for place in islice(places, _MOST_NAMED - len(self.causes))]


@dataclass(frozen=True)
class Batch:
    """Reading i is of `names[series[i]]`, at `times[i]` microseconds since 1970, and may be NaN.

    `rows` are the readings' lines in the body, where it has lines. `zone` is that of its times,
    and `freq` the step that its sender named. `meters` go by the places in `names`. `aliases` has
    second names, and `old_names` returns those that streams before format 5 gave the series.
    `category_words` go by their codes.
    """

    names: list[str]
    series: Ints
    times: Ints
    values: Floats
    zone: str | int | None = 0
    freq: str | None = None
    rows: Ints | None = None
    row_word: str = "line"
    refusals: Refusals = field(default_factory=Refusals)
    roles: dict[str, Role] = field(default_factory=dict)
    key_columns: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    meters: dict[int, Meter] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    category_words: dict[str, str] = field(default_factory=dict)
    old_names: Callable[[], dict[str, str]] = dict

    def __getitem__(self, chosen: slice | Mask | Ints) -> "Batch":
        """Take some of the readings. The names and the refusals stay shared."""
        return replace(
            self,
            series=self.series[chosen],
            times=self.times[chosen],
            values=self.values[chosen],
            rows=None if self.rows is None else self.rows[chosen],
        )

    def by_series(self) -> Iterator[tuple[int, "Batch"]]:
        """Yield the place of each name that has readings, and those, in the order they came."""
        order = np.argsort(self.series, kind="stable")
        places, starts = np.unique(self.series[order], return_index=True)
        for place, (start, stop) in zip(places, pairwise([*starts, len(order)]), strict=True):
            yield int(place), self[order[start:stop]]
