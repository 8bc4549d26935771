"""Notice that a series made of one short cycle has left its seasons behind, as after a release.

Its skill record is from the fit, and still speaks for them. Only its latest cycles tell.
"""

import numpy as np

from latc_core._auto.forecasting.history import LONG_RUN
from latc_core._auto.forecasting.moments import counted
from latc_core._auto.forecasting.outlook import Outlook
from latc_core._series.arrays import Mask

FOLLOWER = "own cycle: last three"
_N_CYCLES = 4
# The cycles must agree this many times better with each other than with the season before.
_CLEARLY = 4


def is_rescheduled(view: Outlook) -> Mask:
    """Say of each cell whether the `FOLLOWER` alone can be trusted."""
    if (own := view.own_cycles) is None:
        return np.zeros(view.shape, bool)
    readings, season = view.block.readings, view.cycles.season
    period = view.block.history.structure.own_periods[view.cells.rows].clip(1)
    back = period * (counted(_N_CYCLES) + view.periods_back(period))
    # A season ago: those cycles, and the target. They agree if the cycle is all that there is.
    before = readings.at(np.maximum(view.target - season - back, view.void))
    target = view.seasons.exact[0]
    latest = own.readings[:_N_CYCLES]
    scatter = np.maximum(np.ptp(latest, axis=0), np.ptp([*before, target], axis=0))
    scatter = np.maximum(scatter, view.lately(view.block.jumps, LONG_RUN * season) / 4)
    is_comparable = (season % period == 0) & (_N_CYCLES * period <= season)
    return is_comparable & (np.abs(latest - before).min(axis=0) > _CLEARLY * scatter)
