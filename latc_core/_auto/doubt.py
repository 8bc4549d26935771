"""Widths for series that were barely seen. Held-out readings cannot show what was never read."""

import numpy as np

from latc_core._contract.method import Estimate
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.gaps import previous_reading
from latc_core._series.scaling import Scaling

# A series that was read for one season lies about this many of its spreads from that, further off.
_WANDERING = 2.0
_BARELY_READ, _MOST_PEERS, _PEERS_MARGIN = 0.25, 16, 1.3
# Stands in for a season that is shorter, or absent.
PLAIN_SEASON = 24
# Up to so many readings show no spread to speak of. It is then guessed from their size.
_FEW_READINGS, _RELATIVE_SPREAD = 3, 0.4


def reach_of(level: float) -> float:
    """Return an interval's half-width, in mean errors of a Laplace distribution."""
    return -float(np.log(1 - level / 100))


def wanderings(scores: Floats, observed: Mask, season: int) -> Floats:
    """Return how far each series may have moved where it was not read, in its readings' spreads.

    The fewer seasons were read, the further. Well-read series tell better, by how far they moved
    from what they showed at the same steps. They may be of another sort, so half the guess remains.
    """
    n_read = np.count_nonzero(observed, axis=1)
    sizes = _WANDERING * np.sqrt(max(season, PLAIN_SEASON) / n_read.clip(1))
    peers = np.flatnonzero(n_read > observed.shape[1] / 2)[:_MOST_PEERS]
    for row in np.flatnonzero(n_read < _BARELY_READ * observed.shape[1]) if len(peers) else ():
        shown = np.ma.masked_array(scores[peers], ~(observed[peers] & observed[row]))
        ratios = np.ma.hypot(shown.mean(axis=1), 1) / (shown.std(axis=1) + 0.1)
        if ratios.count():
            beyond = np.sqrt(max(np.ma.median(ratios) ** 2 - 1, 0))
            sizes[row] = max(sizes[row] / 2, _PEERS_MARGIN * beyond)
    return sizes


def widen_long_silent(
    estimate: Estimate, values: Floats, origins: Ints, n_read: Ints, season: int
) -> None:
    """Widen the forecasts of series that have been silent for longer than they were ever read."""
    if not estimate.margins:
        return
    observed = ~np.isnan(values[:, : origins[-1]])
    silences = origins - 1 - previous_reading(observed)[:, origins - 1]
    is_dead = (n_read > 0) & (silences > np.maximum(n_read, season))
    for window in np.flatnonzero(is_dead.any(axis=0)):
        past, rows = values[:, : origins[window]], np.flatnonzero(is_dead[:, window])
        scaling = Scaling.fit(past)
        unseen = (scaling.spread * wanderings(*scaling.standardise(past), season)[:, None])[rows]
        for level, sides in estimate.margins.items():
            for side in sides:
                side[rows, window] = np.hypot(side[rows, window], reach_of(level) * unseen)


def widen_barely_read(estimate: Estimate, n_read: Ints) -> None:
    """`n_read` broadcasts against the values: how many readings each one rests on."""
    if not len(rows := np.unique(np.nonzero(n_read <= _FEW_READINGS)[0])):
        return
    is_guess = n_read[rows] <= _FEW_READINGS
    spread = _RELATIVE_SPREAD * np.abs(estimate.values[rows]) * is_guess / n_read[rows].clip(1)
    for level, sides in estimate.margins.items():
        for side in sides:
            side[rows] = np.fmax(side[rows], reach_of(level) * spread)
