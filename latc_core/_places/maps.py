"""Which series are near each other: on the globe, or along a network of roads or pipes."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from latc_core._contract.series_table import SeriesTable
from latc_core._series.arrays import Floats, Ints, Mask

# A path between two neighbours is looked for among this many times as many of the nearest nodes.
_NODES_A_NEIGHBOUR = 4
_N_NEAREST, _ROWS_AT_ONCE = 12, 128


class Neighbourhood(NamedTuple):
    """`rows` begin with the nearest. `distances` are among the series itself and then those."""

    rows: Ints
    distances: Floats


class Map(Protocol):
    is_placed: Mask

    def nearest(self, rows: Ints, among: Ints, count: int) -> list[Ints]:
        """Return for each row up to `count` of those `among`, without itself."""

    def around(self, rows: Ints, among: Ints, count: int) -> list[Neighbourhood]:
        """Likewise, with the distances."""


class Globe:
    """Distances are chords, which have no seam at the date line or the poles."""

    def __init__(self, table: SeriesTable) -> None:
        self.is_placed = np.array([series.location is not None for series in table.rows])
        latitude, longitude = np.radians([series.location or (0, 0) for series in table.rows]).T
        ring = np.cos(latitude)
        self._points = np.c_[ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]

    def nearest(self, rows: Ints, among: Ints, count: int) -> list[Ints]:
        from scipy.spatial import KDTree

        ranks = list(range(1, min(count + 1, len(among)) + 1))
        _, places = KDTree(self._points[among]).query(self._points[rows], ranks)
        return [own[own != row][:count] for row, own in zip(rows, among[places], strict=True)]

    def around(self, rows: Ints, among: Ints, count: int) -> list[Neighbourhood]:
        found = []
        for row, own in zip(rows, self.nearest(rows, among, count), strict=True):
            points = self._points[np.r_[row, own]]
            found.append(Neighbourhood(own, np.linalg.norm(points[:, None] - points, axis=2)))
        return found


class Network:
    """A link's closeness is taken as exp(−distance²), as is usual for road sensors."""

    def __init__(self, table: SeriesTable) -> None:
        from scipy.sparse import csr_array

        starts, ends, closeness = np.array(table.links).T
        # A length of 0 would be no link.
        lengths, n_series = np.sqrt(-np.log(closeness)) + 1e-9, len(table.rows)
        places = starts.astype(np.int32), ends.astype(np.int32)
        self._graph: Any = csr_array((lengths, places), (n_series, n_series))
        self.is_placed = np.bincount(places[0], minlength=n_series) > 0

    def nearest(self, rows: Ints, among: Ints, count: int) -> list[Ints]:
        return [_closest(away, among[among != row], count) for row, away in self._distances(rows)]

    def around(self, rows: Ints, among: Ints, count: int) -> list[Neighbourhood]:
        from scipy.sparse.csgraph import dijkstra

        found = []
        for row, away in self._distances(rows):
            own = np.r_[row, _closest(away, among[among != row], count)]
            nodes = np.union1d(own, np.argsort(away, kind="stable")[: _NODES_A_NEIGHBOUR * count])
            places = np.searchsorted(nodes, own)
            distances = dijkstra(self._graph[nodes][:, nodes], indices=places)[:, places]
            # There is always the way through the series itself.
            found.append(Neighbourhood(own[1:], np.minimum(distances, away[own, None] + away[own])))
        return found

    def _distances(self, rows: Ints) -> Iterator[tuple[int, Floats]]:
        """Yield each row with its distance to every series."""
        from scipy.sparse.csgraph import dijkstra

        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[first : first + _ROWS_AT_ONCE]
            yield from zip(some.tolist(), dijkstra(self._graph, indices=some), strict=True)


def _closest(away: Floats, among: Ints, count: int) -> Ints:
    reached = among[np.isfinite(away[among])]
    closest: Ints = reached[np.argsort(away[reached], kind="stable")[:count]]
    return closest


def maps_of(table: SeriesTable) -> list[Map]:
    has_locations = any(series.location for series in table.rows)
    return [*[Globe(table)] * has_locations, *([Network(table)] if table.links else [])]


def nearest_among(table: SeriesTable, rows: Ints, places: Ints | None = None) -> dict[int, Ints]:
    """Return, by place among `rows`, the places of each one's nearest others, if it has any.

    With `places`, it is only for those.
    """
    found: dict[int, Ints] = {}
    asked = rows if places is None else rows[places]
    for on_map in maps_of(table) if table.has_places else ():
        if (placed := asked[on_map.is_placed[asked]]).size:
            among = rows[on_map.is_placed[rows]]
            for row, own in zip(placed, on_map.nearest(placed, among, _N_NEAREST), strict=True):
                if own.size:
                    found[int(np.searchsorted(rows, row))] = np.searchsorted(rows, own)
    return found


def quantity_of(name: str) -> str:
    """Return what a series measures, if its name says: `celsius{site="a"}` or `a/celsius`."""
    return name.partition("{")[0] if "{" in name else name.rpartition("/")[2] * ("/" in name)
