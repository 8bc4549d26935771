"""A stream's alerts, and the part of its record that says when they are next looked at."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import orjson

from worker.store.flat_hash import of_known_keys, stored_as

ALERT_TYPES = ("crossing", "bad_readings", "silent", "fit_failed")
# What an alert is about: its type, a series unless it is the whole stream, and a crossing's side.
Subject = tuple[str, str | None, str | None]


class Heard(NamedTuple):
    """The time of a series' latest reading, and when it came `at` by the wall clock."""

    reading_time: int
    at: float


@dataclass(frozen=True)
class Alert:
    """One incident, from when it fires until it is resolved.

    Attributes
    ----------
    details
        What its receivers are told of it, as it last stood.
    held_at
        The time of the last step at which its cause held. For a failed fit, the count of fits.
    urls, messages
        By kind of receiver: who has been told, and the id of the latest message to them.
    """

    id: str
    type: str
    series: str | None
    side: str | None
    since: float
    details: dict[str, Any]
    held_at: int
    urls: dict[str, str] = field(default_factory=dict)
    messages: dict[str, str] = field(default_factory=dict)
    resolved_at: float | None = None
    resolution: str | None = None

    @property
    def subject(self) -> Subject:
        return self.type, self.series, self.side

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Alert":
        return of_known_keys(cls, orjson.loads(stored))


@dataclass(frozen=True)
class Alerting:
    """Times by the wall clock, but for `judged_until`, which is that of a reading.

    `revision` moves with every change of the alerts, so that a transaction notices another's.
    `resumed_at` is when the feed last came back from a silence.
    """

    revision: int = field(default=0, metadata=stored_as("alerts_revision"))
    review_at: float | None = None
    remind_at: float | None = None
    resumed_at: float = 0.0
    judged_until: int | None = None

    @property
    def due(self) -> float | None:
        return min((at for at in (self.review_at, self.remind_at) if at is not None), default=None)

    def changed(self) -> "Alerting":
        return replace(self, revision=self.revision + 1)

    def reviewing_at(self, time: float | None) -> "Alerting":
        return replace(self, review_at=time)

    def reminding_at(self, time: float | None) -> "Alerting":
        return replace(self, remind_at=time)

    def resumed(self, now: float) -> "Alerting":
        return replace(self, resumed_at=now)

    def judged(self, time: int | None) -> "Alerting":
        return replace(self, judged_until=time)
