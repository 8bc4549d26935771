"""The series that take part in sums and registers, and their estimates while those are adjusted."""

from dataclasses import dataclass

import numpy as np

from latc_core._contract.series_table import SeriesTable
from latc_core._series.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Ledger:
    """Its own rows are the table's `rows`, and then the rises of each of the `counters`.

    Counters add up by their rises, so each gets a series of those, whose register it is. `sums` and
    `registers` are as in the table, but by the ledger's rows. `low` and `high` are columns.
    """

    rows: Ints
    counters: Ints
    readings: Floats
    sums: dict[int, list[int]]
    registers: dict[int, int]
    low: Floats
    high: Floats

    @classmethod
    def of(cls, values: Floats, table: SeriesTable, kinds: list[str]) -> "Ledger":
        members = [[total, *parts] for total, parts in table.sums.items()]
        rows = sorted(
            {*table.registers, *table.registers.values(), *(r for m in members for r in m)}
        )
        of_counters = [own for own in members if all(kinds[row] == "counter" for row in own)]
        counters = sorted({row for own in of_counters for row in own})
        places = {row: place for place, row in enumerate(rows)}
        rises = {row: place for place, row in enumerate(counters, len(rows))}
        placed = (
            [(rises if own in of_counters else places)[row] for row in own] for own in members
        )
        registers = {rises[row]: places[row] for row in counters}
        registers |= {places[row]: places[register] for row, register in table.registers.items()}
        added = rises_of(values[counters], np.nan)
        low, high = table.take(rows).bounds
        return cls(
            np.array(rows),
            np.array([places[row] for row in counters], int),
            np.vstack([values[rows], np.where(added >= 0, added, np.nan)]),
            {total: parts for total, *parts in placed},
            registers,
            np.vstack([low, np.zeros((len(counters), 1))]),
            np.vstack([high, np.full((len(counters), 1), np.inf)]),
        )

    @property
    def sources(self) -> Ints:
        """The table's row that each of the ledger's comes from."""
        return np.concatenate([self.rows, self.rows[self.counters]])

    def floor(self, stop: int) -> Floats:
        """Return `low`, or else 0 for a series that was never negative before the step `stop`."""
        known = self.readings[:, :stop]
        keeps_sign = np.fmin.reduce(known, axis=1) >= 0
        return np.where(np.isinf(self.low) & keeps_sign[:, None], 0, self.low)


def rises_of(counters: Floats, before: Floats | float) -> Floats:
    return np.diff(counters, axis=-1, prepend=before)


@dataclass(frozen=True)
class Estimates:
    """The ledger's rows × steps. Only the cells that are `is_free` may move.

    `doubts` are mean errors. `margins` are side × level × rows × steps: how far intervals reach.
    """

    values: Floats
    is_free: Mask
    doubts: Floats
    margins: Floats


def margins_for(doubts: Floats, levels: tuple[float, ...]) -> Floats:
    """Return the margins of errors that fall off as Laplace's do."""
    tails = -np.log(1 - np.array(levels) / 100).reshape(-1, *[1] * doubts.ndim)
    return np.array([tails * doubts] * 2)


def naive_doubts(readings: Floats, season: int) -> Floats:
    """Return, as a column, how far each series is from itself a season or a step earlier."""
    sizes = []
    for lag in {1, min(season, max(readings.shape[1] - 1, 1))}:
        misses = np.abs(readings[:, lag:] - readings[:, :-lag])
        counts = np.count_nonzero(~np.isnan(misses), axis=1)
        sizes.append(np.where(counts, np.nansum(misses, axis=1) / counts.clip(1), np.nan))
    spans = np.fmax.reduce(readings, axis=1) - np.fmin.reduce(readings, axis=1)
    doubts: Floats = np.fmax.reduce(sizes)
    return np.nan_to_num(np.where(np.isnan(doubts), spans / 4, doubts))[:, None]
