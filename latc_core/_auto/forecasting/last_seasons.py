"""The last seasons one by one. They show whether a weekend has begun or is over, without dates.

`context.py` says how each kind of feature is shown.
"""

import numpy as np

from latc_core._auto.forecasting.candidates import Named, numbered
from latc_core._auto.forecasting.moments import AS_IT_WAS, SEASON, counted
from latc_core._auto.forecasting.outlook import Outlook
from latc_core._auto.forecasting.pooled import N_LAGS
from latc_core._auto.forecasting.tracks import Track
from latc_core._series.arrays import Floats, divide

_N_SEASONS = 7
# Pretraining has no larger job.
_MOST_SERIES = 30
# In standard scores. Smaller distances between seasons count as alike.
_LEAST_DISTANCE = np.float32(0.02)


def _by_season(view: Outlook, name: str, rows: Floats) -> Named:
    """Leave out the moments that only stand in for those a short history lacks."""
    assert view.seasons.back is not None
    exists = view.seasons.back[:_N_SEASONS] == counted(_N_SEASONS)
    return numbered(name, np.where(exists, rows, np.nan), 1)


def each_season(view: Outlook) -> Named:
    """How each season stood out from the others at the target's time."""
    excesses = view.seasons.says[AS_IT_WAS, :_N_SEASONS] - view.seasons.typical[AS_IT_WAS]
    return _by_season(view, "excess {} seasons back", excesses)


def season_levels(view: Outlook) -> Named:
    """How far the level has risen since each season."""
    says = view.seasons.says[:, :_N_SEASONS]
    return _by_season(view, "rise since {} seasons back", says[SEASON] - says[AS_IT_WAS])


def all_series(view: Outlook) -> Named:
    """Which of the last half seasons were alike, and which were higher, in all series together."""
    pooled, nows = view.block.history.pooled, view.cells.nows
    distances = [pooled.halves(lag, nows) for lag in range(1, N_LAGS + 1)]
    distances = [np.log(rows + _LEAST_DISTANCE) for rows in distances]
    every = np.concatenate(distances)
    usual = divide(np.nansum(every, axis=0), np.isfinite(every).sum(axis=0, dtype=np.float32))
    named: Named = {
        "number of series": np.log(min(len(view.block.history.filled), _MOST_SERIES)) - 1.5,
        "usual distance of all": usual + 1,
    }
    for lag, rows in enumerate(distances, 1):
        name = f"distance of all over {lag} seasons, {{}} halves back"
        named |= numbered(name, np.nan_to_num(2.5 * (rows - usual)).clip(-3, 3))
    levels = pooled.halves(0, nows)
    rises = np.nan_to_num(2 * (levels[:-2] - levels[2:]) / np.exp(usual)).clip(-4, 4)
    return named | numbered("rise of all, {} halves back", rises)


def _around_target(view: Outlook, track: Track, radius: int, moments: slice) -> Floats:
    """Return the mean around the target's time, in those of the last seasons."""
    back = view.seasons.lags[moments] - view.cells.ahead
    return view.lately(track, 2 * radius + 1, np.maximum(back - radius, 0)).mean(axis=0)


def timing(view: Outlook) -> Named:
    """The usual slopes, which move a forecast early or late, and the usual course's curve."""
    usual, season = view.block.all_seasons, view.cycles.season
    width = max(1, season // 24)
    backs = {"target": view.seasons.lags[0] - view.cells.ahead, "present": season}
    named: Named = {
        f"usual slope at the {name}": view.lately(usual, width, np.maximum(back - width, 0))
        - view.lately(usual, width, back + 1)
        for name, back in backs.items()
    }
    wide = _around_target(view, usual, max(2, season // 6), slice(1))
    narrow = _around_target(view, usual, max(1, season // 12), slice(1))
    return named | {"usual curve at the target": wide - narrow}


def unrest_by_time(view: Outlook) -> Named:
    """How restless the series is at the target's time of the season, and at the present's."""
    block, season = view.block, view.cycles.season
    radius = max(1, season // 12)
    at_present = view.lately(block.jumps, 2 * radius + 1, season * counted(3)[1:])
    return {
        "jumps at the present's time": at_present.mean(axis=0),
        "jumps at the target's time": _around_target(view, block.jumps, radius, slice(3)),
        "misses at that time, last": _around_target(view, block.misses, radius, slice(1)),
        "misses at that time, before": _around_target(view, block.misses, radius, slice(1, 4)),
    }
