"""Round estimates of counts, so that they still add up."""

import numpy as np

from latc_core._balance.ledger import Estimates, Ledger
from latc_core._series.arrays import Floats, Mask, are_whole


def round_counts(
    estimates: Estimates, ledger: Ledger, is_count: Mask, is_loose: dict[int, bool]
) -> None:
    """Work in place. A sum `is_loose` if it has a remainder, which can take up the rounding.

    A count that is tied in two ways, as by a sum and a register, stays fractional.
    """
    values, tight = estimates.values, {t: p for t, p in ledger.sums.items() if not is_loose[t]}
    parts = [part for own in tight.values() for part in own]
    tied = {*tight, *parts}
    for row in np.flatnonzero(is_count).tolist():
        if row in ledger.registers and row not in tied:
            free = np.flatnonzero(estimates.is_free[row] & ~np.isnan(values[row]))
            values[row, free] = np.diff(values[row, free].cumsum().round(), prepend=0)
        elif row not in tied:
            values[row] = np.where(estimates.is_free[row], values[row].round(), values[row])
    is_tree = len(set(parts)) == len(parts) and not tied & ledger.registers.keys()
    readings = ledger.readings[sorted(tied)]
    if is_tree and is_count[sorted(tied)].any() and are_whole(readings):
        for total in reversed(tight):
            if is_count[[total, *tight[total]]].any() or total in parts:
                values[total] = values[total].round()
                values[tight[total]] = _apportioned(values[tight[total]], values[total])


def _apportioned(parts: Floats, totals: Floats) -> Floats:
    """Round all down, and give what is left to those with the largest fractions."""
    floors = np.floor(parts + 1e-9)
    ranks = (floors - parts).argsort(axis=0, kind="stable").argsort(axis=0)
    left = totals - floors.sum(axis=0)
    is_met = np.abs(totals - parts.sum(axis=0)) < 1
    return np.where(is_met, floors + (ranks < left), parts.round())
