"""From a body and its options to a valid job, for the API and the command line alike."""

import gzip
import io
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from app import facts, marks, tables, unread
from app.errors import MalformedError, RequestError, quote
from app.limits import admit_matrix, body_too_large
from app.markers import suspected_markers
from app.options import Mark, SolveOptions, validate
from app.receivers import require_listed
from app.result_size import admit_result, n_answer_cells
from app.settings import Settings, variable
from app.tables import Panel
from latc_core import InputError, Result
from latc_core._engine import (
    TASKS,
    Dataset,
    Notice,
    Options,
    Progress,
    SeriesTable,
    Task,
    no_progress,
    solve,
    validate_covariates,
    validate_options,
)

# A job is small up to this many cells, summed over its windows. Each fit counts as at least 1,000.
SMALL_CELLS, _CELLS_OF_ANY_FIT = 50_000, 1000
_USUAL_ITERATIONS, _USUAL_RANK = 200, 20


@dataclass(frozen=True)
class Submission:
    """`options` are spelled as the core takes them, and as they are stored."""

    task: Task
    panel: Panel
    options: dict[str, Any]
    webhook: str | None = None

    @cached_property
    def core_options(self) -> Options:
        return Options.of(self.task, **self.options)

    @cached_property
    def dataset(self) -> Dataset:
        series = SeriesTable.of(self.panel.series, self.options)
        return as_dataset(self.panel, series, self.core_options.horizon)

    def solve(self, progress: Progress = no_progress) -> Result:
        return solve(self.dataset, self.core_options, progress)

    @property
    def _has_flags(self) -> bool:
        return self.core_options.finds_bad_readings or bool(self.options.get("marks"))

    @cached_property
    def n_result_cells(self) -> int:
        options, values = self.core_options, self.panel.values
        n_estimates = len(values) * options.horizon * (1 + (options.windows or 0))
        # Any reading may turn out to be bad.
        n_to_fill = values.size if self._has_flags else int(np.count_nonzero(np.isnan(values)))
        n_estimates = n_estimates or n_to_fill
        n_effects = options.explain * (len(self.panel.covariates) + bool(options.holidays))
        n_explained = len(values) * (options.horizon or values.shape[1])
        n_estimates *= 1 + 2 * len(options.levels)
        return n_estimates + n_effects * n_explained + n_answer_cells(self.dataset, options)

    @property
    def result_bytes(self) -> int:
        """An upper bound: the estimates, a bit a cell, any scores and flags, and metadata."""
        values = self.panel.values
        n_verdict_bytes = 5 * values.size * self._has_flags
        return 8 * self.n_result_cells + values.size // 8 + n_verdict_bytes + 64 * len(values)

    @property
    def is_small(self) -> bool:
        """Say whether any method would be done within seconds."""
        options, panel = self.core_options, self.panel
        n_rows = len(panel.values) + sum(len(c.values) for c in panel.covariates)
        n_cells = max(n_rows * (panel.values.shape[1] + options.horizon), _CELLS_OF_ANY_FIT)
        iterations = max(1, (options.params.max_iter or 0) / _USUAL_ITERATIONS)
        rank = max(1, (options.params.rank or 0) / _USUAL_RANK)
        return n_cells * (1 + (options.windows or 0)) * iterations * rank**2 <= SMALL_CELLS


def as_dataset(panel: Panel, series: SeriesTable, horizon: int) -> Dataset:
    axis, n_steps = panel.axis, panel.values.shape[1] + horizon
    if axis is None or axis.is_index:
        return Dataset(panel.values, series, panel.covariates)
    slots, times = axis.slots(n_steps), axis.wall_times(n_steps)
    return Dataset(panel.values, series, panel.covariates, slots, times)


def gunzip(body: bytes, settings: Settings) -> bytes:
    """Return the body, decompressed if it is gzip."""
    if not body.startswith(b"\x1f\x8b"):
        return body
    try:
        # Measured first and not kept, so that a bomb is refused without taking its memory.
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as stream:
            if stream.seek(settings.max_body_bytes + 1) > settings.max_body_bytes:
                raise body_too_large(settings)
            # gzip.decompress would copy the rest of the body after each member.
            size, _ = stream.tell(), stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error):
        raise MalformedError("body", "starts like gzip, but is damaged or cut short") from None


def prepare(task: str, body: bytes, given: dict[str, Any], settings: Settings) -> Submission:
    """Read and validate everything, so that what is accepted can be solved."""
    return validated(TASKS[task], *read_body(task, body, given, settings), settings)


def read_body(
    route: str, body: bytes, given: dict[str, Any], settings: Settings
) -> tuple[Panel, SolveOptions]:
    with as_request_error():
        return tables.read(route, gunzip(body, settings), given, settings)


@contextmanager
def as_request_error() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise RequestError(error.field, error.message) from None


