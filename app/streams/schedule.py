"""When a stream is fitted anew, and when it next needs tending."""

import time
from typing import Any

from app.streams.plan import Plan
from worker.store import Draft, Stream

# For these the stored fit is of little use, so a caller who prefers to wait gets the new one.
AWAITED = ("first", "options", "outage", "history", "upgrade", "series")
# The other two can come again and again: as series join, or while two releases run.
_URGENT = AWAITED[:-2]
_MUCH_GROWTH, _GROWTH = 0.5, 0.25
# A fit is applied to a matrix that begins where its own did, and that must not grow for ever.
_SERVED_TIMES, _SERVED_STEPS = 3, 10_000
_QUICKEST_POLL, _SLOWEST_POLL = 0.05, 1.0
# The other series of the newest step are usually on their way.
_SETTLING_SECONDS = 1.0


def serves(fit: dict[str, Any], head: int) -> bool:
    n_fitted = fit["head"] + 1 - fit["first"]
    return bool(
        0 <= head - fit["head"] <= min(_SERVED_TIMES * n_fitted + _SERVED_STEPS, fit["room"])
    )


def reason_to_fit(stream: Stream, plan: Plan, now: float) -> str | None:
    if stream.head is None:
        return None
    if (fit := stream.fit) is None:
        return "first"
    head, growth = plan.grid.step(stream.head), (stream.n_ever - fit["n_ever"]) / fit["n_readings"]
    is_stale = stream.revision != fit["revision"] and now >= fit["at"] + plan.refit_seconds
    reasons = {
        "options": plan.fit_key != fit["key"],
        "outage": not serves(fit, head),
        "history": growth >= _MUCH_GROWTH,
        "upgrade": stream.wanted == "upgrade",
        "series": stream.next_number > fit["next_number"],
        "drift": stream.wanted == "drift",
        "growth": stream.wanted == "growth" or growth >= _GROWTH or head >= fit["ripe"],
        "schedule": head - fit["head"] >= plan.refit_every or is_stale,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def is_worth_waiting(stream: Stream, plan: Plan | None, asked: Stream) -> bool:
    """Say whether a caller who found the stream as `asked` should wait for a fit."""
    now, fit = time.time(), stream.fit
    if stream.failure and not stream.fitting and now < stream.rest_until:
        return False
    if not (plan and fit):
        return True
    reason = reason_to_fit(stream, plan, now)
    # Under a steady flow of new series, there is always one that came after the last fit.
    is_seen = fit["revision"] >= asked.revision and fit["next_number"] >= asked.next_number
    return reason in AWAITED and not (is_seen and reason in ("history", "series"))


def earliest_fit(stream: Stream, reason: str) -> float:
    return 0.0 if reason in _URGENT and not stream.failure else stream.rest_until


def needs_a_look(stream: Stream, plan: Plan) -> bool:
    """Say whether it is time to keep a forecast for scoring, and to look for drift."""
    if stream.fit is None or stream.head is None:
        return False
    return stream.look_at is None or plan.grid.step(stream.head) >= stream.look_at


def next_due(stream: Stream, plan: Plan, now: float) -> float | None:
    times = [now] * stream.is_draining
    if stream.fitting:
        waited = now - stream.fitting["at"]
        times.append(now + min(max(waited / 20, _QUICKEST_POLL), _SLOWEST_POLL))
    elif reason := reason_to_fit(stream, plan, now):
        times.append(max(now, earliest_fit(stream, reason)))
    elif stream.fit and stream.revision != stream.fit["revision"]:
        times.append(stream.fit["at"] + plan.refit_seconds)
    if needs_a_look(stream, plan):
        times.append(now + min(_SETTLING_SECONDS, plan.grid.micros / 2e6))
    return min(times, default=None)


def bring_forward(draft: Draft, plan: Plan | None, now: float, delay: float = 0) -> None:
    if plan and (due := next_due(draft.stream, plan, now)) is not None:
        draft.set_due(due + delay, may_postpone=False)
