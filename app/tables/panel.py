"""The one form that every input ends in."""

from dataclasses import dataclass, field

from app.tables.time.axis import TimeAxis
from latc_core._engine import Covariate, Floats, Notice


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
class Panel:
    """Float64 readings (series × time, NaN gaps), their names, and their times if known."""

    values: Floats
    series: list[str]
    axis: TimeAxis | None = None
    layout: Layout = field(default_factory=Layout)
    warnings: list[Notice] = field(default_factory=list)
    covariates: list[Covariate] = field(default_factory=list)
