"""A matrix of readings, with all that travels with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from latc_core._contract.series_table import SeriesTable
from latc_core._series.arrays import Floats, Ints
from latc_core._series.covariates import Covariate, Covariates


@dataclass(frozen=True)
class Dataset:
    """`values` is float64, series × time, with NaN for gaps.

    `Clock` describes `slots` and `times`. Like the covariates, they run on through a horizon.
    """

    values: Floats
    series: SeriesTable
    covariates: Sequence[Covariate] = ()
    slots: Ints | None = None
    times: Ints | None = None

    def take(self, rows: Ints | range) -> "Dataset":
        """Return some of the series. A range of them is a view, and no copy."""
        chosen = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
        covariates = Covariates(tuple(self.covariates)).of_rows(chosen).given
        return replace(
            self, values=self.values[chosen], series=self.series.take(rows), covariates=covariates
        )
