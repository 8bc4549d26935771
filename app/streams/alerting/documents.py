"""An alert as each kind of receiver is told of it."""

from typing import Any

from worker.store import Alert, iso_time


def data_of(alert: Alert, stream_name: str) -> dict[str, Any]:
    """Return a webhook's `data`. The stream's list of alerts has the same."""
    return {
        "id": alert.id,
        "stream": stream_name,
        "series": alert.series,
        "state": "firing" if alert.resolved_at is None else "resolved",
        "since": iso_time(alert.since),
        "resolved_at": alert.resolved_at and iso_time(alert.resolved_at),
        "resolution": alert.resolution,
        **alert.details,
    }


def for_alertmanager(alert: Alert, stream_name: str) -> dict[str, Any]:
    """Labels say which alert it is, so all that can change while it fires is an annotation."""
    labels = {
        "alertname": "Latc" + alert.type.title().replace("_", ""),
        "type": alert.type,
        "stream": stream_name,
        "series": alert.series,
        "side": alert.side,
    }
    annotations = alert.details | alert.details.get("crossing", {}) | {"crossing": None}
    document = {
        "labels": _as_texts(labels),
        "annotations": _as_texts(annotations),
        "startsAt": iso_time(alert.since),
    }
    if alert.resolved_at is not None:
        document["endsAt"] = iso_time(max(alert.resolved_at, alert.since))
    return document


def _as_texts(values: dict[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in values.items() if value is not None}
