"""Put every series on one scale, so that units do not matter."""

from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Floats, Mask, row_blocks
from latc_core._series.gaps import previous_reading

# A spike lies this many times a series' usual range beyond that range.
_FENCE = 5.0
_MIN_READINGS_FOR_FENCE = 12
# Keeps squares and their sums inside float32 when later readings dwarf the fitted scale.
MAX_STANDARD = 1e6
# A smaller range counts as none, since dividing by it could overflow.
MIN_RANGE = 1e-200


@dataclass(frozen=True)
class Scaling:
    """Each series' centre, spread and spike fences, as columns. A constant series has spread 0."""

    centre: Floats
    spread: Floats
    low_fence: Floats
    high_fence: Floats

    @classmethod
    def fit(cls, values: Floats) -> "Scaling":
        columns = np.array([_describe(row[~np.isnan(row)]) for row in values])
        return cls(*columns.T[:, :, None])

    def standardise(self, values: Floats) -> tuple[Floats, Mask]:
        """Return float32 standard scores with 0 in the gaps, and where the usable readings are.

        A spike counts as a gap. A second one in a row is a change of level, and is believed.
        """
        standard = np.empty(values.shape, np.float32)
        observed = ~np.isnan(values)
        divisor = np.where(self.spread > 0, self.spread, np.inf)
        for block in row_blocks(*values.shape):
            rows = values[block]
            wild = (rows < self.low_fence[block]) | (rows > self.high_fence[block])
            if wild.any():
                before = previous_reading(observed[block])[:, :-1].clip(0)
                wild[:, 1:] &= ~np.take_along_axis(wild, before, axis=1)
                observed[block] &= ~wild
            scores = rows - self.centre[block]
            scores /= divisor[block]
            scores.clip(-MAX_STANDARD, MAX_STANDARD, out=standard[block], casting="same_kind")
            if not observed[block].all():
                np.putmask(standard[block], ~observed[block], 0)
        return standard, observed

    def restore(self, standard: Floats) -> Floats:
        restored = standard * self.spread
        restored += self.centre
        return restored


def _describe(readings: Floats) -> tuple[float, float, float, float]:
    if not readings.size:
        return 0.0, 0.0, -np.inf, np.inf
    low, high = -np.inf, np.inf
    if readings.size >= _MIN_READINGS_FOR_FENCE:
        trim = max(1, readings.size // 200)
        bottom, top = np.partition(readings, [trim, -1 - trim])[[trim, -1 - trim]]
        if top > bottom:
            low, high = bottom - _FENCE * (top - bottom), top + _FENCE * (top - bottom)
            readings = readings[(readings >= low) & (readings <= high)]
    width = float(np.ptp(readings))
    if width < MIN_RANGE:
        return float(readings[0]), 0.0, low, high
    # Dividing first keeps the squares of very small and very large readings representable.
    return float(readings.mean()), width * float((readings / width).std()), low, high
