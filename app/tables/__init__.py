"""Bytes to a `Panel`, and a result back to bytes. Nothing here knows of HTTP or Redis."""

from app.tables.coordinates import take_coordinates
from app.tables.covariates import cut_future, past_names, take_named_series
from app.tables.empties import with_empties
from app.tables.layout.non_readings import LATITUDE, LONGITUDE
from app.tables.names import usual_spelling
from app.tables.panel import Layout, Panel, about_rows
from app.tables.reading import read
from app.tables.source_table import SourceTable
from app.tables.time.axis import TimeAxis
from app.tables.writers import (
    FORMATS,
    Format,
    Labels,
    Outcome,
    crossing_documents,
    describe,
    events,
    gravest,
    json_pieces,
    level_name,
)

__all__ = [
    "FORMATS",
    "LATITUDE",
    "LONGITUDE",
    "Format",
    "Labels",
    "Layout",
    "Outcome",
    "Panel",
    "SourceTable",
    "TimeAxis",
    "about_rows",
    "crossing_documents",
    "cut_future",
    "describe",
    "events",
    "gravest",
    "json_pieces",
    "level_name",
    "past_names",
    "read",
    "take_coordinates",
    "take_named_series",
    "usual_spelling",
    "with_empties",
]
