"""Lean a little-read series' fills toward its neighbours, as far as a trial shows that this helps.

In the trial, some well-read series are given the same gaps, and are filled in both ways.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from latc_core._contract.result import Result
from latc_core._contract.series_table import SeriesTable
from latc_core._engine.placing import Placing
from latc_core._places.maps import nearest_among
from latc_core._series.arrays import Floats, Ints, Mask, divide
from latc_core._series.gaps import distance_to_reading

# The method's fills, given some of the rows and readings for those.
Refill = Callable[[Ints, Floats], Floats]

# With more than this share of the best-read series' readings, the method knows a series' peers.
_LITTLE_READ = 0.5
_MOST_STAND_INS = 8
_SHARES = np.linspace(0, 1, 5)
# A share is chosen for cells about this many steps from a reading, and for all that are farther.
_DISTANCES = 4.0 ** np.arange(4)


def guide_long_gaps(result: Result, readings: Floats, table: SeriesTable, refill: Refill) -> None:
    """Work in place."""
    is_read, kinds = ~np.isnan(readings), result.model["kinds"]
    counts = is_read.sum(axis=1)
    is_little_read = (counts > 0) & (counts < _LITTLE_READ * counts.max())
    if not is_little_read.any():
        return
    placing = Placing.fit(readings, result.values, table, kinds, is_little_read)
    if not placing.rows.size or len(placing.donors) < 2:
        return
    stand_ins = np.random.default_rng(0).permutation(placing.donors)
    stand_ins = np.sort(stand_ins[: np.clip(len(stand_ins) // 4, 1, _MOST_STAND_INS)])
    by_count = placing.rows[np.argsort(counts[placing.rows])]
    models = by_count[np.linspace(0, len(by_count) - 1, len(stand_ins)).round().astype(int)]
    if not (keeps_any := (is_read[stand_ins] & is_read[models]).any(axis=1)).any():
        return
    stand_ins, models = stand_ins[keeps_any], models[keeps_any]
    is_hidden = is_read[stand_ins] & ~is_read[models]
    by_method = _by_method(readings, table, placing.donors, stand_ins, is_hidden, refill)
    is_wanted = is_little_read | np.isin(np.arange(len(counts)), stand_ins)
    nearby = Placing.fit(readings, result.values, table, kinds, is_wanted).estimates(result.values)
    by_neighbours = np.array([nearby.get(row, by_method[at]) for at, row in enumerate(stand_ins)])
    trial = _Trial.of(readings[stand_ins], is_hidden, by_method, by_neighbours)
    shares = {row: trial.shares(is_read[row]) for row in placing.rows.tolist()}
    placing.fill(result, {row: own for row, own in shares.items() if own.any()})


def _by_method(
    readings: Floats,
    table: SeriesTable,
    donors: Ints,
    stand_ins: Ints,
    is_hidden: Mask,
    refill: Refill,
) -> Floats:
    """Only the stand-ins and their neighbours are filled, so a large job pays no more."""
    places = np.searchsorted(donors, stand_ins)
    nearest = nearest_among(table, donors, places)
    rows = donors[np.unique(np.concatenate([places, *nearest.values()]))]
    values, own = readings[rows], np.searchsorted(rows, stand_ins)
    values[own] = np.where(is_hidden, np.nan, values[own])
    return refill(rows, values)[own]


@dataclass(frozen=True)
class _Trial:
    """`errors` are stand-in × distance × share. Each stand-in was left `counts` readings."""

    errors: Floats
    counts: Ints

    @classmethod
    def of(
        cls, truth: Floats, is_hidden: Mask, by_method: Floats, by_neighbours: Floats
    ) -> "_Trial":
        is_left = ~np.isnan(truth) & ~is_hidden
        classes = np.abs(_log_distances(is_left)[..., None] - np.log(_DISTANCES)).argmin(axis=2)
        errors = np.zeros((len(truth), len(_DISTANCES), len(_SHARES)))
        for row, steps in enumerate(is_hidden & ~np.isnan(by_method + by_neighbours)):
            own, theirs = by_method[row, steps], by_neighbours[row, steps]
            misses = np.abs(own + _SHARES[:, None] * (theirs - own) - truth[row, steps])
            np.add.at(errors[row], classes[row, steps], divide(misses, misses.sum()).T)
        return cls(errors, is_left.sum(axis=1))

    def shares(self, is_read: Mask) -> Floats:
        """Return the neighbours' share at each step, by stand-ins with about as many readings."""
        likeness = np.exp(-np.abs(np.log((1 + self.counts) / (1 + is_read.sum()))) * 2)
        best = _SHARES[np.tensordot(likeness, self.errors, 1).argmin(axis=1)]
        shares = np.interp(_log_distances(is_read[None])[0], np.log(_DISTANCES), best)
        return np.where(is_read, 0, shares)


def _log_distances(is_read: Mask) -> Floats:
    return np.log(distance_to_reading(is_read).clip(1))
