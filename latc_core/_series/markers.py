"""Numbers that loggers write for "no reading"."""

import numpy as np

from latc_core._series.arrays import Floats

# Each marker, and how far from its series' readings it must lie, as a share of their range.
# The short ones are also ordinary readings.
USUAL_MARKERS: dict[float, float] = {
    **dict.fromkeys((-200, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9), 0.05),
    **dict.fromkeys((-6999, -7999, -99999, -999999, -32768, -32767), 0.05),
    **dict.fromkeys((999.9, 6999, 7999, 9999, 9999.9, 99999, 999999, 32767, 65535), 0.05),
    **dict.fromkeys((99, 99.9, 99.99, 999, 999.99), 1.0),
}


def find_markers(values: Floats) -> dict[float, list[int]]:
    """Return the rows in which each marker stands apart. A true reading has neighbours."""
    found: dict[float, list[int]] = {}
    lows, highs = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    for marker, least_distance in USUAL_MARKERS.items():
        for row in np.flatnonzero((lows if marker < 0 else highs) == marker).tolist():
            others = values[row, (values[row] != marker) & ~np.isnan(values[row])]
            reach = least_distance * max(np.ptp(others), 0.1 * abs(marker)) if others.size else 0
            if not others.size or np.abs(others - marker).min() > reach:
                found.setdefault(marker, []).append(row)
    return found
