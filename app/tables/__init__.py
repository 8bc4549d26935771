"""Bytes to a `Panel`, and a result back to bytes. Nothing here knows of HTTP or Redis."""

from app.tables.panel import Layout, Panel
from app.tables.reading import read
from app.tables.time.axis import TimeAxis
from app.tables.writers import FORMATS, Outcome, describe, level_name

__all__ = ["FORMATS", "Layout", "Outcome", "Panel", "TimeAxis", "describe", "level_name", "read"]
