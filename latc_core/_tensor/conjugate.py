"""Conjugate gradients, for operators that are applied and never stored."""

from collections.abc import Callable

import numpy as np

from latc_core._series.arrays import Floats, divide


def descend(
    apply: Callable[[Floats], Floats],
    solution: Floats,
    residual: Floats,
    precondition: Callable[[Floats], Floats],
    n_steps: int,
    per_column: bool = False,
) -> None:
    """Improve `solution` of a positive definite system in place, given its current `residual`.

    `precondition` returns a new array: a cheap guess at the solution for that residual.
    With `per_column`, the columns are separate systems and none affects another.
    """

    def dot(left: Floats, right: Floats) -> Floats:
        return np.asarray(
            np.einsum("ij,ij->j", left, right) if per_column else np.vdot(left, right)
        )

    direction = precondition(residual)
    size = dot(residual, direction)
    # Past this, what is left is rounding error, and steps along it would be noise over noise.
    solved = size * 1e-10 + 1e-20
    for _ in range(n_steps):
        image = apply(direction)
        step = divide(size * (size > solved), dot(direction, image))
        image *= step
        residual -= image
        solution += np.multiply(direction, step, out=image)
        image = precondition(residual)
        size, previous = dot(residual, image), size
        direction *= divide(size, previous)
        direction += image
