"""Totals, means and peaks by period, gathered from readings and draws."""

import numpy as np

from latc_core._contract.answers import Interval, Statistic
from latc_core._series.arrays import Floats, Ints

_REDUCTIONS = {"sum": (np.add, 0.0), "min": (np.minimum, np.inf), "max": (np.maximum, -np.inf)}


class Tally:
    """One series' statistics, as period × draw. `periods` has the period of each step."""

    def __init__(self, periods: Ints, n_draws: int) -> None:
        self._periods, self._counts = periods, np.bincount(periods)
        shape = len(self._counts), n_draws
        self._so_far = {name: np.full(shape, start) for name, (_, start) in _REDUCTIONS.items()}

    def add(self, steps: Ints, draws: Floats, summed: Floats | None = None) -> None:
        """Take in step × draw, or one column for all draws. `summed` stands in for it in sums."""
        if not steps.size:
            return
        periods = self._periods[steps]
        firsts = np.flatnonzero(np.diff(periods, prepend=-1))
        for name, (reduction, _) in _REDUCTIONS.items():
            part = reduction.reduceat(
                summed if summed is not None and name == "sum" else draws, firsts
            )
            self._so_far[name][periods[firsts]] = reduction(
                self._so_far[name][periods[firsts]], part
            )

    def summary(self, levels: tuple[float, ...], points: Floats | None) -> dict[str, Floats]:
        """Return, for each statistic, its values and then each level's two bounds, by period.

        The values are medians. With `points`, the sum and the mean are theirs.
        """
        shares = [0.5, *(0.5 + side * level / 200 for level in levels for side in (-1, 1))]
        found = {name: np.quantile(draws, shares, axis=1) for name, draws in self._so_far.items()}
        if points is not None:
            sums = found["sum"]
            # A period with no estimate keeps its one sum, which another order would round apart.
            is_sure = np.ptp(self._so_far["sum"], axis=1) == 0
            sums[0] = np.where(is_sure, sums[0], np.bincount(self._periods, points))
            sums[1::2], sums[2::2] = (
                np.minimum(sums[1::2], sums[0]),
                np.maximum(sums[2::2], sums[0]),
            )
        return found | {"mean": found["sum"] / self._counts}


def as_statistic(rows: list[Floats], levels: tuple[float, ...]) -> Statistic:
    """Join one entry of each series' `summary`."""
    values, *bounds = np.stack(rows, axis=1)
    intervals = map(Interval, bounds[::2], bounds[1::2])
    return Statistic(values, dict(zip(levels, intervals, strict=True)))
