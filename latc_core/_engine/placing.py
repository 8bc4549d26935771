"""Estimate series from those that stand near them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from latc_core._contract.result import Result
from latc_core._contract.series_table import SeriesTable
from latc_core._engine import notices as warn
from latc_core._places.interpolating import N_NEIGHBOURS, Interpolator, Site
from latc_core._places.maps import maps_of, quantity_of
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.gaps import interpolate

# A series lends its readings if it has this share of those that the best-read ones have.
_WELL_READ = 0.25
# A counter's level and an angle's say nothing of their neighbours'.
_PLAIN_KINDS = ("gauge", "count", "state")
_DIGITS = 7


@dataclass(frozen=True)
class Placing:
    """For each interpolator, the sites that it is the best one for, by their rows."""

    table: SeriesTable
    groups: list[tuple[Interpolator, dict[int, Site]]]
    limits: dict[int, tuple[float, float]]

    @classmethod
    def fit(
        cls,
        readings: Floats,
        filled: Floats | None,
        table: SeriesTable,
        kinds: list[str],
        is_wanted: Mask,
    ) -> "Placing":
        """Learn how to estimate the wanted series. Without `filled`, gaps are bridged by lines."""
        is_plain = np.isin(kinds, _PLAIN_KINDS)
        quantities = np.array([quantity_of(series.name) for series in table.rows])
        if filled is None:
            filled = interpolate(np.nan_to_num(readings), ~np.isnan(readings))
        may_lend = is_plain & ~is_wanted & ~np.isnan(filled).any(axis=1)
        counts, found = np.count_nonzero(~np.isnan(readings), axis=1) * may_lend, []
        for on_map in maps_of(table):
            has_read = on_map.is_placed & (counts > 0)
            # A name that no other series shares is no quantity, but a part of the site's name.
            own = np.where(
                np.isin(quantities, _shared(quantities[on_map.is_placed])), quantities, ""
            )
            for quantity in np.unique(own[is_wanted & is_plain & on_map.is_placed]):
                if not (alike := has_read & (own == quantity)).any():
                    continue
                donors = np.flatnonzero(alike & (counts >= _WELL_READ * counts[alike].max()))
                rows = np.flatnonzero(is_wanted & is_plain & on_map.is_placed & (own == quantity))
                interpolator = Interpolator.fit(on_map, donors, readings, filled)
                pairs = zip(rows.tolist(), on_map.around(rows, donors, N_NEIGHBOURS), strict=True)
                sites = {r: Site.of(one, interpolator.spacing) for r, one in pairs if one.rows.size}
                found.append((interpolator, sites))
        groups, limits = [], dict[int, tuple[float, float]]()
        for interpolator, sites in sorted(found, key=lambda pair: pair[0].error):
            groups.append((interpolator, {r: site for r, site in sites.items() if r not in limits}))
            lowest = np.fmin.reduce(readings[interpolator.donors], axis=None)
            for row in groups[-1][1]:
                limits[row] = table.rows[row].limits(np.append(readings[row], lowest))
        return cls(table, groups, limits)

    def estimates(self, values: Floats) -> dict[int, Floats]:
        """Return each site's, by its row, from the others' `values`."""
        found: dict[int, Floats] = {}
        for interpolator, sites in self.groups:
            everywhere = interpolator.median_of_all(values)
            found |= {r: interpolator.estimate(s, values, everywhere)[0] for r, s in sites.items()}
        return found

    def fill(self, result: Result, shares: dict[int, Floats] | None = None) -> None:
        """Write each site's estimates and intervals in place, from the others' in the result.

        With `shares`, only those rows are moved, and at each step only by that share of the way.
        """
        rows = self.rows.tolist() if shares is None else list(shares)
        for interpolator, sites in self.groups:
            everywhere = interpolator.median_of_all(result.values)
            reaches = {level: interpolator.reach(level) for level in result.intervals}
            for row in sites.keys() & rows:
                site, share = sites[row], None if shares is None else shares[row]
                estimates, scales = interpolator.estimate(site, result.values, everywhere)
                self._move(result.values, row, estimates, share)
                for level, band in result.intervals.items():
                    for side, bound, reach in zip((-1, 1), band, reaches[level], strict=True):
                        # The neighbours' own errors, as in a forecast, come on top.
                        theirs = np.abs(bound[site.neighbours] - result.values[site.neighbours])
                        margins = np.hypot(reach * scales, site.weights[-1] @ theirs)
                        self._move(bound, row, estimates + side * margins, share)
        result.warnings.extend(warn.from_neighbours(np.array(rows, int)))

    def _move(self, matrix: Floats, row: int, goal: Floats, shares: Floats | None) -> None:
        if shares is not None:
            goal = matrix[row] + shares * (goal - matrix[row])
        is_whole = self.table.rows[row].kind in ("count", "state")
        tidy = _tidied(goal, is_whole).clip(*self.limits[row])
        np.copyto(matrix[row], tidy, where=True if shares is None else shares > 0)

    @property
    def rows(self) -> Ints:
        return np.array(sorted(self.limits), int)

    @property
    def donors(self) -> Ints:
        return np.unique(np.concatenate([interpolator.donors for interpolator, _ in self.groups]))


def _shared(names: NDArray[np.str_]) -> list[str]:
    distinct, counts = np.unique(names, return_counts=True)
    return list(distinct[counts > 1])


def _tidied(values: Floats, is_whole: bool) -> Floats:
    largest = np.nan_to_num(np.fmax.reduce(np.abs(values)))
    if not is_whole and not 1e-9 < largest < 10**_DIGITS:
        return values
    return values.round(0 if is_whole else _DIGITS - int(np.ceil(np.log10(largest)))) + 0.0
