"""Some cells to fill, the readings on either side of them, and how each guide errs there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.gaps import next_reading, previous_reading

BASELINE = "linear"
_NEAR_STEPS = 4
_MIN_WIDE_STEPS = 24


@dataclass(frozen=True)
class Fills:
    """A few series, with 0 in their gaps, and whole estimates of them. `base` is LATC's own.

    `coverage` and `unrest` are by step and over all series: the share read, and the mean departure.
    """

    scores: Floats
    observed: Mask
    season: int
    base: Floats
    low_rank: Floats
    guides: dict[str, Floats]
    coverage: Floats
    unrest: Floats


class Gaps:
    """`cells`, `before` and `after` are flat places in the matrices. At an end, both are one."""

    def __init__(self, fills: Fills, cells: Ints) -> None:
        self.fills, self.cells, n_steps = fills, cells, fills.scores.shape[1]
        self.rows, self.steps = rows, steps = np.divmod(cells, n_steps)
        before = previous_reading(fills.observed).take(cells)
        after = next_reading(fills.observed).take(cells)
        self.to_before = np.where(before < 0, n_steps, steps - before)
        self.to_after = np.where(after == n_steps, n_steps, after - steps)
        self.before = np.where(before < 0, after, before) + rows * n_steps
        self.after = np.where(after == n_steps, before, after) + rows * n_steps
        self.along = (self.to_before / (self.to_before + self.to_after)).astype(np.float32)
        self.distances = np.minimum(self.to_before, self.to_after)
        self.base, self.weights = fills.base.take(cells), fills.observed.astype(np.float32)
        counts = running_sums(self.weights)
        self.near = Window(counts, rows, steps, _NEAR_STEPS)
        self.wide = Window(counts, rows, steps, max(fills.season, _MIN_WIDE_STEPS))

    @cached_property
    def guides(self) -> dict[str, "Guide"]:
        """The baseline's guide is 0 throughout, so that correcting it draws a line."""
        fills, guides = self.fills, {BASELINE: Guide(self, self.fills.scores, -self.base)}
        for name, guide in fills.guides.items():
            errors = (fills.scores - guide) * self.weights
            guides[name] = Guide(self, errors, guide.take(self.cells) - self.base)
        return guides

    @cached_property
    def lowest(self) -> Floats:
        """The series' lowest reading, from the base."""
        fills = self.fills
        return np.where(fills.observed, fills.scores, np.inf).min(axis=1)[self.rows] - self.base


class Guide:
    """`errors` are the readings less the guide, and `offset` the guide less the cells' base."""

    def __init__(self, gaps: Gaps, errors: Floats, offset: Floats) -> None:
        self.errors, self.offset = errors, offset
        self.before, self.after = errors.take(gaps.before), errors.take(gaps.after)
        self.corrected = offset + self.before + (self.after - self.before) * gaps.along


def running_sums(values: Floats) -> Floats:
    sums = np.zeros((len(values), values.shape[1] + 1))
    sums[:, 1:] = values
    return sums.cumsum(axis=1, out=sums)


class Window:
    """The readings within `radius` steps of some cells, given their running `counts`."""

    def __init__(self, counts: Floats, rows: Ints, steps: Ints, radius: int) -> None:
        n_steps = counts.shape[1] - 1
        self._start = rows * (n_steps + 1) + np.maximum(steps - radius, 0)
        self._stop = rows * (n_steps + 1) + np.minimum(steps + radius + 1, n_steps)
        self._count = self._total(counts) + np.float32(0.5)

    def _total(self, sums: Floats) -> Floats:
        return (sums.take(self._stop) - sums.take(self._start)).astype(np.float32)

    def mean(self, sums: Floats, prior: Floats | float = 0.0) -> Floats:
        """Return the mean, with `prior` counted as half a reading."""
        return (self._total(sums) + 0.5 * prior) / self._count
