"""What is known of each series beside its readings, in a table with a row for each.

A new fact is a field of `Series` and an entry in `FACTS`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latc_core._contract.errors import InputError
from latc_core._contract.marks import Mark, marks_by_row
from latc_core._contract.rules import is_moderate, require_number
from latc_core._series.arrays import Floats
from latc_core._series.kinds import KINDS


@dataclass(frozen=True)
class Series:
    """None is a fact that the caller did not give."""

    name: str
    kind: str | None = None
    min_value: float | None = None
    max_value: float | None = None
    marks: tuple[Mark, ...] = ()

    def limits(self, readings: Floats) -> tuple[float, float]:
        """Return its range. Without a lower bound, a series that was never negative stays so."""
        by_sign = -np.inf if (readings < 0).any() else 0.0
        low = by_sign if self.min_value is None else self.min_value
        return low, np.inf if self.max_value is None else self.max_value


# Given an option's name, its value and the number of series, it returns a value for each series.
_Column = Callable[[str, Any, int], Sequence[Any]]
# Given an option's name and one value, it raises if that is wrong.
_Require = Callable[[str, Any], None]


@dataclass(frozen=True)
class Fact:
    """How an option fills a `field` of `Series`."""

    field: str
    column: _Column


def _for_all(require: _Require) -> _Column:
    def column(option: str, given: Any, n_series: int) -> list[Any]:
        require(option, given)
        return [given] * n_series

    return column


def _by_row(require: _Require, example: str) -> _Column:
    def column(option: str, given: Any, n_series: int) -> list[Any]:
        # JSON's keys are text, so a row's number may be too.
        if not isinstance(given, Mapping) or not all(str(row).isdecimal() for row in given):
            raise InputError(option, f"must map rows' numbers to {example}")
        values = [None] * n_series
        for row, value in given.items():
            if int(row) >= n_series:
                raise InputError(option, f"names row {int(row)}, but the last is {n_series - 1}")
            require(option, value)
            values[int(row)] = value
        return values

    return column


def _require_bound(option: str, bound: Any) -> None:
    require_number(option, bound, "between -1e100 and 1e100", is_moderate)


def _require_kind(option: str, kind: Any) -> None:
    if kind not in KINDS:
        raise InputError(option, f"holds {kind!r}; choose from {', '.join(KINDS)}")


FACTS = {
    "min_value": Fact("min_value", _for_all(_require_bound)),
    "max_value": Fact("max_value", _for_all(_require_bound)),
    "kinds": Fact("kind", _by_row(_require_kind, "kinds, such as {0: 'counter'}")),
    "marks": Fact("marks", marks_by_row),
}


@dataclass(frozen=True)
class SeriesTable:
    """Its rows are the matrix's. Take rows of both alike, and no fact needs renumbering."""

    rows: tuple[Series, ...]

    @classmethod
    def of(cls, names: Sequence[str], options: Mapping[str, Any]) -> "SeriesTable":
        """Build it from those of the `options` that are in `FACTS`, or raise InputError."""
        columns = {
            fact.field: fact.column(option, options[option], len(names))
            for option, fact in FACTS.items()
            if options.get(option) is not None
        }
        rows = tuple(
            Series(name, **{field: column[row] for field, column in columns.items()})
            for row, name in enumerate(names)
        )
        for series in rows:
            low, high = series.min_value, series.max_value
            if low is not None and high is not None and low > high:
                raise InputError("min_value", f"is {low}, above max_value {high}")
        return cls(rows)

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
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value of each series, as columns. They may be infinite."""
        low = [-np.inf if one.min_value is None else one.min_value for one in self.rows]
        high = [np.inf if one.max_value is None else one.max_value for one in self.rows]
        return np.array(low, float)[:, None], np.array(high, float)[:, None]
