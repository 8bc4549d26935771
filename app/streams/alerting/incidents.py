"""A stream's alerts within one transaction. Each change is stored along with the word of it."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

from app.streams.alerting.documents import data_of, for_alertmanager
from app.streams.state.plan import options_of, receivers_of
from worker.store import Alert, Message, Subject, Transaction

_REMINDER_SECONDS = 30
_ALERTS_A_REQUEST = 500


class Incidents:
    """A subject has one alert at a time, however often its cause is found."""

    def __init__(self, transaction: Transaction, now: float) -> None:
        self._transaction, self._stream, self._now = transaction, transaction.stream, now
        self._stored = {alert.subject: alert for alert in transaction.alerts()}
        self.firing, self._resolved = dict(self._stored), list[Alert]()

    @classmethod
    @contextmanager
    def of(cls, transaction: Transaction, now: float) -> Iterator["Incidents"]:
        incidents = cls(transaction, now)
        yield incidents
        incidents._save()

    def of_type(self, type_name: str) -> list[Alert]:
        return [alert for alert in self.firing.values() if alert.type == type_name]

    def fire(self, subject: Subject, details: dict[str, Any], held_at: int = 0) -> None:
        """Raise an alert, or bring the one that fires up to date."""
        if alert := self.firing.get(subject):
            alert = replace(alert, details=details, held_at=max(held_at, alert.held_at))
        else:
            alert = Alert(secrets.token_hex(12), *subject, self._now, details, held_at)
        self.firing[subject] = alert

    def resolve(self, alert: Alert, resolution: str = "ended") -> None:
        del self.firing[alert.subject]
        self._resolved.append(replace(alert, resolved_at=self._now, resolution=resolution))

    def _save(self) -> None:
        asked = options_of(self._stream).alerts
        urls = receivers_of(asked) if asked else {}
        resolved = [replace(alert, urls=urls or alert.urls) for alert in self._resolved]
        # A receiver that is new is told of what already fires.
        untold = [alert for alert in self.firing.values() if alert.urls != urls]
        news = [(alert, alert.urls) for alert in resolved]
        news += [(replace(a, urls=urls), dict(urls.items() - a.urls.items())) for a in untold]
        for alert in self._tell(news):
            if alert.resolved_at is None:
                self.firing[alert.subject] = alert
            else:
                self._transaction.close_alert(alert)
        changed = [
            alert for alert in self.firing.values() if alert != self._stored.get(alert.subject)
        ]
        for alert in changed:
            self._transaction.put_alert(alert)
        if changed or resolved:
            self._stream.alerting = self._stream.alerting.changed()
        self._remind(urls.get("alertmanager"), has_just_told=len(untold) == len(self.firing))

    def _tell(self, news: list[tuple[Alert, dict[str, str]]]) -> list[Alert]:
        """Post each alert to the URLs beside it, and return the alerts with their messages' ids."""
        sent: dict[str, dict[str, str]] = {alert.id: {} for alert, _ in news}
        for_managers: dict[str, list[Alert]] = {}
        for alert, urls in news:
            if url := urls.get("webhook"):
                subject, data = (
                    repr((self._stream.id, alert.subject)),
                    data_of(alert, self._stream.name),
                )
                self._transaction.post(
                    message := Message.event(url, subject, alert.type, data, self._now)
                )
                sent[alert.id]["webhook"] = message.id
            if url := urls.get("alertmanager"):
                for_managers.setdefault(url, []).append(alert)
        for url, alerts in for_managers.items():
            for alert, message in self._to_alertmanager(url, alerts, is_tracked=True):
                sent[alert.id]["alertmanager"] = message.id
        return [replace(alert, messages=alert.messages | sent[alert.id]) for alert, _ in news]

    def _to_alertmanager(
        self, url: str, alerts: list[Alert], is_tracked: bool
    ) -> list[tuple[Alert, Message]]:
        """All of a stream's go through one queue, so that no reminder overtakes a resolution."""
        posted, left = [], iter(alerts)
        while some := list(islice(left, _ALERTS_A_REQUEST)):
            document = [for_alertmanager(alert, self._stream.name) for alert in some]
            message = Message("alertmanager", url, self._stream.id, document, is_tracked=is_tracked)
            self._transaction.post(message)
            posted += [(alert, message) for alert in some]
        return posted

    def _remind(self, url: str | None, has_just_told: bool) -> None:
        due = self._stream.alerting.remind_at
        if not (url and self.firing):
            due = None
        elif has_just_told or due is None or due <= self._now:
            due = self._now + _REMINDER_SECONDS
            # Reminders would only pile up behind a message that cannot be delivered.
            if not (has_just_told or self._transaction.has_undelivered(url, self._stream.id)):
                self._to_alertmanager(url, list(self.firing.values()), is_tracked=False)
        self._stream.alerting = self._stream.alerting.reminding_at(due)
