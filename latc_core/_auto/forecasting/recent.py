"""The recent readings themselves, at several scales. `context.py` says how each kind is shown."""

import numpy as np

from latc_core._auto.forecasting.candidates import Named, numbered
from latc_core._auto.forecasting.moments import N_PARTS, counted
from latc_core._auto.forecasting.outlook import Outlook
from latc_core._series.arrays import Floats

_N_STRIDES = 8
_TINY = np.float32(1e-4)


def _strides(view: Outlook) -> Floats:
    """Return the latest means over a third of the lead, which look alike at any lead."""
    width = (view.cells.ahead + 2) // 3
    return view.lately(view.block.readings, width, width * counted(_N_STRIDES))


def run_up(view: Outlook) -> Named:
    """The course over about three leads: whether it is straight, bending or turning back."""
    strides = _strides(view)
    return {"rise within the stride": view.last - strides[0]} | numbered(
        "rise {} strides back", 2 * (strides[:-1] - strides[1:])
    )


def departures(view: Outlook) -> Named:
    """How the departure from the usual built up over the last season, and where readings lay."""
    last = view.last_season
    return numbered("departure {} parts back", last.parts - last.usual) | {
        name: last.samples[index] - view.last
        for name, index in (("low", 0), ("lower quartile", 3), ("upper quartile", -4), ("high", -1))
    }


def drift(view: Outlook) -> Named:
    """Where the departure from the usual is heading, which in a smooth series it keeps on doing."""
    last, usual, season = view.last_season, view.block.usual, view.cycles.season
    parts, lead = last.parts - last.usual, np.minimum(view.cells.ahead, season)
    now = view.last - view.lately(usual, 1, season)
    earlier = view.lately(view.block.readings, 1, lead) - view.lately(usual, 1, lead + season)
    return {
        "drift within the part": 2 * (now - parts[0]),
        "drift over a part": parts[0] - parts[1],
        "drift over three parts": parts[0] - parts[3],
        "drift over the lead": now - earlier,
    }


def misfits(view: Outlook) -> Named:
    """How well each simple account fits the last season. A change of regime shows here first."""
    last, strides = view.last_season, _strides(view)
    return {
        "misfit of a level": _scatter(last.parts),
        "misfit of a line": _scatter(last.parts[:-1] - last.parts[1:]),
        "misfit of a line, by strides": _scatter(strides[:4] - strides[1:5]),
        "misfit of the usual": _scatter(last.parts - last.usual),
        "misfit of the usual, lately": _scatter((last.parts - last.usual)[: N_PARTS // 3]),
        "misfit of the usual, rescaled": _scatter(last.parts - last.rescaled(last.usual)),
        "misfit of the waves": _misfit_of_waves(view),
    }


def _misfit_of_waves(view: Outlook) -> Floats | float:
    if (rest := view.block.off_waves) is None:
        return np.nan
    samples = view.lately(rest, 1, max(1, view.cycles.season // N_PARTS) * counted(N_PARTS))
    has_waves = view.block.history.structure.waves.has_any[view.cells.rows]
    return np.where(has_waves, _scatter(samples), np.nan)


def shape(view: Outlook) -> Named:
    """The last season's shape, whatever its size, and the present's place in the series' range."""
    last, place = view.last_season, (view.rows, view.column)
    middle, size = last.parts.mean(axis=0), 1.5 * _scatter(last.parts) + _TINY
    lowest, highest = view.block.lowest[place], view.block.highest[place]
    return numbered("shape {} parts back", (last.parts - middle) / size) | {
        "last reading in that shape": ((view.last - middle) / size).clip(-4, 4),
        "amplitude": 2 * np.minimum(last.amplitude, 2.5) - 2,
        "place in the range": (4 * (view.last - lowest) / (highest - lowest + _TINY) - 2).clip(
            -3, 3
        ),
    }


def _scatter(rows: Floats) -> Floats:
    return np.abs(rows - rows.mean(axis=0)).mean(axis=0)
