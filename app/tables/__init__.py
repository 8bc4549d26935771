"""Bytes to a `Panel`, and a result back to bytes. Nothing here knows of HTTP or Redis."""

from app.tables.covariates import cut_future, past_names, take_named_series
from app.tables.panel import Layout, Panel
from app.tables.reading import read
from app.tables.time.axis import TimeAxis
from app.tables.writers import FORMATS, Outcome, describe, level_name

__all__ = [
    "FORMATS",
    "Layout",
    "Outcome",
    "Panel",
    "TimeAxis",
    "cut_future",
    "describe",
    "level_name",
    "past_names",
    "read",
    "take_named_series",
]
