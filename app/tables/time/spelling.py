"""Write new times as a column writes its own."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from app.tables.time.axis import EPOCH_UNITS

# From times to the text of one of their parts.
Field = Callable[[pd.DatetimeIndex], list[str]]
_LONGEST = 60


def _written(code: str, change: Callable[[str], str] = str) -> Field:
    return lambda times: list(map(change, times.strftime(code)))


def _unpadded(text: str) -> str:
    return text.lstrip("0") or "0"


def _epoch(micros: float) -> Field:
    return lambda times: [str(tick * 1000 // round(1000 * micros)) for tick in times.asi8.tolist()]


def _offset(times: pd.DatetimeIndex) -> list[str]:
    return [text and f"{text[:3]}:{text[3:]}" for text in times.strftime("%z")]


# Where several fit, as all do that are 00 throughout, the first that is not yet in use is taken.
_PARTS: dict[str, list[Field]] = {
    "epoch": list(map(_epoch, EPOCH_UNITS.values())),
    "year": [_written("%Y"), _written("%y")],
    "month": [*map(_written, ("%B", "%b", "%m")), _written("%b", str.upper)],
    "day": [_written("%d")],
    "hour": [_written("%H"), _written("%I")],
    "minute": [_written("%M")],
    "second": [_written("%S")],
    "fraction": [_written("%f"), _written("%f", lambda digits: digits[:3])],
    "day of the year": [_written("%j"), _written("%j", _unpadded)],
    "weekday": [_written("%A"), _written("%a")],
    "half of the day": [_written("%p"), _written("%p", str.lower)],
    "offset": [_offset, _written("%z")],
}
for _part, _codes in {"month": "m", "day": "d", "hour": "HI", "minute": "M", "second": "S"}.items():
    _PARTS[_part] += [_written(f"%{code}", _unpadded) for code in _codes]


def spelt_like(
    cells: list[str], times: pd.DatetimeIndex, new: pd.DatetimeIndex, used: set[str]
) -> list[str] | None:
    """Return the `new` times in the spelling that `cells` have for `times`, if it can be found.

    `used` are the parts that the row's earlier columns hold. This column's are added.
    """
    if max(map(len, cells)) > _LONGEST:
        return None
    texts = {field: field(times) for fields in _PARTS.values() for field in fields}
    spelt = np.full(len(new), "", object)
    while any(cells):
        fitting = [
            (part, field)
            for part, fields in _PARTS.items()
            for field in fields
            if part not in used
            and all(texts[field])
            and all(map(str.startswith, cells, texts[field]))
        ]
        if fitting:
            part, field = max(fitting, key=lambda fit: sum(map(len, texts[fit[1]])))
            used.add(part)
            taken, added = texts[field], field(new)
        elif len({cell[:1] for cell in cells}) == 1:
            taken, added = [cells[0][0]] * len(cells), [cells[0][0]] * len(new)
        else:
            return None
        cells = [cell[len(text) :] for cell, text in zip(cells, taken, strict=True)]
        spelt += np.array(added, object)
    return list(spelt.tolist())
