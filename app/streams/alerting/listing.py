"""A stream's alerts, as callers see them."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from app.streams.alerting.documents import data_of
from worker.store import ALERT_TYPES, Alert, Stream, Streams


class DeliveryStatus(BaseModel):
    id: str = Field(description="The message's `webhook-id`.")
    state: Literal["pending", "delivered", "failed"]
    attempts: int
    error: str | None = Field(description="Why the last attempt failed, if it did.")
    next_attempt_at: datetime | None


class AlertCrossing(BaseModel):
    side: Literal["above", "below"]
    threshold: float
    probability: float = Field(description="Of passing it within the horizon.")
    time: str | None = Field(description="When that is as likely as fires the alert.")
    passed: bool = Field(description="True if a reading has, and `time` is then its own.")
    reading: float | None = Field(description="The series' latest.")


class AlertStatus(BaseModel):
    id: str
    type: str = Field(json_schema_extra={"enum": [*ALERT_TYPES]})
    stream: str
    series: str | None = Field(description="null if it is about the whole stream.")
    state: Literal["firing", "resolved"]
    since: str
    resolved_at: str | None
    resolution: Literal["ended", "unwatched"] | None
    summary: str
    reason: str | None = None
    time: str | None = Field(None, description="`bad_readings`: that of the latest.")
    last_heard: str | None = Field(None, description="`silent`: by the wall clock.")
    crossing: AlertCrossing | None = None
    delivery: dict[str, DeliveryStatus] = Field(description="The latest message to each receiver.")


class AlertList(BaseModel):
    alerts: list[AlertStatus] = Field(description="Those that fire, then the others; newest first.")


def list_alerts(streams: Streams, stream: Stream) -> AlertList:
    alerts = streams.alerts(stream, with_resolved=True)
    ids = [message_id for alert in alerts for message_id in alert.messages.values()]
    deliveries = streams.jobs.outbox.deliveries(ids)

    def described(alert: Alert) -> dict[str, Any]:
        messages = ((to, own) for to, own in alert.messages.items() if own in deliveries)
        delivery = {to: vars(deliveries[own]) | {"id": own} for to, own in messages}
        return data_of(alert, stream.name) | {"type": alert.type, "delivery": delivery}

    return AlertList.model_validate({"alerts": list(map(described, alerts))})
