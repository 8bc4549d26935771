"""Merge the readings that fall on one step of one series, as suits its kind."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from latc_core._engine import Circle, Floats, Ints, Mask

Rule = Literal["mean", "sum", "first", "last", "error", "circle"]


@dataclass(frozen=True)
class Merged:
    """For each of the distinct `cells`: its value, and whether its readings differ."""

    cells: Ints
    values: Floats
    differs: Mask


def rule_for(kind: str | None, asked: Rule) -> Rule:
    """`kind` is a series' own, or "covariate" or "category"."""
    if asked not in ("mean", "sum"):
        return asked
    rules: dict[str | None, Rule] = {
        "angle": "circle",
        "covariate": "mean",
        # These have no sum, and their mean across a reset or a switch is a value that never was.
        "counter": "last",
        "state": "last",
        "category": "last",
    }
    return rules.get(kind, asked)


def merge_repeats(cells: Ints, readings: Floats, rule: Rule) -> Merged:
    """`readings` has one for each of `cells`, in order of time, and no gaps.

    The rule `error` is the caller's to enforce, by `differs`. `circle` is for one series at a time.
    """
    grouped = pd.Series(readings).groupby(cells)
    lowest = grouped.min()
    differs = (grouped.max() > lowest).to_numpy()
    if rule == "circle":
        circle = Circle.of(readings)
        means = (pd.Series(side).groupby(cells).mean() for side in circle.points(readings))
        # Rounded, so that north is 0 and not 359.99999999999994.
        merged = circle.wrap(circle.angles(*(mean.to_numpy() for mean in means)).round(9))
    else:
        merged = grouped.agg("mean" if rule == "error" else rule).to_numpy()
    if rule != "sum":
        # Equal readings keep their value to the last bit, which their mean might not.
        merged = np.where(differs, merged, lowest)
    return Merged(lowest.index.to_numpy(), merged, differs)
