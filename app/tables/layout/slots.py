"""Tables with a row for each day and a column for each of its time slots."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from app.errors import quote
from app.tables.cells import UNTIL, is_unit
from app.tables.layout.table import Table
from app.tables.layout.time_columns import CALENDAR_NAMES, PERIOD_NAME
from app.tables.time.axis import DAY
from app.tables.time.clocks import HOUR, MINUTE, slot_length, split_clock
from latc_core._engine import Ints, Notice

_FEWEST_SLOTS = 4
_NUMBERED = re.compile(rf"(\D*)([0-9]{{1,4}})(?:h?(?:{UNTIL})[0-9]{{1,4}})?(\D*)", re.IGNORECASE)
_VALUE_WORD = re.compile(r"|v|val|value|wert|read|reading|usage|energy", re.IGNORECASE)
_TRIM = " _-()[]"


@dataclass(frozen=True)
class Slots:
    """`columns` run by quantity, then by slot. `length` is set if the slots are counted."""

    columns: list[str]
    quantities: list[str]
    offsets: Ints
    length: int | None = None

    def notice(self) -> Notice:
        first, last = self.columns[0], self.columns[len(self.offsets) - 1]
        start = pd.Timestamp(int(self.offsets[0]), unit="us")
        message = (
            f"The columns {quote(first)} to {quote(last)} were read as the times of each day, "
            f"from {start:%H:%M}. Set value_column to read columns as daily series."
        )
        return Notice("slots_joined", message)


def find_slots(
    table: Table, free: list[str], step: int | None
) -> tuple[Slots | None, list[Notice]]:
    """Look among the `free` columns of a table of days. `step` is the caller's, if any."""
    names = [name for name in free if table.cell_types[name] in ("number", "missing")]
    names = [name for name in names if name not in table.unnamed]
    if slots := _by_the_clock(table, names):
        return slots, [slots.notice()]
    for label, numbered in _families(names, _split_number).items():
        if not (slots := _by_number(label, numbered)):
            continue
        length = slots.length or int(slots.offsets[1] - slots.offsets[0])
        is_named = PERIOD_NAME.fullmatch(label) or CALENDAR_NAMES["hour"].fullmatch(label)
        if is_named or slots.length is None or step == length:
            return slots, [slots.notice()]
        if step is None and (_VALUE_WORD.fullmatch(label) or is_unit(label)):
            if _run_on(table, slots.columns[: DAY // length]):
                return slots, [slots.notice()]
            message = (
                f"The {len(numbered)} numbered columns were read as daily series. If they are "
                f"the times of each day, set freq={length // MINUTE}min."
            )
            return None, [Notice("slots_suspected", message)]
    return None, []


def _families(
    names: list[str], split: Callable[[str], tuple[int, str] | None]
) -> dict[str, dict[str, int]]:
    """Group the names by what is left of them without their time or number."""
    families: dict[str, dict[str, int]] = {}
    known = set(names)
    for name in names:
        # The hour that comes twice has two columns of one name.
        twin = re.sub("_[0-9]$", "", name)
        if found := split(twin if twin in known else name):
            families.setdefault(found[1].strip(_TRIM), {})[name] = found[0]
    return {label: some for label, some in families.items() if len(some) >= _FEWEST_SLOTS}


def _split_number(name: str) -> tuple[int, str] | None:
    found = _NUMBERED.fullmatch(name)
    return (int(found[2]), found[1] + found[3]) if found else None


def _by_the_clock(table: Table, names: list[str]) -> Slots | None:
    families = {
        label: some
        for label, some in _families(names, split_clock).items()
        if any(table.cell_types[name] == "number" for name in some)
    }
    if not families:
        return None
    clocks = list(max(families.values(), key=len).values())
    if (offsets := _through_a_day(np.array(clocks))) is None:
        return None
    alike = {label: some for label, some in families.items() if list(some.values()) == clocks}
    columns = [name for some in alike.values() for name in some]
    return Slots(columns, [label or "value" for label in alike], offsets)


def _through_a_day(clocks: Ints) -> Ints | None:
    """Return evenly spaced times since midnight. A day may end at 00:00, or run from 06:00."""
    falls = np.diff(clocks) < -DAY / 2
    if falls.sum() == 1:
        clocks = clocks + DAY * np.append(0, np.cumsum(falls))
    steps = np.diff(np.unique(clocks))
    is_even = steps.size > 0 and np.mean(steps == steps.min()) >= 0.8
    return clocks if is_even and not (steps % steps.min()).any() else None


def _by_number(label: str, numbered: dict[str, int]) -> Slots | None:
    numbers, columns = np.array(list(numbered.values())), list(numbered)
    quantity = [label if is_unit(label) and len(label) > 1 else "value"]
    counts = numbers - numbers.min()
    is_counted = numbers.min() <= 1 and sorted(counts) == list(range(len(counts)))
    if is_counted and (length := slot_length(len(counts))):
        order = np.argsort(counts)
        return Slots([columns[i] for i in order], quantity, counts[order] * length, length)
    hours, minutes = np.divmod(numbers, 100)
    if minutes.max() < 60 and hours.max() in (23, 24) and hours.min() <= 1:
        offsets = _through_a_day(hours * HOUR + minutes * MINUTE)
        return None if offsets is None or len(offsets) < 24 else Slots(columns, quantity, offsets)
    return None


def _run_on(table: Table, columns: list[str]) -> bool:
    """Say whether each column goes on from the one before it, and each row from the last."""
    cells = (table.columns[name].iloc[:400].astype("str").str.replace(",", ".") for name in columns)
    days = pd.DataFrame([pd.to_numeric(column, errors="coerce").to_numpy() for column in cells])
    beside, apart = (days.diff(lag).abs().mean().mean() for lag in (1, len(days) // 3))
    # The rows may be newest first.
    overnight = min((days.iloc[0].shift(lag) - days.iloc[-1]).abs().mean() for lag in (-1, 1))
    return bool(beside < 0.7 * apart and overnight < min(2.5 * beside, apart))
