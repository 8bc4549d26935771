"""Point out numbers that loggers write for "no reading"."""

import numpy as np

from latc_core._engine import Floats, Notice

_USUAL_MARKERS = (
    *(-200, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32768),
    *(999.9, 9999, 99999, 32767, 65535),
)


def suspected_markers(values: Floats) -> list[Notice]:
    notices: list[Notice] = []
    if not values.size:
        return notices
    lows, highs = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    for marker in _USUAL_MARKERS:
        suspects = []
        for row in np.flatnonzero((lows if marker < 0 else highs) == marker).tolist():
            others = values[row, (values[row] != marker) & ~np.isnan(values[row])]
            # A true reading has neighbours; a marker stands apart.
            apart = not others.size or np.abs(others - marker).min() > 0.05 * np.ptp(others)
            if apart:
                suspects.append(row)
        if suspects:
            message = (
                f"{marker:g} looks like a marker for no reading, but was used as a reading. "
                f"Set missing_values={marker:g} if it is one."
            )
            notices.append(Notice("suspected_marker", message, tuple(suspects)))
    return notices
