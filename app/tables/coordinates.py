"""A long table's columns of latitude and longitude, which say where its sites are."""

import re
from dataclasses import replace

import numpy as np

from app.tables.panel import Panel
from latc_core._engine import Notice

_PREFIX, _UNIT = r"(?:(?:site|station|sensor|gps)[ _.-]?)?", r"(?:[ _.-]*\(?(?:deg\w*|dd|°)\)?)?"
LATITUDE = re.compile(rf"{_PREFIX}lat(?:itude)?{_UNIT}", re.IGNORECASE)
LONGITUDE = re.compile(rf"{_PREFIX}(?:lon|lng|long|longitude){_UNIT}", re.IGNORECASE)
# A site that moves by more degrees than this, about 100 m, is a vehicle, whose track is a series.
_STANDING = 0.001


def take_coordinates(panel: Panel) -> tuple[Panel, dict[str, list[float]]]:
    """Return the panel without such columns, and the locations of its other series by name."""
    columns, keys = panel.layout.columns, list(map(tuple, panel.layout.keys))
    found = [
        [name for name in set(columns) if own.fullmatch(name)] for own in (LATITUDE, LONGITUDE)
    ]
    if not keys or list(map(len, found)) != [1, 1] or len(set(columns)) < 3:
        return panel, {}
    by_site: dict[tuple[str, ...], list[float]] = {}
    for (column,), limit in zip(found, (90, 180), strict=True):
        rows = [row for row, name in enumerate(columns) if name == column]
        low, high = (f.reduce(panel.values[rows], axis=1) for f in (np.fmin, np.fmax))
        if (high - low > _STANDING).any() or (np.abs(high) > limit).any():
            return panel, {}
        for row, degrees in zip(rows, high.tolist(), strict=True):
            by_site.setdefault(keys[row], []).append(degrees)
    names = [column for (column,) in found]
    rest = panel.of_series(~np.isin(columns, names))
    places = zip(
        rest.series, (by_site.get(tuple(key), []) for key in rest.layout.keys), strict=True
    )
    locations = {
        name: place for name, place in places if len(place) == 2 and not np.isnan(place).any()
    }
    message = f"The columns {names[0]!r} and {names[1]!r} were taken for the sites' locations."
    return replace(rest, warnings=[*rest.warnings, Notice("located", message)]), locations
