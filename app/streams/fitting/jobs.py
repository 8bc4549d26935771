"""A stream's fit as a job: start it, and take over its result."""

import logging
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from app.errors import RequestError
from app.options import ForecastOptions
from app.payloads import new_record, to_payload
from app.settings import Settings
from app.streams.state.marks import as_of_stream, placed
from app.streams.state.plan import Plan, for_forecasts
from app.streams.state.roster import Roster
from app.streams.state.schedule import AWAITED
from app.streams.state.span import Span
from app.streams.state.window import Window
from app.submission import SMALL_CELLS, validated
from latc_core._engine import FORECAST, Floats
from latc_core._engine.live import steps_worth_fitting
from worker.store import (
    FIT,
    Fit,
    Payload,
    QueueFullError,
    Record,
    StoredMark,
    StoreFullError,
    Stream,
    Streams,
    Transaction,
)

_log = logging.getLogger("latc.api")
# A fit that was claimed this long ago but has no job was claimed by an API that died.
_CLAIM_SECONDS = 20
_RESULT_SECONDS = 600
_FIT_BYTES, _FIT_BYTES_A_SERIES = 1 << 20, 2000
# An upper bound for a cleaning fit: a bit, a digest, a code and log-odds for each cell, and six
# seasonal profiles, each at most about a third as long as the history.
_CLEANING_BYTES_A_CELL = 13
_REFUSALS: dict[type[Exception], tuple[str, str]] = {
    QueueFullError: ("queue_full", "The queue is at its limit (LATC_MAX_QUEUE)."),
    StoreFullError: ("store_full", "Redis has no room for the fit. Raise its maxmemory."),
}


def start(streams: Streams, stream: Stream, plan: Plan, reason: str, settings: Settings) -> bool:
    """Queue a fit, unless streams already have their share of the workers."""
    span, roster = Span.of(stream, plan), Roster.of(streams.series(stream), plan.asked)
    assert span
    first = max(span.first, span.head + 1 - _steps_to_fit(plan, span, roster, settings))
    n_cells = len(roster.rows) * (span.head + 1 - first + plan.horizon)
    is_small, n_bytes = n_cells <= SMALL_CELLS, _FIT_BYTES + _FIT_BYTES_A_SERIES * len(roster.rows)
    if plan.checks:
        n_bytes += _CLEANING_BYTES_A_CELL * n_cells
    # No key has such a name, so these jobs are in nobody's list.
    owner, jobs = "small-fits" if is_small else "large-fits", streams.jobs
    if not jobs.has_idle_worker_for(owner):
        return False
    record = new_record(FIT, owner, settings, is_small, n_bytes)
    record.retention = _RESULT_SECONDS
    share = (span.head + 1 - first) / (span.head + 1 - span.first)
    claim = Fit(
        id=record.id,
        at=time.time(),
        reason=reason,
        epoch=stream.sampling.epoch,
        key=plan.fit_key,
        method=plan.asked.method,
        revision=stream.log.revision,
        next_number=stream.members.next_number,
        n_ever=stream.extent.n_ever,
        n_readings=max(1, int(share * stream.extent.n_readings)),
        head=span.head,
        room=settings.max_cells // max(1, len(roster.rows)),
    )
    if not streams.change(stream.id, partial(_claim, stream, claim)):
        return True
    window = Window(partial(streams.leaves, stream), plan, roster, first, plan.horizon)
    window.read(span.head)
    try:
        payload, claim = _input(window, plan, streams.marks(stream), claim, settings)
        if streams.change(stream.id, partial(_complete_claim, claim)):
            jobs.submit(record, payload, settings.max_queue)
            _log.info(
                "fit accepted", extra={"job_id": record.id, "stream": stream.name, "cause": reason}
            )
    except (RequestError, QueueFullError, StoreFullError) as error:
        code, message = _REFUSALS.get(type(error), ("invalid_input", str(error)))
        streams.change(stream.id, partial(_fail, record.id, code, message))
    return True


