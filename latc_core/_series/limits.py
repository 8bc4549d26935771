"""The floor and the ceiling that a series has always kept, as a full disk or an inverter does."""

from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask

# Shares of the range: what counts as at the limit, as just short of it, and as well clear of it.
_AT, _SHORT, _CLEAR = 0.005, 0.02, 0.05
_FEWEST_AT, _FEWEST_VISITS, _PILE_UP = 8, 3, 2


@dataclass(frozen=True)
class Limits:
    """Columns, infinite where there is none. A reading over `slack` beyond one shows it false."""

    floor: Floats
    ceiling: Floats
    slack: Floats

    @classmethod
    def fit(cls, values: Floats) -> "Limits":
        columns = np.full((3, len(values), 1), np.inf)
        for index, row in enumerate(values):
            readings = row[~np.isnan(row)]
            if readings.size and (width := np.ptp(readings)):
                found = _ceiling(-readings, width), _ceiling(readings, width), _AT * width
                columns[:, index, 0] = found
        return cls(-columns[0], columns[1], columns[2])

    def kept(self, later: Floats, counts: Ints) -> tuple[Floats, Floats]:
        """Return series × count: the floor and the ceiling after so many of the `later` steps."""
        return (
            np.where(none_within(later < self.floor - self.slack, counts), self.floor, -np.inf),
            np.where(none_within(later > self.ceiling + self.slack, counts), self.ceiling, np.inf),
        )


def none_within(is_beyond: Mask, counts: Ints) -> Mask:
    """Return series × count: whether so many of the first steps are all False."""
    return np.pad(np.cumsum(is_beyond, axis=1), ((0, 0), (1, 0)))[:, counts] == 0


def _ceiling(readings: Floats, width: float) -> float:
    """Readings pile up at a ceiling, on separate occasions. They thin out toward a mere record."""
    highest = float(readings.max())
    is_at = readings >= highest - _AT * width
    if (n_at := np.count_nonzero(is_at)) < _FEWEST_AT:
        return np.inf
    lower = readings[~is_at]
    # Coarse readings may have no value just short of the top, so the next one always counts.
    n_short = np.count_nonzero(lower >= min(highest - _SHORT * width, lower.max()))
    states = is_at[is_at | (readings < highest - _CLEAR * width)]
    n_visits = np.count_nonzero(states[1:] & ~states[:-1])
    return highest if n_at >= _PILE_UP * n_short and n_visits >= _FEWEST_VISITS else np.inf
