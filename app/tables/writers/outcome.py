"""A result beside the panel that it came from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from app.tables.panel import Panel
from latc_core import Result
from latc_core._engine import Circle, Floats, Interval, Ints, Notice


@dataclass(frozen=True)
class Outcome:
    """A stored result's matrices are built as they are indexed, so writers take them in blocks.

    `table` is the part of the result that a format with room for only one gives.
    """

    panel: Panel
    result: Result
    job_id: str | None = None
    table: str = "values"

    @property
    def span(self) -> range:
        """The result's steps on the panel's grid."""
        first = 0 if self.result.filled is not None else self.panel.values.shape[1]
        return range(first, first + self.result.values.shape[1])

    @property
    def steps(self) -> Ints:
        return np.arange(self.span.start, self.span.stop)

    @property
    def is_flat(self) -> bool:
        """An imputation comes back flat if it was sent flat."""
        return self.panel.layout.flat and self.result.filled is not None

    def labels(self, steps: Ints) -> list[Any] | None:
        return self.panel.axis.labels(steps) if self.panel.axis else None

    def period_starts(self) -> Any:
        """Return when each period starts: a pandas index, or steps if the panel has no axis."""
        periods, axis = self.result.periods, self.panel.axis
        assert periods
        if axis is None:
            return self.span.start + periods.first_steps
        firsts = axis.index(self.span.start + periods.first_steps)
        if periods.timestamps is None:
            return firsts
        # A first step knows which pass of a repeated hour it is in.
        wall = pd.DatetimeIndex(periods.timestamps)
        return firsts.where(firsts.tz_localize(None) == wall, axis.localised(wall))

    def model(self) -> dict[str, Any]:
        """Return `model` with its kinds by name. Results stored in format 1 have none."""
        model = self.result.model
        if "kinds" not in model:
            return model
        return model | {"kinds": dict(zip(self.panel.series, model["kinds"], strict=True))}

    def band(self, row: int, level: float) -> tuple[Floats, Floats]:
        """Return a series' interval for drawing: where an angle's wraps, it runs past the end."""
        lower, upper = (bound[row] for bound in self.result.intervals[level])
        if self.result.model.get("kinds", [])[row : row + 1] != ["angle"]:
            return lower, upper
        turn, middle = Circle.of(self.panel.values[row]).turn, self.result.values[row]
        return lower - turn * (lower > middle), upper + turn * (upper < middle)

    def warnings(self) -> list[dict[str, Any]]:
        return describe([*self.panel.warnings, *self.result.warnings], self.panel.series)


def describe(notices: list[Notice], names: list[str]) -> list[dict[str, Any]]:
    return [
        {"code": n.code, "message": n.message, "series": [names[row] for row in n.series]}
        for n in notices
    ]


def named_bands(
    intervals: dict[float, Interval], shaped: Callable[[Any], Any] = lambda matrix: matrix
) -> dict[str, Any] | None:
    return {
        level_name(level): {"lower": shaped(lower), "upper": shaped(upper)}
        for level, (lower, upper) in intervals.items()
    } or None


def level_name(level: float) -> str:
    return f"{level:.15g}"