def _steps_to_fit(plan: Plan, span: Span, roster: Roster, settings: Settings) -> int:
    times = plan.grid.axis_from(span.head).wall_times(3)
    n_covariates = len(roster.covariates) + bool(plan.asked.holidays)
    worth = steps_worth_fitting(max(1, len(roster.targets)), n_covariates, plan.season, times)
    room = settings.max_cells // max(1, len(roster.rows)) - plan.horizon
    return max(1, min(plan.asked.history or worth, room))


def _claim(seen: Stream, claim: Fit, transaction: Transaction) -> bool:
    """Only one API may start a fit, and only if the stream is still as it was `seen`."""
    stream = transaction.stream
    is_same = (
        stream.sampling.epoch == seen.sampling.epoch and stream.fits.current == seen.fits.current
    )
    if is_free := is_same and not stream.fits.under_way:
        stream.fits = stream.fits.claimed(claim)
    return is_free


def _complete_claim(claim: Fit, transaction: Transaction) -> bool:
    if is_ours := transaction.stream.fits.is_under_way(claim.id):
        transaction.stream.fits = transaction.stream.fits.claimed(claim)
    return is_ours


def _input(
    window: Window, plan: Plan, marks: list[StoredMark], claim: Fit, settings: Settings
) -> tuple[Payload, Fit]:
    """Return the job's input, and the claim with what only the readings show."""
    panel, roster = window.panel(), window.roster
    if not roster.names:
        raise RequestError("covariate_column", "names every series, so none is left to estimate")
    starts = _starts(panel.values)
    n_empty = int(starts.min()) if starts.size else 0
    panel = replace(
        panel,
        values=panel.values[:, n_empty:],
        axis=plan.grid.axis_from(window.first + n_empty),
        covariates=[replace(c, values=c.values[:, n_empty:]) for c in panel.covariates],
    )
    options = for_forecasts(plan.asked) | {"past_covariates": roster.past_covariates(plan.asked)}
    asked = ForecastOptions.model_validate(options)
    job = validated(FORECAST, panel, asked, settings, roster.known_as)
    payload = to_payload(
        as_of_stream(job, plan, placed(marks, plan.grid, window.first + n_empty, roster))
    )
    # A young series is fitted again each time that its history has doubled.
    n_youngest = window.n_steps - int(starts.max())
    claim = replace(
        claim, first=window.first + n_empty, ripe=window.first + window.n_steps + n_youngest
    )
    return Payload(payload.document, payload.arrays | {"numbers": roster.numbers}), claim


def _starts(values: Floats) -> Any:
    is_read = ~np.isnan(values)
    return is_read.argmax(axis=1)[is_read.any(axis=1)]


def collect(streams: Streams, stream: Stream, plan: Plan) -> bool:
    """Take over the stream's fit if it has ended, and say whether none is under way any more."""
    claim = stream.fits.under_way
    assert claim
    job = streams.jobs.get(claim.id)
    is_outdated = (claim.epoch, claim.key) != (stream.sampling.epoch, plan.fit_key)
    is_running = not job.is_final if job else time.time() < claim.at + _CLAIM_SECONDS
    if is_running and not is_outdated:
        return False
    streams.change(stream.id, partial(_end, claim.id, job, is_outdated))
    return True


def _end(job_id: str, job: Record | None, is_outdated: bool, transaction: Transaction) -> None:
    stream, claim = transaction.stream, transaction.stream.fits.under_way
    if claim is None or claim.id != job_id:
        return
    if job and not is_outdated and claim.epoch == stream.sampling.epoch:
        if job.error:
            _fail(job_id, job.error["code"], job.error["message"], transaction)
        elif transaction.take_fit(job):
            assert job.finished_at
            assert job.started_at
            fit = replace(claim, at=job.finished_at, seconds=job.finished_at - job.started_at)
            stream.take_fit(fit, replaces_forecasts=fit.reason in AWAITED)
    stream.fits = stream.fits.abandoned()
    if job:
        transaction.drop_job(job)


def _fail(job_id: str, code: str, message: str, transaction: Transaction) -> None:
    stream = transaction.stream
    if stream.fits.is_under_way(job_id):
        _log.warning("fit failed", extra={"job_id": job_id, "stream": stream.name, "cause": code})
        stream.fits = stream.fits.failed(code, message, time.time())
