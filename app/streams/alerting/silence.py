"""Alerts about a series or a whole feed from which nothing comes, by the wall clock."""

from typing import Any

from app.streams.alerting.incidents import Incidents
from app.streams.state.plan import Plan
from worker.store import Heard, Transaction, iso_time

_FEED = ("silent", None, None)
# A series is silent by itself only if others were heard this share of the patience after it. So a
# feed whose series stop within moments of each other is one alert.
_OUTLASTED = 0.5


def review_silence(
    transaction: Transaction,
    incidents: Incidents,
    plan: Plan | None,
    patience: float | None,
    now: float,
) -> float | None:
    """Fire and resolve them, and return when another could fire. `patience` is in seconds."""
    stream, heard = transaction.stream, _heard_at(transaction, now) if patience else {}
    newest = max(heard.values(), default=now)
    # Where a reading holds until the next, one series' silence only says that it has not changed.
    watched = {} if plan and plan.grid.holds else heard
    for alert in incidents.of_type("silent"):
        if not (patience and heard) or not (alert.series is None or alert.series in watched):
            incidents.resolve(alert, "unwatched")
        elif now < (newest if alert.series is None else heard[alert.series]) + patience:
            incidents.resolve(alert)
            if alert.series is None:
                stream.alerting = stream.alerting.resumed(now)
    if not (patience and heard):
        return None
    if now >= newest + patience:
        incidents.fire(_FEED, _details("The whole feed", newest))
        return None
    times = [newest + patience]
    for name, at in watched.items():
        # After an outage, each series gets the whole patience again.
        start = max(at, stream.alerting.resumed_at)
        if now >= start + patience and newest >= start + _OUTLASTED * patience:
            incidents.fire(("silent", name, None), _details(f"The series {name!r}", at))
        elif ("silent", name, None) not in incidents.firing:
            times.append(start + patience if now < start + patience else now + patience / 10)
    return min(times)


def _heard_at(transaction: Transaction, now: float) -> dict[str, float]:
    """Series from before the alerts were turned on count as heard now. Covariates do not count."""
    covariates = set(transaction.stream.members.covariate_numbers)
    series = [one for one in transaction.all_series() if one.number not in covariates]
    known = transaction.heard([one.number for one in series])
    new = {one.number: Heard(one.last, now) for one in series if one.number not in known}
    transaction.put_heard(new)
    known |= new
    return {one.name: known[one.number].at for one in series}


def _details(who: str, heard_at: float) -> dict[str, Any]:
    summary = f"{who} has sent no new reading since {iso_time(heard_at)}."
    return {"summary": summary, "reason": "no_readings", "last_heard": iso_time(heard_at)}
