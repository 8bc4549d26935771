"""Deliver the outbox's messages to webhooks and Alertmanagers, at least once."""

from app.delivery.sender import Sender

__all__ = ["Sender"]
