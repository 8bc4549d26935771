"""A range of a stream's readings with its gaps filled."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from app.errors import NotReadyError, RequestError
from app.limits import admit_matrix
from app.options import ImputeOptions
from app.payloads import load_outcome, new_record, to_payload
from app.result_size import admit_result, n_answer_cells
from app.settings import Settings
from app.streams.serving.live_model import not_ready
from app.streams.state.grid import StreamGrid
from app.streams.state.marks import as_of_stream, placed
from app.streams.state.plan import Plan, for_solving
from app.streams.state.roster import Roster
from app.streams.state.span import Span
from app.streams.state.window import Window
from app.submission import SMALL_CELLS, Submission, as_dataset, as_request_error, validated
from app.tables import Outcome
from app.tables.time.given import read_time
from latc_core import Result
from latc_core._engine import (
    IMPUTE,
    Interval,
    Notice,
    Options,
    SeriesTable,
    answer_fills,
    at_levels,
    events_within,
    kinds_of,
    no_progress,
    with_ladder,
)
from worker.store import Record, Series, Stream, Streams

# Gaps are filled from the readings around them too, which the caller did not ask for.
_CONTEXT_SEASONS, _CONTEXT_STEPS = 7, 500
# A check needs this many times as much, to see a lasting fault with sound days around it.
_CONTEXT_OF_A_CHECK = 4
_RESULT_SECONDS = 60
# These warnings are left out. Series that start late are normal in a stream, and the count of
# flagged readings includes the context around the range.
_OMITTED_WARNINGS = ("filled_outside_readings", "readings_flagged")
_UNFILLED = (
    "No worker filled the gaps in time, so they were bridged by straight lines. "
    "Ask again with 'Prefer: wait=SECONDS'."
)
_UNCHECKED = "No worker checked the readings in time, so all are given as they were sent."
# Without this lock, several threads could each count on the same idle worker.
_queueing = threading.Lock()


class NoIdleWorkerError(Exception):
    """Every worker is filling another range."""


@dataclass(frozen=True)
class RangeQuery:
    """The steps that were `asked` for, within those that are read `around` them."""

    streams: Streams
    settings: Settings
    stream: Stream
    plan: Plan
    roster: Roster
    asked: range
    around: range

    @classmethod
    def of(
        cls,
        streams: Streams,
        stream: Stream,
        start: str | None,
        end: str | None,
        settings: Settings,
    ) -> "RangeQuery":
        plan = Plan.of(stream, settings)
        if not (plan and (span := Span.of(stream, plan))):
            raise not_ready(stream)
        grid = plan.grid
        low = None if start is None else read_time("from", start, grid.axis.zone)
        high = None if end is None else read_time("to", end, grid.axis.zone)
        if low is not None and high is not None and low > high:
            raise RequestError("from", "is after to")
        # A range wholly outside the span is served from the outlying readings that the span leaves
        # out.
        first, last = span.first, span.head
        if high is not None and grid.step(high) < first and stream.extent.earliest is not None:
            first = max(span.kept, grid.step(stream.extent.cutoff or stream.extent.earliest))
        if low is not None and grid.step(low) > last and stream.extent.newest is not None:
            last = max(last, grid.step(stream.extent.newest))
        asked = range(
            first if low is None else max(first, grid.step(low)),
            1 + (last if high is None else min(last, grid.step(high))),
        )
        roster = Roster.of(_series_within(streams, stream, grid, asked), plan.asked)
        if not roster.names:
            raise NotReadyError("no_readings", "The stream holds only covariates.")
        n_rows = len(roster.rows)
        admit_matrix(_for_any_series(settings), n_rows, len(asked), "ask for less with from and to")
        room = (settings.max_cells // n_rows - len(asked)) // 2
        reach = max(_CONTEXT_SEASONS * plan.season, _CONTEXT_STEPS)
        reach = min(reach * (_CONTEXT_OF_A_CHECK if plan.checks else 1), room)
        around = range(max(first, asked.start - reach), min(last + 1, asked.stop + reach))
        if not asked:
            asked = around = range(span.head, span.head)
        return cls(streams, settings, stream, plan, roster, asked, around)

    @property
    def key(self) -> tuple[object, ...]:
        """Queries with the same key can share one job."""
        stream = self.stream
        revisions = stream.log.revision, stream.configuration.revision, stream.members.revision
        return stream.id, stream.sampling.epoch, *revisions, self.around, self.asked

    @property
    def owner(self) -> str:
        """An owner that no API key has, so that the job is in nobody's list. One for each lane."""
        is_small = len(self.roster.rows) * len(self.around) <= SMALL_CELLS
        return "small-fills" if is_small else "large-fills"

    @property
    def n_bytes(self) -> int:
        """The readings, the result with its bounds, and both again as they are cut."""
        n_matrices = 2 + 2 * len(self._levels)
        n_matrices += 2 * (self.plan.checks or bool(self.plan.marks_revision))
        return 2 * 8 * n_matrices * len(self.roster.rows) * len(self.around)

    def submit(self) -> Record | None:
        """Queue the job that fills the gaps, if there are any, and any workers."""
        if not self.streams.jobs.live_workers():
            return None
        if isinstance(job := self._read(), Outcome):
            return None
        record = new_record(IMPUTE.name, self.owner, self.settings, job.is_small, job.result_bytes)
        record.retention = _RESULT_SECONDS
        with _queueing:
            if not self.streams.jobs.has_idle_worker_for(self.owner):
                raise NoIdleWorkerError
            return self.streams.jobs.submit(record, to_payload(job), self.settings.max_queue)

    def outcome(self, record: Record | None) -> Outcome:
        """Return the job's result, or do without it."""
        outcome, options = self._filled(record), self._options
        if options.period is None:
            return outcome
        result = outcome.result
        if self.asked:
            table = self.roster.series_table(for_solving(self.plan.asked), [])
            data = as_dataset(outcome.panel, table, 0)
            with as_request_error():
                admit_result(self.settings, n_answer_cells(data, options), data, options)
            kinds = result.model.get("kinds") or kinds_of(data, options)
            result = replace(result, model=result.model | {"kinds": kinds})
            result = answer_fills(result, data, options, no_progress)
        return replace(outcome, result=at_levels(result, options.levels))

    @cached_property
    def _options(self) -> Options:
        asked = self.plan.asked
        return Options.of(IMPUTE, **for_solving(asked), level=asked.level, period=asked.period)

    @property
    def _levels(self) -> tuple[float, ...]:
        """The periods are those of the range alone, so are drawn here from the job's intervals."""
        return with_ladder(self._options, SeriesTable(())).levels

    def _filled(self, record: Record | None) -> Outcome:
        if (
            record
            and record.status == "succeeded"
            and (whole := load_outcome(self.streams.jobs, record))
        ):
            return self._cut(whole)
        if isinstance(job := self._read(), Outcome):
            return job
        quick = {"method": "linear", "clean": False, "check": False}
        result = replace(job, options=job.options | quick).solve()
        if self.plan.asked.method != "linear":
            result.warnings[:] = [Notice("filled_linearly", _UNFILLED)]
        if self.plan.checks:
            result.warnings.append(Notice("not_checked", _UNCHECKED))
        return self._cut(Outcome(job.panel, result, self.stream.id))

    def _read(self) -> Submission | Outcome:
        """Return the job that would fill the gaps, or the answer if it needs none."""
        leaves, asked = partial(self.streams.leaves, self.stream), self.plan.asked
        window = Window(leaves, self.plan, self.roster, self.around.start, 0)
        window.read(self.around.stop - 1)
        panel = window.panel()
        values = panel.values[:, self._columns]
        marks = placed(self.streams.marks(self.stream), self.plan.grid, window.first, self.roster)
        has_work = np.isnan(values).any() or ((self.plan.checks or marks) and values.size)
        if has_work and not np.isnan(panel.values).all():
            options = for_solving(asked) | {"level": asked.level}
            own, limits = ImputeOptions.model_validate(options), _for_any_series(self.settings)
            job = validated(IMPUTE, panel, own, limits, self.roster.known_as)
            job = replace(job, options=job.options | {"level": self._levels})
            return as_of_stream(job, self.plan, marks)
        model: dict[str, Any] = {"method": asked.method, "season": asked.season, "params": {}}
        model |= {"iterations": 0, "converged": True, "seconds": 0.0}
        intervals = {level: Interval(values, values) for level in self._levels}
        result = Result(values, model, np.zeros(values.shape, bool), intervals)
        axis = self.plan.grid.axis_from(self.asked.start)
        return Outcome(replace(panel, values=values, axis=axis), result, self.stream.id)

    def _cut(self, whole: Outcome) -> Outcome:
        cells, result = np.s_[:, self._columns], whole.result
        assert result.filled is not None
        result = replace(
            result,
            values=result.values[cells],
            filled=result.filled[cells],
            scores=None if result.scores is None else result.scores[cells],
            flags=None if result.flags is None else result.flags[cells],
            lasting=tuple(events_within(result.lasting, self._columns)),
            intervals={
                p: Interval(b.lower[cells], b.upper[cells]) for p, b in result.intervals.items()
            },
            warnings=[n for n in result.warnings if n.code not in _OMITTED_WARNINGS],
        )
        axis = self.plan.grid.axis_from(self.asked.start)
        panel = replace(whole.panel, values=whole.panel.values[cells], axis=axis)
        return Outcome(panel, result, whole.job_id)

    @property
    def _columns(self) -> slice:
        return slice(self.asked.start - self.around.start, self.asked.stop - self.around.start)


def _series_within(
    streams: Streams, stream: Stream, grid: StreamGrid, steps: range
) -> list[Series]:
    """Return the active series, and the retired ones that were heard in these steps."""
    retired = streams.series(stream, are_retired=True)
    firsts = grid.steps(np.array([one.first for one in retired], np.int64))
    lasts = grid.steps(np.array([one.last for one in retired], np.int64))
    heard = compress(retired, (firsts < steps.stop) & (lasts >= steps.start))
    return sorted([*streams.series(stream), *heard], key=lambda one: one.number)


def _for_any_series(settings: Settings) -> Settings:
    """Retired series count toward no limit but that on cells."""
    return replace(settings, max_series=settings.max_cells)
