"""Serving: all that is read from a stream. Nothing here changes one."""

from app.streams.serving.cache import ModelCache
from app.streams.serving.exposition import scrape
from app.streams.serving.filling import NoIdleWorkerError, RangeQuery
from app.streams.serving.forecasts import outcome_of
from app.streams.serving.health import health_of
from app.streams.serving.live_error import live_error
from app.streams.serving.live_model import LiveModel
from app.streams.serving.mark_list import MarkList, MarkStatus, list_marks
from app.streams.serving.scoring import DRIFT_STEPS, has_drifted, interval_widths
from app.streams.serving.status import StreamList, StreamStatus, describe, summarise

__all__ = [
    "DRIFT_STEPS",
    "LiveModel",
    "MarkList",
    "MarkStatus",
    "ModelCache",
    "NoIdleWorkerError",
    "RangeQuery",
    "StreamList",
    "StreamStatus",
    "describe",
    "has_drifted",
    "health_of",
    "interval_widths",
    "list_marks",
    "live_error",
    "outcome_of",
    "scrape",
    "summarise",
]
