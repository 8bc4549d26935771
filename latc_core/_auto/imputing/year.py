"""The course of the year, which fills a gap of months from the other years."""

import numpy as np

from latc_core._series.arrays import Floats, Mask
from latc_core._series.calendar import Calendar, steps_a_week, steps_a_year
from latc_core._series.profile import fold

_FEWEST_YEARS = 1.5
_N_HARMONICS = 6
# In weeks of readings. It grows with the harmonic's square, which keeps the course smooth.
_RIDGE = 0.5


def yearly_course(scores: Floats, observed: Mask, season: int, calendar: Calendar | None) -> Floats:
    """Return each series' smooth yearly swing, or a 0 where the data is too short to show one."""
    week, n_steps = steps_a_week(season, calendar) or 0, scores.shape[1]
    year = steps_a_year(week)
    if week < 1 or n_steps < _FEWEST_YEARS * year or season > year / 2:
        return np.zeros((1, 1), np.float32)
    width = round(week)
    totals, counts = (fold(part, width).sum(axis=2) / width for part in (scores, observed))
    orders = np.arange(1, _N_HARMONICS + 1)

    def waves(steps: Floats) -> Floats:
        turns = 2 * np.pi / year * orders[:, None] * steps
        return np.concatenate([np.cos(turns), np.sin(turns)])

    middles = (np.arange(totals.shape[1]) + 0.5) * width - 0.5
    # A level and a slope are fitted beside the waves, so that growth is not taken for a swing.
    design = np.vstack([waves(middles), np.ones_like(middles), middles / n_steps - 0.5])
    ridge = np.diag(_RIDGE * np.r_[orders**2, orders**2, 0.01, 0.01])
    grams = np.array([(design * row) @ design.T + ridge for row in counts])
    sizes = np.linalg.solve(grams, (totals @ design.T)[..., None])[:, :-2, 0]
    return (sizes @ waves(np.arange(n_steps, dtype=float))).astype(np.float32)
