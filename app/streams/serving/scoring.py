"""Score the forecasts that a stream has made against the readings that came after them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from app.streams.state.window import Window
from latc_core import Result
from latc_core._engine import Circle, Floats, Ints, error_metrics, scaled_mae
from worker.store import IssuedForecast

# The live error has drifted at this many times what the intervals expect.
_DRIFT = 2.0
# No single reading counts for more, so that a spike is no drift.
_WORST = 6.0
DRIFT_STEPS = 12


@dataclass(frozen=True)
class Scored:
    """Forecasts side by side, as series × step. `widths` is side × level × series × step."""

    values: Floats
    widths: Floats
    levels: list[float]
    truth: Floats

    def figures(self, deviation: Floats) -> dict[str, Any]:
        errors = self.truth - self.values
        is_scored = ~np.isnan(errors + self.widths.sum(axis=0))
        # The widths are stored in single precision, and a count can lie exactly on its bound.
        below, above = self.widths * (1 + 1e-6)
        n_covered = (is_scored & (errors >= -below) & (errors <= above)).sum(axis=(1, 2))
        counts = zip(
            self.levels, n_covered.tolist(), is_scored.sum(axis=(1, 2)).tolist(), strict=True
        )
        return error_metrics(self.values, self.truth) | {
            "scaled_mae": scaled_mae(self.values, self.truth, deviation),
            "coverage": {f"{level:.15g}": 100 * n_in / n for level, n_in, n in counts if n},
        }

    def has_drifted(self) -> bool:
        errors, level = self.truth - self.values, self.levels[-1] / 100
        # If errors fall off as Laplace's do, an interval reaches this many mean errors each way.
        expected = self.widths[:, -1].mean(axis=0) / -np.log(1 - level)
        is_scored = ~np.isnan(errors + expected) & ((errors != 0) | (expected > 0))
        if is_scored.any(axis=0).sum() < DRIFT_STEPS:
            return False
        with np.errstate(divide="ignore", over="ignore"):
            ratios = np.abs(errors[is_scored]) / expected[is_scored]
        return bool(np.minimum(ratios, _WORST).mean() > _DRIFT)


def circles_of(window: Window, kinds: list[str]) -> dict[int, Circle]:
    """Return the circles of the angles among the series that are shown."""
    rows = np.flatnonzero(window.roster.is_shown)
    return {r: Circle.of(window.values[rows[r]]) for r, kind in enumerate(kinds) if kind == "angle"}


def widths_of(result: Result, circles: dict[int, Circle]) -> Floats:
    """Return how far each interval reaches, with the levels in order."""
    bands = np.array([result.intervals[level] for level in sorted(result.intervals)])
    widths = np.array([result.values - bands[:, 0], bands[:, 1] - result.values])
    for row, circle in circles.items():
        widths[:, :, row] %= circle.turn
    return widths


def interval_widths(result: Result, window: Window) -> Floats:
    """As `widths_of`, for a forecast of all the window's series."""
    return widths_of(result, circles_of(window, result.model["kinds"]))


def has_drifted(issued: list[IssuedForecast], latest: Result, window: Window) -> bool:
    """Say whether these forecasts missed by far more than their intervals allow."""
    if not (due := due_steps(issued, window)):
        return False
    circles = circles_of(window, latest.model["kinds"])
    return side_by_side(due, window, sorted(latest.intervals), circles).has_drifted()


def truth_at(
    window: Window, columns: Ints, values: Floats, circles: dict[int, Circle], as_sent: bool = False
) -> Floats:
    """Return the readings, with each angle on the turn that is nearest to its forecast."""
    truth = (window.values if as_sent else window.believed)[np.ix_(window.roster.is_shown, columns)]
    for row, circle in circles.items():
        truth[row] = circle.nearest(truth[row], values[row])
    return truth


def due_steps(issued: list[IssuedForecast], window: Window) -> list[tuple[IssuedForecast, int]]:
    """Pair each forecast with how many of its steps have passed, until a later one took over."""
    ends = [later.origin for _, later in pairwise(issued)] + [window.first + window.n_steps]
    counts = (
        min(m.values.shape[1], end - m.origin, ends[-1] - m.origin)
        for m, end in zip(issued, ends, strict=False)
    )
    return [
        (m, n) for m, n in zip(issued, counts, strict=True) if n > 0 and m.origin > window.first
    ]


def side_by_side(
    due: list[tuple[IssuedForecast, int]],
    window: Window,
    levels: list[float],
    circles: dict[int, Circle],
) -> Scored:
    """Join the forecasts' due steps, for the series and the levels that the stream has now."""
    numbers, edges = window.roster.numbers, np.cumsum([0, *(n_steps for _, n_steps in due)])
    values = np.full((len(numbers), edges[-1]), np.nan)
    widths, columns = np.full((2, len(levels), *values.shape), np.nan), np.zeros(edges[-1], int)
    for (issued, n_steps), (start, stop) in zip(due, pairwise(edges), strict=True):
        _, rows, theirs = np.intersect1d(numbers, issued.numbers, return_indices=True)
        values[rows, start:stop] = issued.values[theirs, :n_steps]
        for index, level in enumerate(issued.levels):
            if level in levels:
                own = issued.widths[:, index]
                widths[:, levels.index(level)][:, rows, start:stop] = own[:, theirs, :n_steps]
        columns[start:stop] = issued.origin - window.first + np.arange(n_steps)
    return Scored(values, widths, levels, truth_at(window, columns, values, circles))
