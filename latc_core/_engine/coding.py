"""Series of each kind as the plain gauges that methods solve, and their estimates back again."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from latc_core._contract.answers import Interval
from latc_core._contract.dataset import Dataset
from latc_core._contract.marks import unusual_steps
from latc_core._contract.options import Options
from latc_core._contract.series_table import SeriesTable
from latc_core._methods import METHODS
from latc_core._series import counters
from latc_core._series.angles import Circle
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.gaps import gap_lengths
from latc_core._series.kinds import detect_kind, nearest_state


class Bands(NamedTuple):
    """Estimates, and their intervals by level."""

    values: Floats
    intervals: dict[float, Interval]

    def matrices(self) -> list[Floats]:
        return [self.values, *(bound for band in self.intervals.values() for bound in band)]

    def widths(self, row: int) -> tuple[Floats, Floats]:
        """Return how far one series' intervals reach below and above it, as level × step."""
        bounds = np.array([[bound[row] for bound in band] for band in self.intervals.values()])
        bounds = bounds.reshape(-1, 2, self.values.shape[1])
        return self.values[row] - bounds[:, 0], bounds[:, 1] - self.values[row]

    def put(self, row: int, values: Floats, lower: Floats, upper: Floats) -> None:
        self.values[row] = values
        for band, low, high in zip(self.intervals.values(), lower, upper, strict=True):
            band.lower[row], band.upper[row] = low, high


def kinds_of(data: Dataset, options: Options, known: slice = slice(None)) -> list[str]:
    """Return each series' kind as it was given, or else as the `known` steps show it."""
    detects, looks_ahead = METHODS[options.method].detects_kinds, options.task.looks_ahead
    return [
        given or (detect_kind(readings, looks_ahead) if detects else "gauge")
        for given, readings in zip(data.series.kinds, data.values[:, known], strict=True)
    ]


