"""Alerting: what a stream tells its owner without being asked."""

from app.streams.alerting.listing import AlertList, list_alerts
from app.streams.alerting.review import resolve_all, review
from app.streams.alerting.steps import StepVerdict

__all__ = ["AlertList", "StepVerdict", "list_alerts", "resolve_all", "review"]
