"""A sheet's rows, told apart by one column: those of data, and the words around them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from app.tables.cells import (
    COMPACT_DATE,
    MISSING_WORDS,
    CellType,
    Column,
    cell_type,
    commonest_type,
    could_be_a_date,
)
from latc_core._engine import Ints, Mask

Row = list[str]
_SAMPLE_ROWS = 40
_COMPACT_DATE = re.compile(COMPACT_DATE)
# Most cells pass these quick tests, and only the others are looked at one by one.
_PLAINLY_A_DATE = rf"[0-9]+[-/.][0-9]+[-/.][0-9][-+0-9 :./TZAPM]*|{COMPACT_DATE}"
_PLAINLY_A_NUMBER = "-?[0-9][0-9.,]*"


class Rows:
    """The filled rows of a sheet by their position, without pandas' cost for each look."""

    def __init__(self, grid: pd.DataFrame) -> None:
        self.grid = grid
        self._columns = [pa.array(grid[label]) for label in grid.columns]

    def __len__(self) -> int:
        return len(self.grid)

    def __getitem__(self, position: int) -> Row:
        return [column[position].as_py() for column in self._columns]

    def number(self, position: int) -> int:
        """Return the row's number in the caller's file."""
        return int(self.grid.index[position])

    def follows_a_blank(self, position: int) -> bool:
        return position > 0 and self.number(position) - self.number(position - 1) > 1

    def sample(self, span: range) -> list[Row]:
        # The stride is odd, so that the sample has both sorts of row where two alternate.
        positions = pa.array(span[:: len(span) // _SAMPLE_ROWS | 1], pa.int64())
        cells = (column.take(positions).to_pylist() for column in self._columns)
        return [list(row) for row in zip(*cells, strict=True)]


@dataclass(frozen=True)
class Spine:
    """The column that every row of data fills: the dates or, failing those, the first numbers.

    `partner` is another column of numbers, if there is one.
    """

    position: int
    is_dated: bool
    partner: int | None


def is_date(cell: str) -> bool:
    return bool(_COMPACT_DATE.fullmatch(cell)) or cell_type(cell) == "date"


def types_of(rows: list[Row]) -> list[CellType]:
    return [commonest_type(cells) for cells in zip(*rows, strict=True)]


def find_spine(rows: list[Row]) -> Spine:
    """Judge by a sample, in which prose and legends may outnumber the data."""
    found = np.array([[cell_type(cell) for cell in row] for row in rows])
    numbers, dates = found == "number", found == "date"
    if not dates.sum(axis=0).max() > 1:
        dates |= np.array([[bool(_COMPACT_DATE.fullmatch(cell)) for cell in row] for row in rows])
    n_dates, n_numbers = dates.sum(axis=0), (numbers & ~dates).sum(axis=0)
    n_records = (numbers & ~dates).any(axis=1).sum()
    is_dated = bool(n_dates.max() > n_records / 4 and (n_dates.max() > 1 or dates[-1].any()))
    counts = n_dates if is_dated else n_numbers
    position = int(np.argmax(counts >= 0.8 * counts.max()))
    n_numbers[position] = 0
    return Spine(position, is_dated, int(n_numbers.argmax()) if n_numbers.any() else None)


def mark_rows(rows: Rows, spine: Spine) -> tuple[Mask, Mask]:
    """Flag the rows that the spine shows to be data, and those that hold words instead."""
    column = rows.grid.iloc[:, spine.position]
    plain = _PLAINLY_A_DATE if spine.is_dated else _PLAINLY_A_NUMBER
    is_data = column.str.fullmatch(plain).to_numpy(bool, copy=True)
    others, is_words = np.flatnonzero(~is_data), np.zeros(len(rows), bool)
    is_data[others] = _are(column.iloc[others], could_be_a_date if spine.is_dated else _is_number)
    others = np.flatnonzero(~is_data)
    is_words[others] = ~column.iloc[others].str.lower().isin(MISSING_WORDS)
    if spine.partner is not None and others.size:
        beside = rows.grid.iloc[others, spine.partner]
        # Judge by the next column too: a header may leave its first cell empty, and a row of data
        # may have "offline" beside a reading.
        is_words[others] |= _are(beside, lambda cell: cell_type(cell) == "text")
        is_words[others] &= spine.is_dated | ~_are(beside, _is_number)
    return is_data, is_words


def _is_number(cell: str) -> bool:
    return cell_type(cell) == "number"


def _are(cells: Column, test: Callable[[str], bool]) -> Mask:
    codes, distinct = pd.factorize(cells)
    return np.array([test(cell[:80]) for cell in distinct.tolist()], bool)[codes]


def runs_of_data(is_data: Mask, is_words: Mask) -> list[range]:
    """Return each stretch from a row of data to the last one before the next words."""
    data: Ints = np.flatnonzero(is_data)
    if not data.size:
        return []
    breaks = np.flatnonzero(np.diff(np.cumsum(is_words)[data]))
    starts, stops = data[np.append(0, breaks + 1)], data[np.append(breaks, -1)] + 1
    return list(map(range, starts.tolist(), stops.tolist()))


def readings_in(row: Row, cell_types: list[CellType], spine: Spine) -> tuple[int, int]:
    """Count the numbers and the words in the row's columns of numbers."""
    found = [
        cell_type(cell)
        for position, (cell, own_type) in enumerate(zip(row, cell_types, strict=True))
        if own_type == "number" and not (spine.is_dated and position == spine.position)
    ]
    return found.count("number"), found.count("text") + found.count("date")


def is_record(row: Row, cell_types: list[CellType], spine: Spine) -> bool:
    n_numbers, n_words = readings_in(row, cell_types, spine)
    return n_numbers > 0 and not n_words
