"""Point out numbers that loggers write for "no reading"."""

import json

import numpy as np

from latc_core._engine import Floats, Notice

# Each marker, and how far from its series' readings it must lie, as a share of their range.
# The short ones are also ordinary readings.
_USUAL_MARKERS: dict[float, float] = {
    **dict.fromkeys((-200, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9), 0.05),
    **dict.fromkeys((-6999, -7999, -99999, -999999, -32768, -32767), 0.05),
    **dict.fromkeys((999.9, 9999, 9999.9, 99999, 999999, 32767, 65535), 0.05),
    **dict.fromkeys((99, 99.9, 99.99, 999, 999.99), 1.0),
}
_MOST_NAMED = 20


def suspected_markers(values: Floats, names: list[str] | None) -> list[Notice]:
    notices: list[Notice] = []
    if not values.size:
        return notices
    lows, highs = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    for marker, least_distance in _USUAL_MARKERS.items():
        suspects = []
        for row in np.flatnonzero((lows if marker < 0 else highs) == marker).tolist():
            others = values[row, (values[row] != marker) & ~np.isnan(values[row])]
            # A true reading has neighbours; a marker stands apart.
            reach = least_distance * max(np.ptp(others), 0.1 * abs(marker)) if others.size else 0
            if not others.size or np.abs(others - marker).min() > reach:
                suspects.append(row)
        if suspects:
            message = (
                f"{marker:g} looks like a marker for no reading, but was used as a reading. "
                f"Set missing_values={_setting(marker, suspects, values, names)} if it is one."
            )
            notices.append(Notice("suspected_marker", message, tuple(suspects)))
    return notices


def _setting(marker: float, suspects: list[int], values: Floats, names: list[str] | None) -> str:
    """Name the series where the number is a true reading of others, as 999 hPa or 99° can be."""
    elsewhere = np.delete((values == marker).any(axis=1), suspects).any()
    if not names or not elsewhere or len(suspects) > _MOST_NAMED:
        return f"{marker:g}"
    items = [f"{names[row]}={marker:g}" for row in suspects]
    is_plain = all(item.isprintable() and "," not in item for item in items)
    return ",".join(items) if is_plain else json.dumps(items, separators=(",", ":"))