@dataclass(frozen=True)
class Coding:
    """`gauges` has a row for each series, and then one more for each angle's sines."""

    readings: Floats
    series: SeriesTable
    gauges: Floats
    kinds: list[str]
    circles: dict[int, Circle]
    is_mean: bool

    @classmethod
    def of(cls, data: Dataset, known: slice, options: Options) -> "Coding":
        """Whatever is decided here is decided on the `known` steps."""
        values, kinds = data.values, kinds_of(data, options, known)
        circles = {
            r: Circle.of(values[r, known]) for r, kind in enumerate(kinds) if kind == "angle"
        }
        gauges = values
        if circles or "counter" in kinds:
            gauges = np.concatenate([values, values[list(circles)]])
            for extra, (row, circle) in enumerate(circles.items(), len(values)):
                gauges[row], gauges[extra] = circle.points(values[row])
            for row in (row for row, kind in enumerate(kinds) if kind == "counter"):
                gauges[row] = np.nan
                rises = counters.increments(values[row, known.start :], known.stop - known.start)
                gauges[row, known.start :] = rises
                is_unusual = unusual_steps(data.series.rows[row].marks, values.shape[1])
                if not np.isnan(gauges[row, known][~is_unusual[known]]).all():
                    gauges[row, is_unusual] = np.nan
        return cls(values, data.series, gauges, kinds, circles, options.point == "mean")

    def rows_of(self, *kinds: str) -> list[int]:
        return [row for row, kind in enumerate(self.kinds) if kind in kinds]

    def _mask(self, *kinds: str) -> Mask:
        return np.isin(self.kinds + ["angle"] * len(self.circles), kinds)

    @property
    def sources(self) -> Ints:
        """The series that each gauge comes from."""
        return np.array([*range(len(self.kinds)), *self.circles])

    @property
    def is_recoded(self) -> Mask:
        """The gauges that are not in their series' own terms, and so not under its bounds."""
        return self._mask("counter", "angle")

    @property
    def mean_rows(self) -> Mask | None:
        """The gauges to estimate by their mean. A counter's increments always are, being summed."""
        means = self._mask("counter") | self.is_mean
        return means if means.any() else None

    def restore_gaps(self, bands: Bands, rough: Interval | None, season: int) -> Bands:
        """Turn the gauges' imputation into the series'. `rough` shows where it is least sure."""
        gaps = np.isnan(self.readings)
        for row in self.rows_of("counter"):
            longest = int(gap_lengths(~gaps[row, None]).max())
            growth = counters.error_growth(self.gauges[row], season, max(longest, 1))
            rises, widths = bands.values[row], np.mean(bands.widths(row), axis=0)
            doubts = rough.upper[row] - rough.lower[row] if rough else np.sqrt(np.abs(rises))
            filled = counters.fill_counter(self.readings[row], rises, doubts, widths, growth)
            bands.put(row, *filled)
        bands = self._restore_angles(bands)
        for row in self.rows_of("count", "state"):
            self._snap(bands, row, gaps[row], self.readings[row])
        for matrix in bands.matrices():
            for row in self.circles:
                np.copyto(matrix[row], self.readings[row], where=~gaps[row])
        return bands

    def restore_forecasts(self, bands: Bands, origins: Ints, known: slice, season: int) -> Bands:
        """Turn the gauges' forecasts, window after window, into the series'."""
        horizon = bands.values.shape[1] // len(origins)
        for row in self.rows_of("counter"):
            growth = counters.error_growth(self.gauges[row, known], season, horizon)
            self._sum_up(bands, row, origins, growth, season)
        bands = self._restore_angles(bands)
        for row in self.rows_of("count", "state"):
            for window, origin in enumerate(origins):
                steps = slice(window * horizon, (window + 1) * horizon)
                self._snap(bands, row, steps, self.readings[row, known.start : origin])
        return bands

    def _sum_up(self, bands: Bands, row: int, origins: Ints, growth: Floats, season: int) -> None:
        shape = len(origins), len(growth)
        last, unseen, doubt = (
            column[:, None]
            for column in counters.at_origins(self.readings[row], self.gauges[row], origins, season)
        )
        path = last + unseen + np.maximum(bands.values[row], 0).reshape(shape).cumsum(axis=1)
        widths = np.reshape(bands.widths(row), (2, -1, *shape))
        growth = counters.thinning(widths.mean(axis=0), growth)
        below, above = widths.cumsum(axis=3) * growth
        # The interval's skew fades as more increments are summed.
        lean = (above - below) / 2 * growth
        tails = -np.log(1 - np.array(list(bands.intervals)) / 100)[:, None, None]
        reach = np.hypot((above + below) / 2, tails * doubt)
        lower = np.maximum.accumulate(np.clip(path - reach + lean, last, path), axis=2)
        upper = np.maximum.accumulate(np.maximum(path + reach + lean, path), axis=2)
        bands.put(row, path.ravel(), lower.reshape(-1, path.size), upper.reshape(-1, path.size))

    def _restore_angles(self, bands: Bands) -> Bands:
        n_series = len(self.kinds)
        for extra, (row, circle) in enumerate(self.circles.items(), n_series):
            cosines, sines = bands.values[row], bands.values[extra]
            chords = np.hypot(*(np.mean(bands.widths(part), axis=0) for part in (row, extra)))
            angles = circle.angles(cosines, sines)
            reach = circle.reach(np.hypot(cosines, sines), chords)
            bands.put(row, angles, circle.wrap(angles - reach), circle.wrap(angles + reach))
        intervals = {
            level: Interval(lower[:n_series], upper[:n_series])
            for level, (lower, upper) in bands.intervals.items()
        }
        return Bands(bands.values[:n_series], intervals)

    def _snap(self, bands: Bands, row: int, steps: slice | Mask, readings: Floats) -> None:
        """Keep to values that the series can take. A mean need not be one of them."""
        for matrix in bands.matrices()[self.is_mean :]:
            if self.kinds[row] == "state":
                matrix[row, steps] = nearest_state(matrix[row, steps], readings)
            else:
                matrix[row, steps] = np.maximum(np.rint(matrix[row, steps]), 0) + 0.0
        for lower, upper in bands.intervals.values():
            lower[row, steps] = np.minimum(lower[row, steps], bands.values[row, steps])
            upper[row, steps] = np.maximum(upper[row, steps], bands.values[row, steps])
