"""The one form that every input ends in."""

from dataclasses import dataclass, field, replace

import numpy as np

from app.tables.source_table import SourceTable
from app.tables.time.axis import TimeAxis
from latc_core._engine import Covariate, Floats, Ints, Mask, Notice


@dataclass(frozen=True)
class Layout:
    """How the caller's table was laid out, so that the result can be written the same way.

    Series i is the column `columns[i]` in the rows whose `key_names` hold `keys[i]`. A wide table
    has no keys. `order` arranges the time column (0) and the key columns (1 on).
    """

    time_name: str | None = None
    key_names: list[str] = field(default_factory=list)
    keys: list[list[str]] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    order: list[int] = field(default_factory=list)
    flat: bool = False


@dataclass(frozen=True)
class Sites:
    """A long table's `columns` of latitude and longitude, and what they hold for each key."""

    columns: list[str]
    places: dict[tuple[str, ...], list[float]]


@dataclass(frozen=True)
class Origin:
    """What reading a table has shown, beyond its readings. Never stored.

    `skipped` says what each skipped column holds. `stated_gaps` are the series and the steps of the
    cells that say "no reading", unlike an empty one. `is_angle` and `says_unused` go by series.
    """

    time_columns: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    sites: Sites | None = None
    stated_gaps: tuple[Ints, Ints] | None = None
    is_angle: Mask | None = None
    says_unused: Mask | None = None

    def of_series(self, is_kept: Mask) -> "Origin":
        stated = self.stated_gaps
        if stated is not None:
            rows, steps = (part[is_kept[stated[0]]] for part in stated)
            stated = (np.cumsum(is_kept) - 1)[rows], steps
        is_angle, says_unused = (
            None if flags is None else flags[is_kept] for flags in (self.is_angle, self.says_unused)
        )
        return replace(self, stated_gaps=stated, is_angle=is_angle, says_unused=says_unused)


@dataclass(frozen=True)
class Panel:
    """Float64 readings (series × time, NaN gaps), their names, and their times if known.

    `source` is the table as it was sent, if the caller wants it back.
    """

    values: Floats
    series: list[str]
    axis: TimeAxis | None = None
    layout: Layout = field(default_factory=Layout)
    warnings: list[Notice] = field(default_factory=list)
    covariates: list[Covariate] = field(default_factory=list)
    origin: Origin = field(default_factory=Origin)
    source: SourceTable | None = None

    def of_series(self, is_kept: Mask) -> "Panel":
        kept, layout = np.flatnonzero(is_kept).tolist(), self.layout
        if layout.keys:
            keys, columns = [layout.keys[r] for r in kept], [layout.columns[r] for r in kept]
            layout = replace(layout, keys=keys, columns=columns)
        return replace(
            self,
            values=self.values[kept],
            series=[self.series[row] for row in kept],
            layout=layout,
            origin=self.origin.of_series(is_kept),
            source=self.source and self.source.of_series(is_kept),
            warnings=about_rows(self.warnings, is_kept),
            covariates=[
                c if c.is_shared else replace(c, values=c.values[kept]) for c in self.covariates
            ],
        )


def about_rows(notices: list[Notice], is_kept: Mask) -> list[Notice]:
    """Renumber the series of warnings, once only some rows are kept."""
    numbers = np.cumsum(is_kept) - 1
    return [
        replace(n, series=tuple(int(numbers[row]) for row in n.series if is_kept[row]))
        for n in notices
    ]
