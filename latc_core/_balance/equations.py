"""Move estimates as little as their doubts allow, until linear equations hold.

It minimises Σ ((x − x̂) / σ)² subject to A·x = b and low ≤ x ≤ high. Without bounds the answer is

    x = x̂ + S·Aᵀ·(A·S·Aᵀ)⁻¹·(b − A·x̂),   S = diag(σ²)

Cells that this takes past a bound are held there, and it is solved again for the others.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask, divide

# Equations may repeat each other, as when a total and all of its parts have registers.
_RIDGE = 1e-11
_REFINEMENTS, _MOST_HOLDS, _MOST_PASSES = 3, 40, 12
# An equation holds to within this share of its terms' sizes.
_TOLERANCE = 1e-11


@dataclass
class Equations:
    """Each says that a weighted sum of a matrix's cells equals a target."""

    n_steps: int
    _terms: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)
    _targets: list[Floats] = field(default_factory=list)

    def add(self, targets: Floats, terms: list[tuple[int, Ints, Ints, float]]) -> None:
        """Each term has a row, some of its steps, the target that each adds to, and a weight."""
        first = sum(map(len, self._targets))
        self._targets.append(targets)
        for row, steps, which, weight in terms:
            cells = row * self.n_steps + steps
            self._terms.append((first + which, cells, np.full(len(steps), weight)))

    def solve(self, values: Floats, doubts: Floats, ranges: list[tuple[Floats, Floats]]) -> Mask:
        """Adjust in place the cells that have a doubt. Return the rows of equations that fail.

        `ranges` are bounds by row. Each after the first is for what the one before left unmet.
        """
        from scipy.sparse import csr_array

        is_unmet = np.zeros(len(values), bool)
        if not sum(map(len, self._targets)):
            return is_unmet
        which, cells, weights = map(np.concatenate, zip(*self._terms, strict=True))
        targets, is_free = np.concatenate(self._targets), doubts.take(cells) > 0
        terms = weights * values.take(cells)
        sizes = np.bincount(which, np.abs(terms), len(targets)) + np.abs(targets)
        targets -= np.bincount(which[~is_free], terms[~is_free], len(targets))
        free, columns = np.unique(cells[is_free], return_inverse=True)
        # In units of each cell's doubt and each equation's, so that all are equally well posed.
        units = doubts.take(free)
        scaled = weights[is_free] * units[columns]
        norms = np.zeros(len(targets))
        np.maximum.at(norms, which[is_free], np.abs(scaled))
        matrix = csr_array(
            (scaled / norms[which[is_free]], (which[is_free], columns)), (len(targets), len(free))
        )
        system = _System(matrix, divide(targets, norms), divide(_TOLERANCE * sizes, norms))
        rows, (low, high) = free // self.n_steps, ranges[-1]
        cells_now: Floats = values.take(free).clip(low[rows, 0], high[rows, 0]) / units
        for low, high in ranges:
            cells_now = system.settle(cells_now, low[rows, 0] / units, high[rows, 0] / units)
        values.put(free, (cells_now * units).clip(low[rows, 0], high[rows, 0]))
        is_unmet[cells[system.is_unmet(cells_now)[which] & is_free] // self.n_steps] = True
        return is_unmet


@dataclass(frozen=True)
class _System:
    matrix: Any
    targets: Floats
    tolerances: Floats

    def is_unmet(self, cells: Floats) -> Mask:
        return np.abs(self.targets - self.matrix @ cells) > self.tolerances + _TOLERANCE

    def settle(self, cells: Floats, low: Floats, high: Floats) -> Floats:
        """An estimate that is already below `low` may stay there, but goes no lower."""
        low, worst = np.minimum(low, cells), np.inf
        # A cell that was held too early is let go in the next pass.
        for _ in range(_MOST_PASSES):
            misses = np.abs(self.targets - self.matrix @ cells)[self.is_unmet(cells)].sum()
            if not misses or misses > 0.99 * worst:
                break
            is_held, worst = np.zeros(len(cells), bool), misses
            for _ in range(_MOST_HOLDS):
                moved = self._projected(cells, ~is_held)
                cells = moved.clip(low, high)
                if (cells == moved).all():
                    break
                is_held |= cells != moved
        return cells

    def _projected(self, cells: Floats, may_move: Mask) -> Floats:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        movable = self.matrix @ diags_array(may_move.astype(float))
        gram = movable @ movable.T
        # An equation whose cells are all held can ask for nothing.
        is_open = gram.diagonal() > 0
        factors = splu((gram + _RIDGE * diags_array(gram.diagonal() + ~is_open)).tocsc())
        for _ in range(_REFINEMENTS):
            cells = cells + movable.T @ factors.solve(
                (self.targets - self.matrix @ cells) * is_open
            )
        return cells
