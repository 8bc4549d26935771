"""What a reading of a total or of a register takes off the intervals of the estimates."""

import numpy as np

from latc_core._balance.registers import Register
from latc_core._series.arrays import Floats, divide


def narrow_by_sum(widths: Floats, total: int, parts: list[int], slack: Floats, gain: float) -> None:
    """Work in place on half-widths, which are level × rows × steps. `slack` is the remainder's.

    Estimates of a total and of its parts err together, so only readings narrow anything.
    """
    own = np.concatenate([gain * widths[:, parts], slack[:, None]], axis=1)
    is_unknown = np.isinf(own)
    known = np.where(is_unknown, 0, own)
    others = widths[:, total, None] + known.sum(axis=1, keepdims=True) - known
    others[is_unknown.sum(axis=1, keepdims=True) > is_unknown] = np.inf
    is_anchored = (widths[:, total, None] == 0) & ~is_unknown.any(axis=1, keepdims=True)
    narrowed = np.where(
        is_anchored, known * _left_given_their_sum(known, 1), np.minimum(own, others)
    )
    widths[:, parts] = narrowed[:, :-1] / gain


def narrow_total(widths: Floats, total: int, parts: list[int], slack: Floats, gain: float) -> None:
    """A total is no less sure than all of its parts together."""
    widths[:, total] = np.minimum(widths[:, total], gain * widths[:, parts].sum(axis=1) + slack)


def narrow_by_register(widths: Floats, register: Register) -> None:
    """`widths` are one series', as level × steps."""
    steps, which = register.cells(np.ones(len(register.rises), bool))
    for level in widths:
        own = np.nan_to_num(level[steps], posinf=0)
        squares = np.square(divide(own, own.max(initial=0)))
        shares = divide(squares, np.bincount(which, squares)[which])
        level[steps] = np.where(own > 0, own * np.sqrt(1 - shares), level[steps])


def _left_given_their_sum(widths: Floats, axis: int) -> Floats:
    """Return the share of each independent error that stays once their sum is known."""
    squares = np.square(divide(widths, widths.max(axis=axis, keepdims=True)))
    return np.sqrt(1 - divide(squares, squares.sum(axis=axis, keepdims=True)))
