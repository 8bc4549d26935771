"""The alerts that need no new step: about silence and failed fits, and the end of them all."""

from app.streams.alerting.incidents import Incidents
from app.streams.alerting.silence import review_silence
from app.streams.state.plan import Plan, options_of, silent_seconds
from worker.store import Stream, Transaction

_FAILED_FIT = ("fit_failed", None, None)


def review(transaction: Transaction, plan: Plan | None, now: float) -> None:
    """Afterwards the record's `alerting` says when this is next due."""
    stream = transaction.stream
    if "alerts" not in stream.options:
        if stream.alerting.due is not None:
            resolve_all(transaction, now)
        return
    asked = options_of(stream).alerts
    assert asked
    with Incidents.of(transaction, now) as incidents:
        _review_fits(stream, incidents)
        if stream.alerting.review_at is not None and stream.alerting.review_at <= now:
            patience = silent_seconds(asked, plan.grid if plan else None)
            due = review_silence(transaction, incidents, plan, patience, now)
            stream.alerting = stream.alerting.reviewing_at(due)


def resolve_all(transaction: Transaction, now: float) -> None:
    """The stream is watched no longer, and its receivers should not wait for more."""
    with Incidents.of(transaction, now) as incidents:
        for alert in list(incidents.firing.values()):
            incidents.resolve(alert, "unwatched")
    stream = transaction.stream
    stream.alerting = stream.alerting.reviewing_at(None).judged(None)
    transaction.drop("heard")


def _review_fits(stream: Stream, incidents: Incidents) -> None:
    """New options clear a failure before any fit has worked, so only a success resolves it."""
    if failure := stream.fits.failure:
        details = {"summary": f"The stream's fit failed. {failure.message}", "reason": failure.code}
        incidents.fire(_FAILED_FIT, details, stream.fits.count)
    elif (alert := incidents.firing.get(_FAILED_FIT)) and stream.fits.count > alert.held_at:
        incidents.resolve(alert)
