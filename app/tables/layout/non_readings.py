"""Columns that look like numbers but hold no readings: identifiers, times, row numbers, lists."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from app.tables.cells import (
    COMPACT_DATE,
    MISSING_WORDS,
    TIME_NAME,
    Column,
    is_unit,
    sample,
    words_of,
)
from app.tables.layout.numbers import is_number
from app.tables.layout.table import Table
from app.tables.layout.time_columns import CALENDAR_NAMES
from app.tables.time.axis import DAY, EPOCH_UNITS, SECOND, to_wall
from app.tables.time.instants import Times
from latc_core._engine import Floats

# The second line has the standard names of metering points.
_IDENTIFIER = re.compile(
    r"\b(?:id|uid|uuid|guid|serial|imei|sn)\b|(?:station|device|meter|sensor|site|node)s?id\b"
    r"|\b(?:ean|mprn|mpan|nmi|pod|cups|cpe|prm|pdl|esiid|malo)\b"
)
# These are also names of readings, so only a column that never changes is taken at its word.
_PERHAPS_AN_IDENTIFIER = re.compile(
    r"\b(?:stn|station|site|meter|device|account|customer|contract|contador|zähler|compteur"
    r"|wmo|wban|usaf|number|nr|code|type)$|\w no$|nummer|numéro|número|numero|code$"
)
_ROW_NUMBER = re.compile(
    r"|unnamed 0|(?:\w+ )?(?:n|no|nr|num|index|idx|row|record|entry|line|seq|sequence|scan|sample)"
)
_NOTES = re.compile(
    r"\b(?:events?|notes?|comments?|remarks?|status|flags?|quality|info|tags|description|annotations?"
    r"|message|reason|bemerkung(?:en)?|kommentar|opmerking(?:en)?|remarques?|commentaires?)\b"
)
_PREFIX, _UNIT = r"(?:(?:site|station|sensor|gps)[ _.-]?)?", r"(?:[ _.-]*\(?(?:deg\w*|dd|°)\)?)?"
LATITUDE = re.compile(rf"{_PREFIX}lat(?:itude)?{_UNIT}", re.IGNORECASE)
LONGITUDE = re.compile(rf"{_PREFIX}(?:lon|lng|long|longitude){_UNIT}", re.IGNORECASE)
_HEIGHT = re.compile(r"(?:(?:site|station) )?(?:elev(?:ation)?|alt(?:itude)?)(?: (?:m|ft|masl))?")
_WHOLE = re.compile(r"[0-9]+(?:\.0+)?|[0-9](?:\.[0-9]+)?[eE]\+[0-9]{2}")
_CODE = re.compile(r"([0-9]+)([A-Za-z]+)")
_SERIES_OF_NUMBERS = re.compile(r"[0-9]+(?:\.[0-9]+)?([,. ]) ?[0-9.]+(?:\1 ?[0-9.]+)+")
# Beyond this, a float no longer holds every whole number.
_EXACT_DIGITS = 15
_LONG_DIGITS = 11
_LEAST_DATE = 19_000_000


@dataclass(frozen=True)
class Suspect:
    """A column of numbers, and what is known of its table."""

    table: Table
    name: str
    times: Times | None
    keys: list[str]
    is_before_time: bool

    @property
    def column(self) -> Column:
        return self.table.columns[self.name]

    @cached_property
    def words(self) -> str:
        return "" if self.name in self.table.unnamed else words_of(self.name)

    @cached_property
    def cells(self) -> list[str]:
        cells = (cell for cell in sample(self.column) if cell.lower() not in MISSING_WORDS)
        return [cell if cell.isascii() else "".join(cell.split()) for cell in cells]

    @cached_property
    def is_whole(self) -> bool:
        if self.column.dtype.kind == "f" and (self.column.to_numpy()[:100] % 1 > 0).any():
            return False
        return bool(self.cells) and all(map(_WHOLE.fullmatch, self.cells))

    @cached_property
    def numbers(self) -> Floats:
        return pd.to_numeric(self.column, errors="coerce").to_numpy(np.float64, na_value=np.nan)

    def is_steady(self) -> bool:
        """Say whether each series has one value throughout."""
        if not self.keys:
            return len(set(self.cells)) == 1 and self.column[self.column != ""].nunique() == 1
        keys = [self.table.columns[key] for key in self.keys]
        return bool(self.column.mask(self.column == "").groupby(keys).nunique().max() == 1)


def _is_a_list(suspect: Suspect) -> bool:
    """Recognise cells that list numbers. Unlike thousands, those are misgrouped, many or alike."""
    if suspect.column.dtype.kind in "fiu":
        return False
    lists = [cell for cell in suspect.cells if _SERIES_OF_NUMBERS.fullmatch(cell)]

    def is_no_number(cell: str) -> bool:
        if not is_number(cell) or is_for_notes(suspect.name):
            return True
        parts = list(map(int, re.findall("[0-9]+", cell[:80])))
        return len(parts) > 5 or (len(parts) > 3 and min(parts) >= 100 > np.ptp(parts))

    return 2 * sum(map(is_no_number, lists)) > len(suspect.cells)


def _is_a_code(suspect: Suspect) -> bool:
    """Digits and letters such as 42ZZZZ. A unit would be known, or the same after any number."""
    if suspect.column.dtype.kind in "fiu":
        return False
    if not suspect.cells or not all(map(_CODE.fullmatch, suspect.cells)):
        return False
    distinct = set(suspect.cells)
    endings = {cell.lstrip("0123456789") for cell in distinct}
    is_letter = all(len(ending) == 1 for ending in endings) and len(distinct) > len(endings)
    return not is_letter and not all(map(is_unit, endings)) and 2 * len(endings) >= len(distinct)


def _is_a_long_identifier(suspect: Suspect) -> bool:
    """More digits than a float holds, the same in many rows."""
    is_long = suspect.is_whole and min(map(float, suspect.cells)) >= 10**_EXACT_DIGITS
    return is_long and 2 * len(set(suspect.cells)) <= max(2, len(suspect.cells))


def _is_an_identifier(suspect: Suspect) -> bool:
    if not suspect.is_whole:
        return False
    if _IDENTIFIER.search(suspect.words):
        return True
    cell = suspect.cells[0]
    # A size in bytes can be as long and as constant as an identifier, but is a round number.
    is_long = len(cell) >= _LONG_DIGITS and cell.isdigit() and int(cell) % 512 and int(cell) % 1000
    is_padded = len(cell) > 6 and cell[0] == "0"
    is_placed = suspect.is_before_time and cell.isdigit()
    is_named = _PERHAPS_AN_IDENTIFIER.search(suspect.words)
    return bool(is_long or is_padded or is_placed or is_named) and (
        float(cell) > 0 and suspect.is_steady()
    )


def _describes_the_site(suspect: Suspect) -> bool:
    """A long table's coordinates are left to `coordinates.py`, which allows for a fix's jitter."""
    is_coordinate = LATITUDE.fullmatch(suspect.name) or LONGITUDE.fullmatch(suspect.name)
    is_named = _HEIGHT.fullmatch(suspect.words) or (is_coordinate and not suspect.keys)
    return bool(is_named) and len(suspect.column) > 2 and suspect.is_steady()


def _is_a_time(suspect: Suspect) -> bool:
    """A period's end, the time again in another spelling, or a device's own clock."""
    if suspect.times is None or suspect.times.is_index:
        return False
    is_named = bool(TIME_NAME.search(suspect.words))
    is_typed = suspect.column.dtype.kind in "fiu"
    if is_typed and not is_named and not (suspect.column.to_numpy() > _LEAST_DATE).any():
        return False
    if len(set(suspect.cells)) < 2:
        return False
    if suspect.is_whole and all(re.fullmatch(COMPACT_DATE, cell) for cell in suspect.cells):
        return True
    if not is_named and not re.match("[0-9]{10}", suspect.cells[0]):
        return False
    known = ~np.isnan(suspect.numbers)
    numbers, ticks = suspect.numbers[known], suspect.times.ticks[known]
    moves = np.diff(ticks) != 0
    if not moves.any():
        return False
    for micros in EPOCH_UNITS.values():
        keeps_pace = np.isclose(np.diff(numbers) * micros, np.diff(ticks), 0.05, 0)[moves]
        is_epoch = np.median(np.abs(numbers * micros - ticks)) < 32 * DAY
        if is_epoch or (is_named and micros >= SECOND / 1000 and keeps_pace.mean() > 0.9):
            return True
    return False


def _is_a_part_of_the_time(suspect: Suspect) -> bool:
    part = next((p for p, name in CALENDAR_NAMES.items() if name.fullmatch(suspect.name)), None)
    if part is None or suspect.times is None or suspect.times.is_index:
        return False
    times = suspect.times
    wall = times.ticks if times.is_local else to_wall(times.ticks, times.zone)
    parts = getattr(pd.DatetimeIndex(wall.view("M8[us]")), part).to_numpy()
    return bool(np.mean(np.floor(suspect.numbers) == parts) > 0.9)


def _numbers_the_rows(suspect: Suspect) -> bool:
    is_first = suspect.name == next(iter(suspect.table.columns))
    is_named = _ROW_NUMBER.fullmatch(suspect.words) and (
        suspect.words or is_first or "#" in suspect.name
    )
    if not is_named or not suspect.is_whole or (suspect.times is None and not suspect.words):
        return False
    steps = np.abs(np.diff(suspect.numbers))
    # Rows may have been sorted or left out since they were numbered.
    is_shuffled = is_first and len(np.unique(suspect.numbers)) == len(suspect.numbers)
    return bool(steps.size and (np.mean(steps == 1) > 0.9 or is_shuffled))


# The reason, the test, and whether it is sure enough to leave a table with no readings at all.
_TESTS: tuple[tuple[str, Callable[[Suspect], bool], bool], ...] = (
    ("lists", _is_a_list, True),
    ("codes", _is_a_code, True),
    ("times", _is_a_time, False),
    ("times", _is_a_part_of_the_time, False),
    ("an identifier", _is_a_long_identifier, True),
    ("the site", _describes_the_site, False),
    ("row numbers", _numbers_the_rows, False),
    ("an identifier", _is_an_identifier, False),
)


def suspects(table: Table, time: list[str], times: Times | None, keys: list[str]) -> list[Suspect]:
    """Return the free columns of numbers."""
    order = {name: position for position, name in enumerate(table.columns)}
    numeric = [name for name in table.of_type("number") if name not in (*time, *keys)]
    # If the readings stand right of the time, the columns left of it are probably labels.
    edge = order[time[0]] if time and numeric and order[numeric[-1]] > order[time[0]] else 0
    return [Suspect(table, name, times, keys, order[name] < edge) for name in numeric]


def why_no_readings(suspect: Suspect, is_alone: bool) -> str | None:
    """Return why a column holds no readings, if so. `is_alone`: no other column could hold them."""
    tests = ((reason, test) for reason, test, is_sure in _TESTS if is_sure or not is_alone)
    return next((reason for reason, test in tests if test(suspect)), None)


def could_name_a_series(suspect: Suspect) -> bool:
    if _is_a_code(suspect) or _is_a_long_identifier(suspect):
        return True
    is_named = _IDENTIFIER.search(suspect.words) or _PERHAPS_AN_IDENTIFIER.search(suspect.words)
    return suspect.is_whole and bool(is_named or suspect.is_before_time)


def is_a_note(name: str) -> bool:
    return bool(_NOTES.search(words_of(name)))


def is_for_notes(name: str) -> bool:
    """Tell an empty column of notes from a sensor that was silent throughout."""
    return is_a_note(name) or bool(_IDENTIFIER.search(words_of(name)))