def validated(
    task: Task,
    panel: Panel,
    asked: SolveOptions,
    settings: Settings,
    known_as: Sequence[Sequence[str]] | None = None,
) -> Submission:
    """`known_as` has a stream's names for each series. Its options may also name future ones."""
    as_read = dict(zip(asked.series or panel.series, panel.series, strict=False))
    if (webhook := getattr(asked, "webhook", None)) is not None:
        require_listed("webhook", webhook, settings)
    with as_request_error():
        panel, found = tables.take_coordinates(_with_names(panel, asked.series))
        panel, options = _with_covariates(task, panel, asked, settings)
        panel = tables.with_empties(unread.without_unmeasured(panel, asked), asked.empty)
        if getattr(asked, "keep_layout", None) and not panel.source:
            raise RequestError("keep_layout", "is for tables, and this body is none")
        if known_as is None:
            facts.require_known(options, panel.series)
        if given := getattr(asked, "marks", None):
            options["marks"] = marks.in_steps(given, panel)
        known_as = known_as or [[name] for name in panel.series]
        options = facts.by_row(options, known_as)
        located = facts.by_row({"locations": found}, known_as) if found else {}
        options = _with_table_facts(options, panel, located)
        _require_within_limits(options, settings)
        if panel.axis and not panel.axis.reaches(panel.values.shape[1] + options.get("horizon", 0)):
            raise RequestError("freq", "takes the time grid beyond the year 9999")
        are_flagged = task.is_about_bad_readings or bool(asked.clean)
        notices = _marker_warnings(panel, as_read, are_flagged)
        notices += unread.late_start(panel, options["horizon"]) if task.looks_ahead else []
        panel = replace(panel, warnings=panel.warnings + notices)
    return _admitted(Submission(task, panel, with_season(options, panel), webhook), settings)


def revised(job: Submission, given: dict[str, Any], settings: Settings) -> Submission:
    """Return the job with further marks or limits, or another period."""
    asked = validate(job.task.name, given).model_dump(include=set(given) - {"marks"})
    if unknown := given.keys() - {"marks", "period", "above", "below", "explain"}:
        raise RequestError(min(unknown), "needs the file to be sent again")
    panel, options = job.panel, dict(job.options)
    if given.get("marks"):
        asked["marks"] = marks.in_steps([Mark.model_validate(one) for one in given["marks"]], panel)
    facts.require_known(asked, panel.series)
    for name, value in facts.by_row(asked, [[name] for name in panel.series]).items():
        if isinstance(value, dict):
            earlier = options.get(name, {})
            by_row = dict.fromkeys(map(str, range(len(panel.series))), earlier)
            value = (earlier if isinstance(earlier, dict) else by_row) | value
        options[name] = options.get(name, []) + value if name == "marks" else value
    job = Submission(
        job.task, panel, {n: value for n, value in options.items() if value is not None}
    )
    return _admitted(job, settings)


def _admitted(job: Submission, settings: Settings) -> Submission:
    with as_request_error():
        validate_options(job.panel.values, job.core_options)
        validate_covariates(job.dataset, job.core_options)
        n_cells = job.n_result_cells
    admit_result(settings, n_cells, job.dataset, job.core_options)
    return job


def _with_table_facts(
    options: dict[str, Any], panel: Panel, located: dict[str, Any]
) -> dict[str, Any]:
    """Add the locations and the angles that the table shows. The caller's own word comes first."""
    is_angle = () if panel.origin.is_angle is None else panel.origin.is_angle
    shown = located | {"kinds": {str(row): "angle" for row in np.flatnonzero(is_angle)}}
    return options | {name: own | options.get(name, {}) for name, own in shown.items() if own}


def _with_names(panel: Panel, names: list[str] | None) -> Panel:
    if names is None:
        return panel
    if len(names) != len(panel.series):
        raise RequestError("series", f"has {len(names)} names for {len(panel.series)} series")
    if len(set(names)) < len(names):
        raise RequestError("series", "holds a name twice; names must differ")
    return replace(panel, series=names)


def _with_covariates(
    task: Task, panel: Panel, asked: SolveOptions, settings: Settings
) -> tuple[Panel, dict[str, Any]]:
    """Return the panel with its covariates apart and its future cut off, and the core's options."""
    panel, options = tables.take_named_series(panel, asked), asked.for_core()
    if task.looks_ahead and asked.covariate_column:
        panel = tables.cut_future(panel)
    n_steps = max(rows.shape[1] for rows in (panel.values, *(c.values for c in panel.covariates)))
    admit_matrix(
        settings, len(panel.values) + sum(len(c.values) for c in panel.covariates), n_steps
    )
    if task.looks_ahead and not options.setdefault("horizon", n_steps - panel.values.shape[1]):
        raise RequestError("horizon", "is required")
    if asked.past_covariates:
        options["past_covariates"] = tables.past_names(panel, asked)
    return panel, options


def _marker_warnings(panel: Panel, as_read: dict[str, str], are_flagged: bool) -> list[Notice]:
    """Markers apply while reading, before `series` renames anything."""
    names = [as_read[name] for name in panel.series]
    notices = [] if are_flagged else suspected_markers(panel.values, names)
    for covariate in (c for c in panel.covariates if not c.is_category):
        about = f"In the covariate {quote(covariate.name)}, "
        found = suspected_markers(covariate.values, None)
        notices += [Notice(notice.code, about + notice.message) for notice in found]
    return notices


def _require_within_limits(options: dict[str, Any], settings: Settings) -> None:
    params = options.get("params", {})
    for field, asked, setting in (
        ("horizon", options.get("horizon", 0), "max_horizon"),
        ("windows", options.get("windows", 0), "max_windows"),
        ("params.lags", len(params.get("lags", ())), "max_lags"),
        ("params.max_iter", params.get("max_iter", 0), "max_iterations"),
    ):
        if asked > (limit := getattr(settings, setting)):
            raise RequestError(
                field, f"asks for {asked:,}, over the limit of {limit:,} ({variable(setting)})"
            )


def with_season(options: dict[str, Any], panel: Panel) -> dict[str, Any]:
    """Take the season from the time axis, if the data holds two of them."""
    season = panel.axis.season() if panel.axis else None
    n_steps = panel.values.shape[1] - options.get("windows", 0) * options.get("horizon", 0)
    if "season" not in options and season and 2 * season <= n_steps:
        return options | {"season": season}
    return options
