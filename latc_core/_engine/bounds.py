"""How low and how high an estimate may be."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._contract.method import Estimate, Margins, Method
from latc_core._engine.coding import Coding
from latc_core._engine.problem import Problem
from latc_core._series.arrays import Floats, Mask
from latc_core._series.soft_limits import SoftLimits


@dataclass(frozen=True)
class Bounds:
    """Both broadcast against the estimates."""

    floor: Floats
    ceiling: Floats

    @classmethod
    def of(cls, problem: Problem, coding: Coding, shown: "Bounds") -> "Bounds":
        """Return what the caller has set, and else what the readings have `shown`."""
        low, high = coding.series.take(coding.sources).bounds
        is_bounded = ~coding.is_recoded[:, None]
        has_low, has_high = is_bounded & np.isfinite(low), is_bounded & np.isfinite(high)
        floor = np.where(has_low, low, shown.floor)
        return cls(floor, np.where(has_high, high, np.maximum(shown.ceiling, floor)))

    @classmethod
    def shown(cls, method: Method, never_negative: Mask, kept: tuple[Floats, Floats]) -> "Bounds":
        """`kept` are the floor and the ceiling that the readings have always kept."""
        by_sign = np.where(never_negative & method.keeps_sign, 0, -np.inf)
        floor, ceiling = kept if method.keeps_limits else (-np.inf, np.inf)
        shape = kept[0].shape
        return cls(
            np.broadcast_to(np.maximum(by_sign, floor), shape), np.broadcast_to(ceiling, shape)
        )

    def by_step(self, horizon: int) -> "Bounds":
        """Take bounds by origin to bounds for each step of the windows, end to end."""
        return Bounds(self.floor.repeat(horizon, axis=1), self.ceiling.repeat(horizon, axis=1))


def within_soft_limits(method: Method, forecast: Estimate, limits: SoftLimits) -> Estimate:
    if not method.keeps_limits:
        return forecast
    margins = {
        level: Margins(*limits.eased(forecast.values, np.array(sides)))
        for level, sides in forecast.margins.items()
    }
    return replace(forecast, margins=margins)
