"""Ridge regressions of many series on one design, each with its own gaps and its own folds."""

import numpy as np

from latc_core._series.arrays import Floats, Ints, row_blocks
from latc_core._tensor.conjugate import descend

_CG_STEPS = 5
_BLOCK_CELLS = 1 << 21


def fit_by_fold(
    design: Floats, penalties: Floats, targets: Floats, weights: Floats, folds: Ints
) -> Floats:
    """Return term × series × fit. Fit k leaves out fold k, and the last leaves out nothing.

    `design` is row × term, and `targets` and `weights` are row × series. One inverse, for the
    mean weights, preconditions all the fits, so each costs only a few products with the design.
    """
    kept = folds[:, None] != np.arange(folds.max() + 2)
    scaled = design * np.sqrt(weights.mean(axis=1, keepdims=True))
    inverse = np.linalg.inv((scaled.T @ scaled).astype(np.float64) + np.diag(penalties))
    del scaled
    fits = np.zeros((design.shape[1], targets.shape[1], kept.shape[1]), np.float32)
    for block in row_blocks(targets.shape[1], kept.size, _BLOCK_CELLS):
        own = weights[:, block, None] * kept[:, None]
        fits[:, block] = _solve(design, penalties, inverse, targets[:, block, None], own)
    return fits


def _solve(
    design: Floats, penalties: Floats, inverse: Floats, targets: Floats, weights: Floats
) -> Floats:
    flat, inverse = weights.reshape(len(design), -1), inverse.astype(np.float32)

    def apply(direction: Floats) -> Floats:
        return design.T @ (design @ direction * flat) + penalties[:, None] * direction

    residual = design.T @ (targets * weights).reshape(flat.shape)
    solution = np.zeros_like(residual)
    descend(apply, solution, residual, lambda left: inverse @ left, _CG_STEPS, per_column=True)
    return solution.reshape(-1, *weights.shape[1:])
