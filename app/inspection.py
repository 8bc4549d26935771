"""How a body would be read, said at once and without solving it."""

from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from app import tables
from app.options import INTERFACES, SeriesKind
from app.settings import Settings
from app.submission import read_body, validated
from app.tables import Panel
from latc_core._engine import FORECAST, IMPUTE, Floats, kinds_of

_N_FIRST = 4


class ResultWarning(BaseModel):
    code: str
    message: str
    series: list[str] = Field(description="The series concerned; empty for all.")


class Grid(BaseModel):
    steps: int
    first: str | float | None
    last: str | float | None
    freq: str | None = Field(description="The step, as the option `freq` spells it.")
    timezone: str | None
    season: int | None = Field(description="As given, or by the time axis.")


class Gaps(BaseModel):
    count: int = Field(description="Steps with no reading.")
    longest: int = Field(description="The most such steps in a row.")


class Columns(BaseModel):
    time: list[str]
    series: list[str] = Field(description="Those that name the series of a long table.")
    skipped: dict[str, str] = Field(description="Each column that is not read, and what it holds.")


class Inspection(BaseModel):
    series: list[str]
    kinds: dict[str, SeriesKind]
    grid: Grid
    gaps: dict[str, Gaps]
    first_readings: dict[str, list[float]] = Field(description="Each series' first few.")
    covariates: list[str]
    columns: Columns
    warnings: list[ResultWarning]


def inspect(body: bytes, given: dict[str, Any], settings: Settings) -> Inspection:
    """What `/impute` would refuse is refused, or with a horizon what `/forecast` would."""
    panel, asked = read_body("inspect", body, given, settings)
    task = FORECAST if getattr(asked, "horizon", None) else IMPUTE
    model = INTERFACES[task.name].options
    own = model.model_validate(asked.model_dump(include=set(model.model_fields)))
    job = validated(task, panel, own, settings)
    panel, kinds = job.panel, kinds_of(job.dataset, job.core_options)
    return Inspection.model_validate(
        {
            "series": panel.series,
            "kinds": dict(zip(panel.series, kinds, strict=True)),
            "grid": _grid(panel, job.options.get("season")),
            "gaps": dict(zip(panel.series, map(_gaps, panel.values), strict=True)),
            "first_readings": dict(zip(panel.series, map(_first, panel.values), strict=True)),
            "covariates": [covariate.name for covariate in panel.covariates],
            "columns": Columns(
                time=panel.origin.time_columns,
                series=panel.layout.key_names,
                skipped=panel.origin.skipped,
            ),
            "warnings": tables.describe(panel.warnings, panel.series),
        }
    )


def _grid(panel: Panel, season: int | None) -> Grid:
    axis, n_steps = panel.axis, panel.values.shape[1]
    if axis is None:
        return Grid(steps=n_steps, first=None, last=None, freq=None, timezone=None, season=season)
    first, last = axis.labels(np.array([0, n_steps - 1]))
    zone = axis.zone if axis.zone is None or isinstance(axis.zone, str) else first[-6:]
    zone = "UTC" if axis.zone == 0 else zone
    return Grid(steps=n_steps, first=first, last=last, freq=axis.freq, timezone=zone, season=season)


def _first(series: Floats) -> list[float]:
    return list(series[~np.isnan(series)][:_N_FIRST].tolist())


def _gaps(series: Floats) -> Gaps:
    read = np.flatnonzero(~np.isnan(series))
    longest = np.diff(read, prepend=-1, append=len(series)).max() - 1
    return Gaps(count=len(series) - len(read), longest=int(longest))
