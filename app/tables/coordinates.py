"""A long table's columns of latitude and longitude, which say where its sites are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.errors import quote
from app.settings import Settings
from app.tables.cells import Column
from app.tables.layout.groups import group_rows
from app.tables.layout.non_readings import LATITUDE, LONGITUDE
from app.tables.layout.table import Table
from app.tables.panel import Panel, Sites
from latc_core._engine import Floats, Notice

# A site that moves by more degrees than this, about 100 m, is a vehicle, whose track is a series.
_STANDING = 0.001


def find_sites(table: Table, keys: list[str], free: list[str], limits: Settings) -> Sites | None:
    """Look for the two columns among the `free` ones."""
    found = [list(filter(pattern.fullmatch, free)) for pattern in (LATITUDE, LONGITUDE)]
    if not keys or list(map(len, found)) != [1, 1]:
        return None
    names = [name for (name,) in found]
    groups, labels, _ = group_rows([table.columns[key] for key in keys], limits)
    degrees = pd.DataFrame({name: _degrees(table.columns[name]) for name in names}).groupby(groups)
    low, high = degrees.min().to_numpy(), degrees.max().to_numpy()
    if (high - low > _STANDING).any() or (np.abs(high) > (90, 180)).any() or np.isnan(high).all():
        return None
    pairs = zip(labels, high.tolist(), strict=True)
    return Sites(names, {label: place for label, place in pairs if not np.isnan(place).any()})


def _degrees(column: Column) -> Floats:
    """No coordinate has thousands, so a comma is its decimal mark."""
    codes, cells = pd.factorize(column.astype("str").fillna(""))
    plain = [cell.replace(",", ".").replace("−", "-") for cell in cells]
    return np.asarray(pd.to_numeric(plain, errors="coerce"), np.float64)[codes]


def take_coordinates(panel: Panel) -> tuple[Panel, dict[str, list[float]]]:
    """Return the panel without the series of such columns, and its others' locations by name."""
    sites = panel.origin.sites
    if sites is None or (is_coordinate := np.isin(panel.layout.columns, sites.columns)).all():
        return panel, {}
    rest = panel.of_series(~is_coordinate) if is_coordinate.any() else panel
    keys = dict(zip(rest.series, map(tuple, rest.layout.keys), strict=True))
    locations = {name: sites.places[key] for name, key in keys.items() if key in sites.places}
    listed = " and ".join(map(quote, sites.columns))
    notice = Notice("located", f"The columns {listed} were taken for the sites' locations.")
    return replace(rest, warnings=[*rest.warnings, notice]), locations
