"""A person's verdict on some of a series' readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from latc_core._contract.errors import InputError
from latc_core._contract.relations import row_number
from latc_core._contract.rules import is_moderate, require_number, require_whole
from latc_core._series.arrays import Mask

VERDICTS = ("good", "bad", "unusual")
_REQUIRED, _OPTIONAL = ("series", "from", "to", "verdict"), ("value", "note")


@dataclass(frozen=True)
class Mark:
    """Both steps are included, and may lie past the readings. A `value` replaces bad readings."""

    first_step: int
    last_step: int
    verdict: str
    value: float | None = None


def unusual_steps(marks: Sequence[Mark], n_steps: int) -> Mask:
    is_unusual = np.zeros(n_steps, bool)
    for mark in marks:
        is_unusual[mark.first_step : mark.last_step + 1] = mark.verdict == "unusual"
    return is_unusual


def listed_marks(given: Any) -> list[Mapping[str, Any]]:
    """Return the marks of an option, once each is known to have the right fields."""
    if not isinstance(given, Sequence) or not all(isinstance(mark, Mapping) for mark in given):
        raise InputError("marks", f"must be a list of mappings with {', '.join(_REQUIRED)}")
    for index, mark in enumerate(given):
        if unknown := [name for name in mark if name not in (*_REQUIRED, *_OPTIONAL)]:
            choices = ", ".join((*_REQUIRED, *_OPTIONAL))
            raise InputError(f"marks.{index}.{unknown[0]}", f"is unknown; choose from {choices}")
        if missing := [name for name in _REQUIRED if mark.get(name) is None]:
            raise InputError(f"marks.{index}.{missing[0]}", "is required")
    return list(given)


def marks_by_row(option: str, given: Any, names: Sequence[str]) -> list[tuple[Mark, ...]]:
    """`given` has rows' and steps' numbers. Each series' marks stay in their order."""
    column: list[list[Mark]] = [[] for _ in names]
    for index, mark in enumerate(listed_marks(given)):
        field = f"{option}.{index}"
        column[row_number(f"{field}.series", mark["series"], names)].append(_mark(field, mark))
    return [tuple(marks) for marks in column]


def _mark(field: str, given: Mapping[str, Any]) -> Mark:
    verdict, value = given["verdict"], given.get("value")
    for end in ("from", "to"):
        require_whole(f"{field}.{end}", given[end], 0)
    if given["from"] > given["to"]:
        raise InputError(f"{field}.from", "is after to")
    if verdict not in VERDICTS:
        raise InputError(f"{field}.verdict", f"is {verdict!r}; choose from {', '.join(VERDICTS)}")
    require_number(f"{field}.value", value, "between -1e100 and 1e100", is_moderate)
    if value is not None and verdict != "bad":
        raise InputError(f"{field}.value", "replaces readings, so the verdict must be bad")
    return Mark(int(given["from"]), int(given["to"]), verdict, value)
