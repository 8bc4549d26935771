"""Angles that a table shows to be such: by their name, or as points of the compass."""

import re

import numpy as np

from app.tables.cells import MISSING_WORDS, Column, words_of
from latc_core._engine import Floats, detect_kind

POINTS = (
    *("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"),
    *("S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"),
)
_DEGREES = {point: 22.5 * place for place, point in enumerate(POINTS)}
_NO_DIRECTION = {"CALM", "VAR", "VRB", "VARIABLE"}
_NAME = re.compile(
    r"\b(?:(?:wind|gust|wave) ?dir|direction|drct|wdir|wd|mwd|heading|bearing|azimuth)\b"
    r"|windricht"
)
_MOST_SPELLINGS = 100
# Below this, numbers under a name such as "direction" are codes for in and out, or for a lane.
_LEAST_DEGREES = 40


def is_named_as_angle(name: str) -> bool:
    return bool(_NAME.search(words_of(name)))


def is_angle(name: str, readings: Floats) -> bool:
    """`readings` are in order of time."""
    if not (known := readings[~np.isnan(readings)]).size or known.max() > 360:
        return False
    if is_named_as_angle(name) and known.min() >= 0 and known.max() >= _LEAST_DEGREES:
        return True
    return bool(np.ptp(known) > 180) and detect_kind(known, is_forecast=False) == "angle"


def from_compass(name: str, column: Column) -> "Column | None":
    """Return a column of points such as NNE or North-East in degrees, or None for any other."""
    if column.dtype != "str" or len(cells := column.dropna().unique()) > _MOST_SPELLINGS:
        return None
    points = {cell: _initials(cell) for cell in cells if cell.lower() not in MISSING_WORDS}
    found = set(points.values()) - _NO_DIRECTION
    # N, E and S alone may as well be flags for null, estimated and substituted.
    is_plain = len(found) > 2 and any(len(point) > 1 for point in found)
    is_named = is_named_as_angle(name) or "dir" in words_of(name).split()
    if not (found and found <= _DEGREES.keys() and (is_plain or is_named)):
        return None
    return column.map({cell: _DEGREES.get(point) for cell, point in points.items()}).astype(float)


def to_compass(degrees: float) -> str:
    return POINTS[round(degrees / 22.5) % len(POINTS)]


def _initials(cell: str) -> str:
    return re.sub(r"(?<=[NS])O[RU]TH|(?<=[EW])[AE]ST|[ -]", "", cell.upper())
