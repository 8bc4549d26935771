"""Point out numbers that loggers write for "no reading"."""

import json

import numpy as np

from latc_core._engine import Floats, Notice, find_markers

_MOST_NAMED = 20


def suspected_markers(values: Floats, names: list[str] | None) -> list[Notice]:
    notices: list[Notice] = []
    if not values.size:
        return notices
    for marker, suspects in find_markers(values).items():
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
