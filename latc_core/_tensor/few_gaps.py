"""Algorithm 1 for a tensor with few gaps, such as a forecast's from a complete history.

A column of an unfolding that holds no gap keeps its Z, so its update is Bₖ′ = Z + Mₖ Bₖ, where Mₖ
is the square map that thresholding applies. All such columns are thus Pₖ Z, with Pₖ′ = I + Mₖ Pₖ,
and their Gram matrix is that of Pₖ L, for any L with L Lᵀ = Z Zᵀ. So the columns of I and of L
stand in for them all. The iterates are the same, and only X̂ takes a pass over the tensor.
"""

import math

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask, row_blocks
from latc_core._tensor.admm import Admm, Schedule
from latc_core._tensor.threshold import Shrinker

# The stand-ins and the columns with gaps must be far fewer than all columns, or nothing is saved.
_MOST_COLUMNS = 0.4
_BLOCK_CELLS = 1 << 17


def suits(gaps: Mask, season: int) -> bool:
    padded = np.pad(gaps, ((0, 0), (-gaps.shape[1] % season, 0)), constant_values=True)
    tensor = padded.reshape(len(gaps), -1, season)
    shares = [
        (2 * side + tensor.any(axis=mode).sum()) * side / tensor.size
        for mode, side in enumerate(tensor.shape)
    ]
    return max(shares) < _MOST_COLUMNS


class _Unfolding:
    """One mode's Bₖ, as the columns [P | P L | those with gaps]."""

    def __init__(self, z: Floats, free: Mask, mode: int, gap_cells: Ints) -> None:
        self._side = side = z.shape[mode]
        has_gap = free.any(axis=mode)
        places = np.nonzero(np.expand_dims(has_gap, mode))
        stride = math.prod(z.shape[mode + 1 :])
        # Where each entry of the columns with gaps lies in the flat tensor.
        self.cells = np.ravel_multi_index(places, z.shape) + stride * np.arange(side)[:, None]
        whole = np.moveaxis(z, mode, -1)[~has_gap].astype(np.float64)
        squares, vectors = np.linalg.eigh(whole.T @ whole)
        parts = [np.eye(side), vectors * np.sqrt(squares.clip(0)), z.take(self.cells)]
        self._z = np.concatenate(parts, axis=1, dtype=np.float32)
        self._inputs = self._z.copy()
        order = np.argsort(self.cells, axis=None)
        found = order[np.searchsorted(self.cells.ravel(), gap_cells, sorter=order)]
        rows, columns = np.divmod(found, max(self.cells.shape[1], 1))
        self._gaps = rows, columns + 2 * side

    def threshold(self, tau: float, theta: int, gain: float) -> None:
        columns = self._inputs[:, self._side :]
        self._removed = Shrinker(columns @ columns.T, tau, theta, gain).matrix() @ self._inputs

    def kept(self, weight: float, gain: float) -> tuple[Floats, Floats]:
        """Return the map from Z to its share of X̂, and what that misses at `cells`."""
        side, kept = self._side, weight * (self._inputs - self._removed / gain)
        mapping = np.ascontiguousarray(kept[:, :side])
        return mapping, kept[:, 2 * side :] - mapping @ self._z[:, 2 * side :]

    def removed_at_gaps(self) -> Floats:
        return self._removed[self._gaps]

    def advance(self, step: Floats, gain: float) -> None:
        self._z[self._gaps] += step
        np.add(self._removed, self._z, out=self._inputs)
        self._inputs[self._gaps] += gain * step


class FewGapsSolver(Admm):
    def __init__(self, start: Floats, gaps: Mask, season: int, schedule: Schedule) -> None:
        super().__init__(start, gaps, season, schedule)
        self._gap_cells = np.flatnonzero(self._free)
        z, free = self._z.reshape(self.shape), self._free.reshape(self.shape)
        self._modes = [_Unfolding(z, free, mode, self._gap_cells) for mode in range(3)]
        self._spare = np.empty_like(self.estimate)

    def _threshold(self) -> None:
        for mode, unfolding in enumerate(self._modes):
            unfolding.threshold(self.tau(mode), self.schedule.theta, self.gain)

    def _update_estimate(self) -> float:
        kept = [u.kept(float(a), self.gain) for u, a in zip(self._modes, self.alpha, strict=True)]
        (by_series, by_season, by_step), rests = zip(*kept, strict=True)
        current, previous = np.matmul(by_series, self._z, out=self._spare), self.estimate
        for unfolding, rest in zip(self._modes, rests, strict=True):
            current.reshape(-1)[unfolding.cells] += rest
        squared_change, z = 0.0, self._z.reshape(self.shape)
        for block in row_blocks(len(z), z[0].size, _BLOCK_CELLS):
            part = current[block].reshape(-1)
            part += (by_season @ z[block]).reshape(-1)
            part += (z[block].reshape(-1, z.shape[2]) @ by_step.T).reshape(-1)
            change = previous[block].reshape(-1) - part
            squared_change += float(change @ change)
        self.estimate, self._spare = current, previous
        return math.sqrt(squared_change)

    def _update_gaps(self) -> None:
        cells, z = self._gap_cells, self._z.reshape(-1)
        step = np.sum([u.removed_at_gaps() for u in self._modes], axis=0) * (-1 / (3 * self.gain))
        if self.lags:
            series, times = np.divmod(cells, self._z.shape[1])
            is_late = times >= max(self.lags)
            earlier = self.estimate.take(cells[is_late, None] - np.array(self.lags))
            pull = np.vecdot(earlier, self.coefficients[series[is_late]]) - z[cells[is_late]]
            step[is_late] += self.ar_share * (pull - step[is_late])
        z[cells] += step
        for unfolding in self._modes:
            unfolding.advance(step, self.gain)
