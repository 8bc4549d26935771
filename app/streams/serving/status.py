"""What a stream says of itself."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from app.errors import NotReadyError, RequestError
from app.settings import Settings
from app.streams.serving.cache import ModelCache
from app.streams.serving.live_error import Live, live_error
from app.streams.state.plan import Plan, horizon_of, options_of
from app.streams.state.roster import Roster
from app.streams.state.schedule import reason_to_fit
from app.streams.state.span import Span
from worker.store import Stream, Streams


class Fit(BaseModel):
    job_id: str
    reason: str
    finished_at: datetime
    seconds: float
    steps: int
    last: str = Field(description="The last step that it saw.")


class FitError(BaseModel):
    code: str
    message: str
    failed_at: datetime
    retry_at: datetime


class StreamSummary(BaseModel):
    name: str
    state: Literal["empty", "fitting", "ready", "failed"] = Field(
        description="`ready` from the first fit on, whatever becomes of later ones."
    )
    options: dict[str, Any] = Field(description="As they were set.")
    freq: str | None = None
    on_change: bool | None = None
    horizon: int
    retention: int | None = Field(None, description="In steps.")
    refit_every: int | None = Field(None, description="In steps.")
    n_series: int
    n_readings: int
    first: str | None = None
    last: str | None = Field(None, description="The step that the forecast follows.")
    created_at: datetime
    updated_at: datetime | None = Field(description="When its readings last changed.")
    fits: int
    last_fit: Fit | None = None
    next_fit: str | None = Field(None, description="Why a fit is due or under way, if one is.")
    error: FitError | None = Field(None, description="Why the last fit failed, if it did.")


class StreamStatus(StreamSummary):
    series: list[str]
    covariates: list[str]
    n_retired: int = Field(description="Series that fell silent, and are in no forecast.")
    live: Live | None


class StreamList(BaseModel):
    streams: list[StreamSummary]


def summarise(streams: list[Stream], settings: Settings) -> StreamList:
    return StreamList(streams=[summary_of(one, settings) for one in streams])


def summary_of(stream: Stream, settings: Settings) -> StreamSummary:
    return StreamSummary.model_validate(_summary(stream, settings))


def _summary(stream: Stream, settings: Settings) -> dict[str, Any]:
    state = (
        "empty" if stream.extent.head is None else "failed" if stream.fits.failure else "fitting"
    )
    fields = {
        "name": stream.name,
        "state": "ready" if stream.fits.current else state,
        "options": stream.options,
        "freq": stream.options.get("freq"),
        "horizon": horizon_of(options_of(stream)),
        "n_series": stream.members.n_series - len(stream.members.covariate_numbers),
        "n_readings": stream.extent.n_readings,
        "created_at": _moment(stream.created_at),
        "updated_at": stream.log.updated_at and _moment(stream.log.updated_at),
        "fits": stream.fits.count,
    }
    if failure := stream.fits.failure:
        times = {"failed_at": _moment(failure.at), "retry_at": _moment(stream.fits.rest_until)}
        fields["error"] = {"code": failure.code, "message": failure.message} | times
    if not ((plan := Plan.of(stream, settings)) and (span := Span.of(stream, plan))):
        return fields
    grid, fitting = plan.grid, stream.fits.under_way
    fields |= {
        "freq": grid.axis.freq,
        "on_change": grid.holds,
        "retention": plan.retention,
        "refit_every": plan.refit_every,
        "first": grid.label(span.first),
        "last": grid.label(span.head),
        "next_fit": fitting.reason if fitting else reason_to_fit(stream, plan, time.time()),
    }
    if fit := stream.fits.current:
        fields["last_fit"] = {
            "job_id": fit.id,
            "reason": fit.reason,
            "finished_at": _moment(fit.at),
            "seconds": round(fit.seconds, 3),
            "steps": fit.n_steps,
            "last": grid.label(fit.head),
        }
    return fields


def describe(
    streams: Streams, models: ModelCache, stream: Stream, settings: Settings
) -> StreamStatus:
    roster, scores = Roster.of(streams.series(stream), options_of(stream)), None
    with suppress(NotReadyError, RequestError), models.open(stream.id) as live:
        scores = live_error(streams, live)
    more: dict[str, Any] = {
        "series": roster.names,
        "covariates": list(roster.covariates),
        "n_retired": streams.n_retired(stream),
        "live": scores,
    }
    return StreamStatus.model_validate(_summary(stream, settings) | more)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
