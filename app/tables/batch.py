"""Readings for a stream: each with its own time, and not yet on any grid."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from latc_core._engine import Floats, Ints, Notice

_MOST_NAMED = 20


class Role(NamedTuple):
    """What a series that was sent as a covariate is: its name, and whose it is, if not all's."""

    covariate: str
    site: str | None
    is_category: bool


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
    and `freq` the step that its sender named.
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


def labelled(name: str, labels: dict[str, str]) -> str:
    """Name a series as Prometheus does."""
    escapes = str.maketrans({"\\": r"\\", '"': r"\""})
    pairs = (f'{label}="{value.translate(escapes)}"' for label, value in sorted(labels.items()))
    return f"{name}{{{','.join(pairs)}}}" if labels or not name else name
