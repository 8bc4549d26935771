"""What is known of each series beside its readings, in a table with a row for each.

A new fact is a field of `Series` and an entry in `FACTS`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from latc_core._contract import relations
from latc_core._contract.errors import InputError
from latc_core._contract.marks import Mark, marks_by_row
from latc_core._contract.relations import Link, Names
from latc_core._contract.rules import is_moderate, require_number
from latc_core._series.arrays import Floats
from latc_core._series.kinds import KINDS


@dataclass(frozen=True)
class Series:
    """None is a fact that the caller did not give.

    `number` is its row in the caller's matrix, which `parts`, `register` and `links` refer to.
    """

    name: str
    number: int
    kind: str | None = None
    min_value: float | None = None
    max_value: float | None = None
    sensitivity: float | None = None
    marks: tuple[Mark, ...] = ()
    parts: tuple[int, ...] = ()
    register: int | None = None
    location: tuple[float, float] | None = None
    links: tuple[Link, ...] = ()
    above: float | None = None
    below: float | None = None

    def limits(self, readings: Floats) -> tuple[float, float]:
        """Return its range. Without a lower bound, a series that was never negative stays so."""
        by_sign = -np.inf if (readings < 0).any() else 0.0
        low = by_sign if self.min_value is None else self.min_value
        return low, np.inf if self.max_value is None else self.max_value


# Given an option's name, its value and the series' names, it returns a value for each series.
_Column = Callable[[str, Any, Names], Sequence[Any]]
# Given an option's name and one value, it raises if that is wrong.
_Require = Callable[[str, Any], None]


@dataclass(frozen=True)
class Fact:
    """How an option fills a `field` of `Series`."""

    field: str
    column: _Column


def _by_row(require: _Require, example: str) -> _Column:
    def column(option: str, given: Any, names: Names) -> list[Any]:
        values = [None] * len(names)
        for row, value in relations.by_row(option, given, names, example):
            require(option, value)
            values[row] = value
        return values

    return column


def _for_all_or_by_row(require: _Require) -> _Column:
    def column(option: str, given: Any, names: Names) -> Sequence[Any]:
        if isinstance(given, Mapping):
            return _by_row(require, "numbers, such as {0: 1}")(option, given, names)
        require(option, given)
        return [given] * len(names)

    return column


def _require_bound(option: str, bound: Any) -> None:
    require_number(option, bound, "between -1e100 and 1e100", is_moderate)


def _require_sensitivity(option: str, sensitivity: Any) -> None:
    require_number(option, sensitivity, "from 0.01 to 100", lambda s: 0.01 <= s <= 100)


def _require_kind(option: str, kind: Any) -> None:
    if kind not in KINDS:
        raise InputError(option, f"holds {kind!r}; choose from {', '.join(KINDS)}")


FACTS = {
    "min_value": Fact("min_value", _for_all_or_by_row(_require_bound)),
    "max_value": Fact("max_value", _for_all_or_by_row(_require_bound)),
    "sensitivity": Fact("sensitivity", _for_all_or_by_row(_require_sensitivity)),
    "kinds": Fact("kind", _by_row(_require_kind, "kinds, such as {0: 'counter'}")),
    "marks": Fact("marks", marks_by_row),
    "sums": Fact("parts", relations.parts_by_row),
    "registers": Fact("register", relations.registers_by_row),
    "locations": Fact("location", relations.locations_by_row),
    "links": Fact("links", relations.links_by_row),
    "above": Fact("above", _for_all_or_by_row(_require_bound)),
    "below": Fact("below", _for_all_or_by_row(_require_bound)),
}


@dataclass(frozen=True)
class SeriesTable:
    """Its rows are the matrix's. Take rows of both alike, and no fact needs renumbering."""

    rows: tuple[Series, ...]

    @classmethod
    def of(cls, names: Sequence[str], options: Mapping[str, Any]) -> "SeriesTable":
        """Build it from those of the `options` that are in `FACTS`, or raise InputError."""
        columns = {
            fact.field: fact.column(option, options[option], names)
            for option, fact in FACTS.items()
            if options.get(option) is not None
        }
        rows = [
            Series(name, row, **{field: column[row] for field, column in columns.items()})
            for row, name in enumerate(names)
        ]
        for register in (series.register for series in rows if series.register is not None):
            rows[register] = replace(rows[register], kind=rows[register].kind or "counter")
        _require_consistent(rows)
        return cls(tuple(rows))

    def take(self, rows: Iterable[int]) -> "SeriesTable":
        return SeriesTable(tuple(self.rows[row] for row in rows))

    def with_kinds(self, kinds: Sequence[str]) -> "SeriesTable":
        pairs = zip(self.rows, kinds, strict=True)
        return SeriesTable(tuple(replace(series, kind=kind) for series, kind in pairs))

    @property
    def kinds(self) -> list[str | None]:
        return [series.kind for series in self.rows]

    @property
    def has_marks(self) -> bool:
        return any(series.marks for series in self.rows)

    @property
    def has_thresholds(self) -> bool:
        return any(series.above is not None or series.below is not None for series in self.rows)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value of each series, as columns. They may be infinite."""
        low = [-np.inf if one.min_value is None else one.min_value for one in self.rows]
        high = [np.inf if one.max_value is None else one.max_value for one in self.rows]
        return np.array(low, float)[:, None], np.array(high, float)[:, None]

    @property
    def sensitivities(self) -> Floats:
        return np.array([series.sensitivity or 1 for series in self.rows], float)

    @cached_property
    def sums(self) -> dict[int, list[int]]:
        """Each total's row and its parts' rows, inner sums first. Only whole sums are listed."""
        found = {
            row: [self._places[part] for part in series.parts]
            for row, series in enumerate(self.rows)
            if series.parts and all(part in self._places for part in series.parts)
        }
        return {row: found[row] for row in TopologicalSorter(found).static_order() if row in found}

    @cached_property
    def registers(self) -> dict[int, int]:
        """The row of each series that has a register, and the register's row."""
        return {
            row: self._places[series.register]
            for row, series in enumerate(self.rows)
            if series.register is not None and series.register in self._places
        }

    @cached_property
    def links(self) -> list[tuple[int, int, float]]:
        """Two rows and their closeness, once for each direction."""
        return [
            (row, self._places[other], closeness)
            for row, series in enumerate(self.rows)
            for other, closeness in series.links
            if other in self._places
        ]

    @property
    def adds_up(self) -> bool:
        return bool(self.sums or self.registers)

    @cached_property
    def has_places(self) -> bool:
        return any(series.location or series.links for series in self.rows)

    @cached_property
    def _places(self) -> dict[int, int]:
        return {series.number: row for row, series in enumerate(self.rows)}


def _require_consistent(rows: list[Series]) -> None:
    for series in rows:
        low, high = series.min_value, series.max_value
        if low is not None and high is not None and low > high:
            about = f" for {series.name!r}" * (len(rows) > 1)
            raise InputError("min_value", f"is {low}, above max_value {high}{about}")
        for member in (series, *(rows[part] for part in series.parts)) if series.parts else ():
            if member.kind == "angle":
                raise InputError("sums", f"has {member.name!r}, but angles do not add up")
        if series.register is not None and (register := rows[series.register]).kind != "counter":
            raise InputError("registers", f"has {register.name!r}, whose kind must be counter")
