"""Whether a stream and each of its series are well, for the page."""

import time
from contextlib import suppress
from typing import Any

import numpy as np

from app.errors import NotReadyError, RequestError
from app.options import AlertOptions
from app.settings import Settings
from app.streams.serving.cache import ModelCache
from app.streams.serving.status import summary_of
from app.streams.state.plan import Plan, options_of, silent_seconds
from app.streams.state.roster import Roster
from app.tables.time.axis import DAY, SECOND
from latc_core._engine import REASONS
from worker.store import Alert, Series, Stream, Streams

_SILENT_STEPS, _SILENT_SECONDS = 3, 60
# A feed that was written to this lately is alive, however old its readings' times are.
_ARRIVING_SECONDS = 120
# Times without a zone are taken for UTC, but may be on a clock that is this far behind it.
_UNKNOWN_OFFSET_SECONDS = 12 * 3600


def health_of(
    streams: Streams, models: ModelCache | None, stream: Stream, settings: Settings
) -> dict[str, Any]:
    """With `models`, series that were lately flagged are named too, which takes the live model."""
    plan, alerts = Plan.of(stream, settings), streams.alerts(stream)
    roster = Roster.of(streams.series(stream), options_of(stream))
    series = [one for one in roster.targets if one]
    lasts = _last_steps(series, plan)
    troubles: dict[str, list[str]] = {one.name: [] for one in series}
    for name, trouble in (
        *((alert.series, alert.type) for alert in alerts),
        *((name, "silent") for name in _silent(series, lasts, plan, stream)),
        *(_lately_flagged(models, stream) if models else ()),
    ):
        if name in troubles and trouble not in troubles[name]:
            troubles[name].append(trouble)
    labels = plan.grid.axis.labels(lasts) if plan else [None] * len(series)
    return summary_of(stream, settings).model_dump(mode="json") | {
        "health": _state(stream, plan, alerts),
        "version": f"{stream.log.revision} {stream.configuration.revision} {stream.fits.count}",
        "marks_version": str(stream.configuration.marks_revision),
        "head": plan and stream.extent.head and plan.grid.step(stream.extent.head),
        "alerts": [{"since": a.since, "summary": a.details["summary"]} for a in alerts[:20]],
        "n_alerts": len(alerts),
        "series": [
            {"name": one.name, "troubles": troubles[one.name]}
            | ({"last_step": int(last), "last": label} if one.number >= 0 and label else {})
            for one, last, label in zip(series, lasts, labels, strict=True)
        ],
    }


def _last_steps(series: list[Series], plan: Plan | None) -> Any:
    lasts = np.array([one.last for one in series], np.int64)
    return plan.grid.steps(lasts) if plan else lasts


def _patience(plan: Plan) -> float:
    """The alerts' own, in seconds. A sender of changes, which has none, gets a day."""
    alerts = plan.asked.alerts or AlertOptions.model_validate({})
    return silent_seconds(alerts, plan.grid) or DAY / SECOND


def _state(stream: Stream, plan: Plan | None, alerts: list[Alert]) -> str:
    if not stream.extent.n_readings:
        return "empty"
    if not plan or stream.extent.head is None:
        return "starting"
    now, patience, grid = time.time(), _patience(plan), plan.grid
    quiet, age = now - (stream.log.updated_at or now), now - stream.extent.head / SECOND
    age -= grid.micros / SECOND + _UNKNOWN_OFFSET_SECONDS * (grid.axis.zone is None)
    if quiet > patience or (age > patience and quiet > _ARRIVING_SECONDS):
        return "silent"
    if alerts:
        return "alerting"
    if stream.fits.failure:
        return "failed"
    if age > patience:
        return "behind"
    return "healthy" if stream.fits.current else "starting"


def _silent(series: list[Series], lasts: Any, plan: Plan | None, stream: Stream) -> list[str]:
    """Return those that the others have gone on without."""
    if not plan or stream.extent.head is None:
        return []
    step = plan.grid.micros / SECOND
    patience = _patience(plan) if plan.grid.holds else max(_SILENT_STEPS * step, _SILENT_SECONDS)
    is_silent = (plan.grid.step(stream.extent.head) - lasts) * step > patience
    return [
        one.name for one, flag in zip(series, is_silent, strict=True) if flag and one.number >= 0
    ]


def _lately_flagged(models: ModelCache, stream: Stream) -> list[tuple[str, str]]:
    with suppress(NotReadyError, RequestError), models.open(stream.id) as live:
        if live.flag_codes is not None:
            roster = live.window.roster
            codes = live.flag_codes[roster.is_shown, live.window.n_steps - live.n_recent :]
            return [
                (roster.names[row], reason)
                for row in np.flatnonzero(codes.any(axis=1))
                for code in np.unique(codes[row])
                if code and (reason := REASONS[code - 1]) != "marked"
            ]
    return []
