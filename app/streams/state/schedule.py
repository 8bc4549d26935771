"""When a stream is fitted anew, and when it next needs tending."""

import time

from app.streams.state.plan import Plan
from worker.store import Fit, Stream, Transaction

# Reasons to fit that make the stored fit of little use. A caller who prefers to wait gets the new
# one.
AWAITED = ("first", "options", "outage", "history", "upgrade", "series")
# These start a fit without the usual pause after the last. "upgrade" and "series" do not, since
# they can recur without end.
_URGENT = AWAITED[:-2]
_MUCH_GROWTH, _GROWTH = 0.5, 0.25
# A fit is applied to a matrix that begins where its own did, and that must not grow for ever.
_SERVED_TIMES, _SERVED_STEPS = 3, 10_000
_QUICKEST_POLL, _SLOWEST_POLL = 0.05, 1.0
# After a step's first reading, the other series get this long to send theirs.
_SETTLING_SECONDS = 1.0


def serves(fit: Fit, head: int) -> bool:
    """Say whether a fit can still be applied, with the stream at this step."""
    return bool(0 <= head - fit.head <= min(_SERVED_TIMES * fit.n_steps + _SERVED_STEPS, fit.room))


def reason_to_fit(stream: Stream, plan: Plan, now: float) -> str | None:
    if stream.extent.head is None:
        return None
    if (fit := stream.fits.current) is None:
        return "first"
    head, growth = (
        plan.grid.step(stream.extent.head),
        (stream.extent.n_ever - fit.n_ever) / fit.n_readings,
    )
    is_stale = stream.log.revision != fit.revision and now >= fit.at + plan.refit_seconds
    reasons = {
        "options": plan.fit_key != fit.key,
        "outage": not serves(fit, head),
        "history": growth >= _MUCH_GROWTH,
        "upgrade": stream.fits.wanted == "upgrade",
        "series": stream.members.next_number > fit.next_number,
        "drift": stream.fits.wanted == "drift",
        "growth": stream.fits.wanted == "growth" or growth >= _GROWTH or head >= fit.ripe,
        "schedule": head - fit.head >= plan.refit_every or is_stale,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def is_worth_waiting(stream: Stream, plan: Plan | None, asked: Stream, is_readable: bool) -> bool:
    """Say whether a caller who found the stream as `asked` should wait for a fit."""
    now, fit = time.time(), stream.fits.current
    if stream.fits.failure and not stream.fits.under_way and now < stream.fits.rest_until:
        return False
    if not (plan and fit and is_readable):
        return True
    reason = reason_to_fit(stream, plan, now)
    # Under a steady flow of new series, there is always one that came after the last fit.
    is_seen = fit.revision >= asked.log.revision and fit.next_number >= asked.members.next_number
    return reason in AWAITED and not (is_seen and reason in ("history", "series"))


def earliest_fit(stream: Stream, reason: str) -> float:
    return 0.0 if reason in _URGENT and not stream.fits.failure else stream.fits.rest_until


def is_step_due(stream: Stream, plan: Plan) -> bool:
    """Say whether the head has reached the step that a listener wants to hear of."""
    if stream.fits.current is None or stream.extent.head is None:
        return False
    return (
        stream.steps.next_due is None or plan.grid.step(stream.extent.head) >= stream.steps.next_due
    )


def next_due(stream: Stream, plan: Plan | None, now: float) -> float | None:
    times = [] if stream.alerting.due is None else [stream.alerting.due]
    return min(times + (_times_to_tend(stream, plan, now) if plan else []), default=None)


def _times_to_tend(stream: Stream, plan: Plan, now: float) -> list[float]:
    times = [now] * stream.extent.is_draining
    if stream.fits.under_way:
        waited = now - stream.fits.under_way.at
        times.append(now + min(max(waited / 20, _QUICKEST_POLL), _SLOWEST_POLL))
    elif reason := reason_to_fit(stream, plan, now):
        times.append(max(now, earliest_fit(stream, reason)))
    elif stream.fits.current and stream.log.revision != stream.fits.current.revision:
        times.append(stream.fits.current.at + plan.refit_seconds)
    if is_step_due(stream, plan):
        times.append(now + min(_SETTLING_SECONDS, plan.grid.micros / 2e6))
    return times


def bring_forward(
    transaction: Transaction, plan: Plan | None, now: float, delay: float = 0
) -> None:
    if (due := next_due(transaction.stream, plan, now)) is not None:
        transaction.set_due(due + delay, may_postpone=False)


def review_now(transaction: Transaction) -> None:
    """Have the scheduler look at the stream's alerts."""
    transaction.stream.alerting = transaction.stream.alerting.reviewing_at(now := time.time())
    transaction.set_due(now, may_postpone=False)
