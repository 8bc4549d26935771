"""Facts that relate series to each other or to the map, read from their options by row number."""

from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from numbers import Integral
from typing import Any

import numpy as np

from latc_core._contract.errors import InputError
from latc_core._contract.rules import require_number

Names = Sequence[str]
Link = tuple[int, float]


def row_number(option: str, given: Any, names: Names) -> int:
    """JSON's keys are text, so a row's number may be too."""
    is_number = isinstance(given, Integral) and not isinstance(given, bool)
    if not ((is_number or isinstance(given, str)) and str(given).isdecimal()):
        raise InputError(option, f"names {given!r}, which is no row's number")
    if int(given) >= len(names):
        raise InputError(option, f"names row {int(given)}, but the last is {len(names) - 1}")
    return int(given)


def by_row(option: str, given: Any, names: Names, example: str) -> Iterator[tuple[int, Any]]:
    if not isinstance(given, Mapping) or not all(str(row).isdecimal() for row in given):
        raise InputError(option, f"must map rows' numbers to {example}")
    return ((row_number(option, row, names), value) for row, value in given.items())


def parts_by_row(option: str, given: Any, names: Names) -> list[tuple[int, ...]]:
    column: list[tuple[int, ...]] = [()] * len(names)
    for total, listed in by_row(option, given, names, "lists of rows, such as {0: [1, 2]}"):
        if not _is_list(listed) or not len(listed):
            raise InputError(option, f"must give {names[total]!r} a list of one or more parts")
        column[total] = parts = tuple(row_number(option, part, names) for part in listed)
        if len(set(parts)) < len(parts):
            raise InputError(option, f"has a part twice in the sum {names[total]!r}")
    try:
        TopologicalSorter({row: parts for row, parts in enumerate(column) if parts}).prepare()
    except CycleError as error:
        cycle = " is part of ".join(repr(names[row]) for row in error.args[1])
        raise InputError(option, f"has a cycle: {cycle}") from None
    return column


def registers_by_row(option: str, given: Any, names: Names) -> list[int | None]:
    column: list[int | None] = [None] * len(names)
    for row, register in by_row(option, given, names, "their registers' rows, such as {0: 1}"):
        column[row] = row_number(option, register, names)
    registers = [register for register in column if register is not None]
    if len(set(registers)) < len(registers):
        raise InputError(option, "has one register for two series; give it to their sum")
    for register in registers:
        if column[register] is not None:
            raise InputError(
                option, f"makes {names[register]!r} both a register and a series of one"
            )
    return column


def locations_by_row(option: str, given: Any, names: Names) -> list[tuple[float, float] | None]:
    column: list[tuple[float, float] | None] = [None] * len(names)
    for row, place in by_row(option, given, names, "places, such as {0: [52.5, 13.4]}"):
        field = f"{option}.{names[row][:60]}"
        if not _is_list(place) or len(place) != 2 or any(part is None for part in place):
            raise InputError(field, "must be [latitude, longitude]")
        require_number(field, place[0], "a latitude from -90 to 90", lambda d: abs(d) <= 90)
        require_number(field, place[1], "a longitude from -180 to 180", lambda d: abs(d) <= 180)
        column[row] = float(place[0]), float(place[1])
    return column


def links_by_row(option: str, given: Any, names: Names) -> list[tuple[Link, ...]]:
    """A link holds both ways. Of two between the same series, the closer one counts."""
    rule = "must be a list of [series, series, closeness]"
    if not _is_list(given):
        raise InputError(option, rule)
    found: list[dict[int, float]] = [{} for _ in names]
    for index, link in enumerate(given):
        field = f"{option}.{index}"
        if not _is_list(link) or len(link) != 3 or link[2] is None:
            raise InputError(field, rule)
        ends = (
            int(end) if isinstance(end, float) and end.is_integer() else end for end in link[:2]
        )
        one, other = (row_number(field, end, names) for end in ends)
        require_number(field, link[2], "a closeness from 0 to 1", lambda c: 0 <= c <= 1)
        if one != other and link[2] > found[one].get(other, 0):
            found[one][other] = found[other][one] = float(link[2])
    return [tuple(own.items()) for own in found]


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0)
