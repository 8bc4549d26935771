"""Singular value thresholding of a tensor's unfoldings, without unfolding it.

For an unfolding A with short side Gram matrix A Aᵀ = U diag(σ²) Uᵀ, thresholding takes away
U diag(c) Uᵀ A, where c = 1 for σ ≤ τ, c = 0 for the first θ others, and c = τ/σ for the rest
(Lemmas 2 and 3 of the paper). So one small eigenproblem and one or two products replace an SVD.
"""

import numpy as np

from latc_core._arrays import Floats, row_blocks

# Above this, an eigenproblem costs more than the products, and would make the cost cubic.
MAX_EXACT_SIDE = 512


def shrinkage(tensor: Floats, mode: int, tau: float, theta: int, gain: float, out: Floats) -> None:
    """Write `gain · (tensor − threshold(tensor))` along `mode` into `out`. Both are C-ordered."""
    side = tensor.shape[mode]
    if mode == 1 and side * side <= tensor.size and side <= MAX_EXACT_SIDE:
        gram = np.zeros((side, side))
        for block in row_blocks(len(tensor), side * side):
            gram += np.matmul(tensor[block], tensor[block].transpose(0, 2, 1)).sum(axis=0)
        np.matmul(_operator(gram, tau, theta, gain), tensor, out=out)
    elif mode == 1:
        # Many short seasons: the one shape for which no view will do.
        swapped = np.ascontiguousarray(tensor.transpose(1, 0, 2))
        removed = np.empty_like(swapped)
        shrinkage(swapped, 0, tau, theta, gain, removed)
        out[:] = removed.transpose(1, 0, 2)
    else:
        shape = (side, -1) if mode == 0 else (-1, side)
        _shrink_matrix(tensor.reshape(shape), tau, theta, gain, out.reshape(shape))


def _shrink_matrix(matrix: Floats, tau: float, theta: int, gain: float, out: Floats) -> None:
    if matrix.shape[0] <= matrix.shape[1]:
        np.matmul(_operator(matrix @ matrix.T, tau, theta, gain), matrix, out=out)
    else:
        np.matmul(matrix, _operator(matrix.T @ matrix, tau, theta, gain), out=out)


def _operator(gram: Floats, tau: float, theta: int, gain: float) -> Floats:
    """Return gain · U diag(c) Uᵀ."""
    squares, vectors = np.linalg.eigh(gram.astype(np.float64))
    n_kept = int(np.count_nonzero(squares > tau * tau))
    kept = vectors[:, ::-1][:, :n_kept].astype(np.float32)
    retained = 1 - tau / np.sqrt(squares[::-1][:n_kept])
    retained[:theta] = 1
    operator = (kept * (-gain * retained).astype(np.float32)) @ kept.T
    operator.flat[:: len(gram) + 1] += gain
    return operator
