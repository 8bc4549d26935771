"""Whether seasons repeat in weeks, and which days of the week are alike."""

import numpy as np

from latc_core._series.arrays import Floats, divide
from latc_core._series.season import WEEK_LENGTHS

_SIGNIFICANCE = 2.5
_PLAINLY_CLOSER = 0.6
_MAX_SEASONS = 400


def season_distances(completed: Floats, season: int) -> Floats:
    """Return the mean squared difference between each two of the latest whole seasons."""
    n_seasons = min(completed.shape[1] // season, _MAX_SEASONS)
    if not n_seasons:
        return np.zeros((0, 0))
    end = completed.shape[1] // season * season
    seasons = completed[:, end - n_seasons * season : end].reshape(
        len(completed), n_seasons, season
    )
    rows = (seasons - seasons.mean(axis=1, keepdims=True)).swapaxes(0, 1).reshape(n_seasons, -1)
    gram = (rows @ rows.T).astype(np.float64) / rows.shape[1]
    return np.maximum(np.diag(gram)[:, None] + np.diag(gram) - 2 * gram, 0) + 1e-4


def find_week(distances: Floats) -> int | None:
    """Return 7, or 5 for data without weekends, if a day is most like the one that far back."""
    evidence = {}
    for days in WEEK_LENGTHS:
        if len(distances) >= days + 4:
            less, same, more = (np.log(np.diag(distances, days + k)) for k in (-1, 0, 1))
            gains = (less[2:] + more) / 2 - same[1:]
            evidence[days] = gains.mean() * len(gains) ** 0.5 / (gains.std(ddof=1) + 0.01)
            # If only weekends differ, few pairs of days show it. So a large difference counts too.
            if np.exp(same).mean() < _PLAINLY_CLOSER * min(
                np.exp(less).mean(), np.exp(more).mean()
            ):
                evidence[days] += _SIGNIFICANCE
    best = max(evidence, key=lambda days: evidence[days], default=None)
    return best if best and evidence[best] > _SIGNIFICANCE else None


def weekday_likeness(distances: Floats, week: int) -> Floats:
    """Return weights from 0 to 1 for how far one day of the week can stand in for another."""
    is_day = (np.arange(len(distances)) % week == np.arange(week)[:, None]).astype(float)
    others = 1 - np.eye(len(distances))
    between = divide(is_day @ (distances * others) @ is_day.T, is_day @ others @ is_day.T)
    within = np.diag(between)
    # A weekday that has come only once has no spread to compare with, and counts as alike.
    excess = divide(between, (within[:, None] + within) / 2 * (np.outer(within, within) > 0)) - 1
    return np.exp(-1.5 * np.maximum(excess, 0))
