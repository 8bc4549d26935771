"""Which series are near each other: on the globe, or along a network of roads or pipes."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from latc_core._contract.series_table import SeriesTable
from latc_core._series.arrays import Floats, Ints, Mask

# A path between two neighbours is looked for among this many times as many of the nearest nodes.
_NODES_A_NEIGHBOUR = 4
_N_NEAREST = 12


class Neighbourhood(NamedTuple):
    """`rows` begin with the nearest. `distances` are among the series itself and then those."""

    rows: Ints
    distances: Floats


class Map(Protocol):
    is_placed: Mask

    def around(self, rows: Ints, among: Ints, count: int) -> list[Neighbourhood]:
        """Return for each row up to `count` of those `among`, without itself."""


class Globe:
    """Distances are chords, which have no seam at the date line or the poles."""

    def __init__(self, table: SeriesTable) -> None:
        self.is_placed = np.array([series.location is not None for series in table.rows])
        latitude, longitude = np.radians([series.location or (0, 0) for series in table.rows]).T
        ring = np.cos(latitude)
        self._points = np.c_[ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]

    def around(self, rows: Ints, among: Ints, count: int) -> list[Neighbourhood]:
        from scipy.spatial import KDTree

        ranks = list(range(1, min(count + 1, len(among)) + 1))
        _, nearest = KDTree(self._points[among]).query(self._points[rows], ranks)
        found = []
        for row, others in zip(rows, among[nearest], strict=True):
            points = self._points[np.r_[row, own := others[others != row][:count]]]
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

    def around(self, rows: Ints, among: Ints, count: int) -> list[Neighbourhood]:
        from scipy.sparse.csgraph import dijkstra

        found = []
        for row in rows.tolist():
            away = dijkstra(self._graph, indices=row)
            others = among[(among != row) & np.isfinite(away[among])]
            own = np.r_[row, others[np.argsort(away[others], kind="stable")[:count]]]
            nodes = np.union1d(own, np.argsort(away, kind="stable")[: _NODES_A_NEIGHBOUR * count])
            places = np.searchsorted(nodes, own)
            distances = dijkstra(self._graph[nodes][:, nodes], indices=places)[:, places]
            # There is always the way through the series itself.
            found.append(Neighbourhood(own[1:], np.minimum(distances, away[own, None] + away[own])))
        return found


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
            for row, around in zip(placed, on_map.around(placed, among, _N_NEAREST), strict=True):
                if around.rows.size:
                    found[int(np.searchsorted(rows, row))] = np.searchsorted(rows, around.rows)
    return found


def quantity_of(name: str) -> str:
    """Return what a series measures, if its name says: `celsius{site="a"}` or `a/celsius`."""
    return name.partition("{")[0] if "{" in name else name.rpartition("/")[2] * ("/" in name)
