"""Merge the readings that fall on one step of one series."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from latc_core._engine import Floats, Ints, Mask


@dataclass(frozen=True)
class Merged:
    """A row for each of the distinct `cells`, and a column for each column that was given."""

    cells: Ints
    values: Floats
    is_repeated: Mask
    differs: Mask


def merge_repeats(
    cells: Ints, readings: Floats, rule: Literal["mean", "first", "last", "error"]
) -> Merged:
    """`readings` has a row for each of `cells`, in order of time. Gaps among them do not count.

    The rule `error` is the caller's to enforce, by `differs`.
    """
    grouped = pd.DataFrame(readings).groupby(cells)
    lowest = grouped.min()
    differs = (grouped.max() > lowest).to_numpy()
    # Equal readings keep their value to the last bit, which their mean might not.
    merged = grouped.agg("mean" if rule == "error" else rule).where(differs, lowest)
    is_repeated = (grouped.count() > 1).to_numpy()
    return Merged(merged.index.to_numpy(), merged.to_numpy(), is_repeated, differs)
