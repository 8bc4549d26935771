"""Singular value thresholding of a tensor's unfoldings, without unfolding it.

For an unfolding A with short side Gram matrix A Aᵀ = U diag(σ²) Uᵀ, thresholding keeps
U diag(c) Uᵀ A, where c = 0 for σ ≤ τ, c = 1 for the first θ others, and c = 1 − τ/σ for the rest.
So one small eigenproblem and one or two products replace an SVD.
"""

import numpy as np

from latc_core._series.arrays import Floats, row_blocks

# With fewer singular values than this share, two thin products beat one square one.
_THIN = 0.35


class Shrinker:
    """The map from A to `gain · (A − threshold(A))`, given A's Gram matrix.

    `vectors` from a nearly equal Gram matrix may stand in for this one's eigenvectors.
    """

    def __init__(
        self, gram: Floats, tau: float, theta: int, gain: float, vectors: Floats | None = None
    ) -> None:
        if vectors is None:
            squares, vectors = np.linalg.eigh(gram.astype(np.float64))
            squares, vectors = squares[::-1], vectors[:, ::-1].astype(np.float32)
        else:
            squares = np.einsum("ij,ij->j", gram @ vectors, vectors)
        (above,) = np.nonzero(squares > tau * tau)
        kept = np.where(above < theta, 1, 1 - tau / np.sqrt(squares[above]))
        self.vectors: Floats = vectors
        self._basis = vectors[:, above] * np.sqrt(gain * kept).astype(np.float32)
        self._gain = gain

    def matrix(self) -> Floats:
        square = -(self._basis @ self._basis.T)
        square.flat[:: len(square) + 1] += self._gain
        return square

    def apply(self, unfolding: Floats, out: Floats) -> None:
        """Act on the rows of `unfolding`, which may be a transposed view."""
        side, rank = self._basis.shape
        if rank < _THIN * side:
            np.matmul(self._basis / self._gain, self._basis.T @ unfolding, out=out)
            np.subtract(unfolding, out, out=out)
            out *= self._gain
        else:
            np.matmul(self.matrix(), unfolding, out=out)


def is_short_side(shape: tuple[int, ...], mode: int) -> bool:
    return bool(shape[mode] ** 2 <= np.prod(shape))


def shrinkage(
    tensor: Floats, mode: int, tau: float, theta: int, gain: float, out: Floats
) -> Shrinker:
    """Write `gain · (tensor − threshold(tensor))` along `mode` into `out`. Both are C-ordered."""
    side = tensor.shape[mode]
    if mode == 1 and is_short_side(tensor.shape, mode):
        gram = np.zeros((side, side))
        for block in row_blocks(len(tensor), side * side):
            gram += np.matmul(tensor[block], tensor[block].transpose(0, 2, 1)).sum(axis=0)
        shrinker = Shrinker(gram, tau, theta, gain)
        np.matmul(shrinker.matrix(), tensor, out=out)
    elif mode == 1:
        # Many short seasons: the one shape for which no view will do.
        swapped = np.ascontiguousarray(tensor.transpose(1, 0, 2))
        removed = np.empty_like(swapped)
        shrinker = shrinkage(swapped, 0, tau, theta, gain, removed)
        out[:] = removed.transpose(1, 0, 2)
    else:
        shape = (side, -1) if mode == 0 else (-1, side)
        unfolding, target = tensor.reshape(shape), out.reshape(shape)
        if (mode == 0) != is_short_side(tensor.shape, mode):
            unfolding, target = unfolding.T, target.T
        shrinker = Shrinker(unfolding @ unfolding.T, tau, theta, gain)
        shrinker.apply(unfolding, target)
    return shrinker
