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
    silent = _silent(streams, stream, plan, series)
    flagged, last_read = _from_live_model(models, stream, silent) if models else ([], {})
    # A series' own `last` also counts a row in which its cell was empty.
    sent = np.array([one.last for one in series], np.int64)
    steps: list[int] = plan.grid.steps(sent).tolist() if plan else []
    lasts = [last_read.get(one.name, step) for one, step in zip(series, steps, strict=False)]
    troubles: dict[str, list[str]] = {one.name: [] for one in series}
    for name, trouble in (
        *((alert.series, alert.type) for alert in alerts),
        *((name, "silent") for name in silent),
        *flagged,
    ):
        if name in troubles and trouble not in troubles[name]:
            troubles[name].append(trouble)
    labels = plan.grid.axis.labels(np.array(lasts, np.int64)) if plan else []
    heard = {
        one.name: {"last_step": last, "last": label}
        for one, last, label in zip(series, lasts, labels, strict=False)
        if one.number >= 0
    }
    return summary_of(stream, settings).model_dump(mode="json") | {
        "health": _state(stream, plan, alerts),
        "version": f"{stream.log.revision} {stream.configuration.revision} {stream.fits.count}",
        "marks_version": str(stream.configuration.marks_revision),
        "head": plan and stream.extent.head and plan.grid.step(stream.extent.head),
        "alerts": [{"since": a.since, "summary": a.details["summary"]} for a in alerts[:20]],
        "n_alerts": len(alerts),
        "series": [{"name": n, "troubles": own} | heard.get(n, {}) for n, own in troubles.items()],
    }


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


def _silent(streams: Streams, stream: Stream, plan: Plan | None, series: list[Series]) -> list[str]:
    """Return those that the others have gone on without."""
    if not plan or (head := stream.extent.head) is None:
        return []
    sensors = [one for one in series if one.number >= 0]
    if plan.grid.holds:
        return [one.name for one in sensors if one.last < head - _patience(plan) * SECOND]
    since = head - max(_SILENT_STEPS * plan.grid.micros, _SILENT_SECONDS * SECOND)
    heard = set(streams.leaves(stream).between(since, head + 1).series.tolist())
    return [one.name for one in sensors if one.number not in heard]


def _from_live_model(
    models: ModelCache, stream: Stream, silent: list[str]
) -> tuple[list[tuple[str, str]], dict[str, int]]:
    """Return the series that were lately flagged, and why; and the `silent` ones' last steps."""
    with suppress(NotReadyError, RequestError), models.open(stream.id) as live:
        window, flagged, lasts = live.window, [], {}
        rows = dict(zip(window.roster.names, np.flatnonzero(window.roster.is_shown), strict=True))
        for name in () if live.plan.grid.holds else rows.keys() & silent:
            if (read := np.flatnonzero(~np.isnan(window.values[rows[name]]))).size:
                lasts[name] = window.first + int(read[-1])
        if live.flag_codes is not None:
            codes = live.flag_codes[:, window.n_steps - live.n_recent :]
            for name, row in rows.items():
                reasons = (REASONS[code - 1] for code in set(codes[row].tolist()) - {0})
                flagged += [(name, reason) for reason in reasons if reason != "marked"]
        return flagged, lasts
    return [], {}
