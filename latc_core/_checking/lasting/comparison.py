"""Readings beside what was expected of them, and the stretches in which the two part ways."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from latc_core._checking.movement import Scale
from latc_core._checking.ranks import quantiles
from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask, runs_by_row

_FEWEST_FOR_TURBULENCE = 5
# The median residual, in units of the noise, when nothing is amiss.
_CALM = 0.8
# A day that is read less than this, relative to the series' other days, counts for less.
_FEWEST_READ = 0.3
# A suspect's daily misfit stays this far above the usual, and the excess adds up to this many days.
_LEAST_EXCESS, _LEAST_TOTAL = 0.1, 0.4
# A series is blamed if its residual is this many times what worse suspects could have caused.
_BEYOND_A_LEAK = 2


def misfit_of(residuals: Floats, noise: Floats | float) -> Floats:
    """Student's loss with four degrees of freedom, which no single reading can dominate."""
    # `log1p` takes five times as long, and its accuracy near 0 is of no use here.
    misfits = residuals / noise
    misfits *= misfits
    misfits *= 0.25
    misfits += 1
    return np.log(misfits, out=misfits)


class Suspect(NamedTuple):
    """`excess` is the misfit beyond the usual, summed over the steps and counted in days."""

    row: int
    steps: slice
    excess: float


@dataclass(frozen=True)
class Comparison:
    """Series × steps, in standard scores. `readings` has NaN at gaps.

    `peers` and `weights` say whose readings went into each expectation. A `day` is the number of
    steps over which misfits are averaged.
    """

    scale: Scale
    readings: Floats
    expected: Floats
    steady_noise: Floats
    peers: Ints
    weights: Floats
    day: int

    @cached_property
    def residuals(self) -> Floats:
        return self.readings - self.expected

    @cached_property
    def is_read(self) -> Mask:
        return ~np.isnan(self.readings)

    @cached_property
    def noise(self) -> Floats:
        """When most series are far from their expectations, as in a storm, one more says little."""
        if len(self.readings) < _FEWEST_FOR_TURBULENCE:
            return self.steady_noise
        sizes = np.ascontiguousarray((np.abs(self.residuals) / self.steady_noise).T)
        turbulence = quantiles(sizes, 0.45)[0].T / _CALM
        is_known = np.count_nonzero(self.is_read, axis=0) >= _FEWEST_FOR_TURBULENCE
        return self.steady_noise * np.maximum(turbulence * is_known, 1)

    @cached_property
    def daily_misfit(self) -> Floats:
        """The mean misfit over the day around each step."""
        misfits = misfit_of(self.residuals, self.noise)
        if self.is_read.all():
            return signals.moving_mean(misfits, self.day)
        misfits[~self.is_read] = 0
        shares = signals.moving_mean(self.is_read.astype(np.float32), self.day)
        least = _FEWEST_READ * shares.mean(axis=1, keepdims=True) + 1e-6
        return signals.moving_mean(misfits, self.day) / np.maximum(shares, least)

    def usual_misfit(self) -> Floats:
        """Return it as a column. It is below the median, since faults may take half the time."""
        return quantiles(np.where(self.is_read, self.daily_misfit, np.nan), 0.4)[0]

    def suspects(self, usual_misfit: Floats) -> list[Suspect]:
        """Return the stretches that fit worse than usual, the worst first."""
        excess = self.daily_misfit - usual_misfit
        rows, starts, stops = runs_by_row(is_over := excess > _LEAST_EXCESS)
        sums = np.r_[0, np.cumsum(excess[is_over], dtype=np.float64)]
        totals = np.diff(sums[np.r_[0, np.cumsum(stops - starts)]]) / self.day
        return [
            Suspect(int(rows[i]), slice(int(starts[i]), int(stops[i])), float(totals[i]))
            for i in np.argsort(-totals, kind="stable")[: np.count_nonzero(totals > _LEAST_TOTAL)]
        ]

    def blamed(self, suspects: list[Suspect], is_trusted: Mask) -> Mask:
        """Return the suspects' cells, but for those that a peer's own fault makes look wrong."""
        is_blamed = np.zeros(self.readings.shape, bool)
        # Of two series that disagree, nothing says which is wrong.
        if len(is_blamed) == 2:
            return is_blamed
        for row, steps, _ in suspects:
            cells = self.peers[row], steps
            is_leaking = is_blamed[cells] & is_trusted[cells] & self.is_read[row, steps]
            leaks = np.abs(self.residuals[cells]).sum(axis=1, where=is_leaking)
            size = np.nansum(np.abs(self.residuals[row, steps]))
            is_blamed[row, steps] = size > _BEYOND_A_LEAK * np.abs(self.weights[row]) @ leaks
        return is_blamed

    def in_own_units(self, scores: Floats) -> Floats:
        return self.scale.centre + self.scale.spread * scores
