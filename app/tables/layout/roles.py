"""Which columns hold the series' names and the readings."""

from dataclasses import dataclass, replace

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.angles import from_compass
from app.tables.cells import Column
from app.tables.layout.flags import numbered_flags
from app.tables.layout.keys import VALUE_NAME, is_named_as_key, key_columns
from app.tables.layout.non_readings import (
    could_name_a_series,
    is_for_notes,
    suspects,
    why_no_readings,
)
from app.tables.layout.table import Table
from app.tables.layout.timing import Timing
from latc_core._engine import Notice

_CONTENTS = {"text": "text", "date": "times", "clock": "times", "missing": "nothing"}
_LISTED, _ENOUGH_ROWS = 20, 10


@dataclass(frozen=True)
class Roles:
    """The columns that make up the time, name a row's series, and hold readings or covariates.

    `stand_ins` end `values`, and count only for the series that have no reading in the others.
    `skipped` says what each remaining column holds. Of those, `flags` are each about one of the
    `values`. `compass` has in degrees the columns that hold points of the compass.
    """

    time: list[str]
    keys: list[str]
    values: list[str]
    stand_ins: list[str]
    covariates: list[str]
    skipped: dict[str, str]
    flags: dict[str, str]
    compass: dict[str, Column]


def assign_roles(
    options: ReadOptions,
    table: Table,
    timing: Timing,
    covariates: list[str],
    known_keys: list[str] | None,
) -> tuple[Roles, list[Notice]]:
    """`known_keys` are those that the format marks."""
    slots = timing.slots.columns if timing.slots else []
    chosen = table.named("value_column", options.value_column) or slots
    keys = _keys(options, table, timing, chosen, covariates, known_keys)
    taken = {*timing.columns, *keys}
    for name in chosen:
        if name in taken or table.cell_types[name] in ("date", "clock"):
            raise RequestError("value_column", f"{quote(name)} holds times or names, not readings")
    taken |= set(covariates)
    stand_ins: list[str] = []
    reasons: dict[str, str] = {}
    free = [name for name in table.columns if name not in taken]
    flags = numbered_flags(table, [name for name in free if table.cell_types[name] == "number"])
    flags = {name: about for name, about in flags.items() if name not in chosen}
    worded = (name for name in chosen or free if table.cell_types[name] == "text")
    compass = {
        name: degrees
        for name in worded
        if name not in taken and (degrees := from_compass(name, table.columns[name])) is not None
    }
    if chosen:
        values = [name for name in chosen if name not in covariates]
    else:
        values, reasons = _readings(table, timing, keys, taken | set(flags))
        reasons |= dict.fromkeys(flags, "flags")
        if keys:
            values, stand_ins = _of_a_long_table(table, values, keys)
        if not (keys and any(map(VALUE_NAME.fullmatch, values))):
            read = {
                *values,
                *(name for name in compass if not _is_a_label(compass[name], table, keys)),
            }
            values = [name for name in table.columns if name in read]
    if not values:
        raise RequestError(
            "body",
            "holds no column of readings; set separator or header_row if they are wrong, or set "
            f"value_column and {table.choices()}",
        )
    taken |= {*values, *stand_ins}
    skipped = {
        name: reasons.get(name) or _CONTENTS.get(own_type, "other numbers")
        for name, own_type in table.cell_types.items()
        if name not in taken and not (own_type == "missing" and name in table.unnamed)
    }
    compass = {name: degrees for name, degrees in compass.items() if name in values}
    values += stand_ins
    roles = Roles(timing.columns, keys, values, stand_ins, covariates, skipped, flags, compass)
    return roles, [] if options.value_column else _about(skipped)


def _is_a_label(column: Column, table: Table, keys: list[str]) -> bool:
    """Say whether each of a long table's series has one value in it, in all of its many rows."""
    if not keys:
        return False
    grouped = column.groupby([table.columns[key] for key in keys])
    return bool(grouped.nunique().max() == 1 and grouped.size().max() >= _ENOUGH_ROWS)


def with_doubtful_readings(roles: Roles, table: Table) -> tuple[Roles, list[Notice]]:
    """Take back what was skipped for being steady or empty, which in a few rows proves nothing."""
    has_value = bool(roles.keys) and any(VALUE_NAME.fullmatch(name) for name in roles.values)
    doubtful = () if has_value else ("an identifier", "the site", "other numbers", "nothing")
    taken = {n for n, what in roles.skipped.items() if what in doubtful and not is_for_notes(n)}
    read = taken | set(roles.values)
    values = roles.values if has_value else [name for name in table.columns if name in read]
    skipped = {name: what for name, what in roles.skipped.items() if name not in taken}
    return replace(roles, values=values, skipped=skipped), _about(skipped)


def _about(skipped: dict[str, str]) -> list[Notice]:
    listed = [f"{quote(name)} ({what})" for name, what in skipped.items() if what != "nothing"]
    message = f"Columns that hold no readings were skipped: {', '.join(listed[:_LISTED])}."
    if set(skipped.values()) - {*_CONTENTS.values(), "lists", "codes"}:
        message += " Set value_column to read one all the same."
    return [Notice("columns_skipped", message)] if listed else []


def _keys(
    options: ReadOptions,
    table: Table,
    timing: Timing,
    chosen: list[str],
    covariates: list[str],
    known_keys: list[str] | None,
) -> list[str]:
    if timing.times is None:
        if options.series_column:
            raise RequestError("time_column", f"is needed for a long table; {table.choices()}")
        return []
    if options.series_column:
        return table.named("series_column", options.series_column)
    if known_keys is not None:
        found = filter(None, map(table.find, known_keys))
        return [key for key in found if key not in covariates and key not in chosen]
    taken = {*timing.columns, *chosen, *covariates}
    free = [name for name in table.columns if name not in taken]
    if not (chosen or covariates):
        _refuse_empty_values(table, free)
    # Only the first few numeric columns are tried, since identifiers come before readings.
    numbers = suspects(table, timing.columns, timing.times, [])[:_LISTED]
    identifiers = [suspect.name for suspect in numbers if could_name_a_series(suspect)]
    return key_columns(options, table, free, identifiers, timing.times.ticks, bool(chosen))


def _refuse_empty_values(table: Table, free: list[str]) -> None:
    """Name the cause, before the lack of numbers makes the table's layout a riddle."""
    numeric = [name for name in free if table.cell_types[name] == "number"]
    empty = [name for name in free if table.cell_types[name] == "missing"]
    if all(map(is_named_as_key, numeric)) and (named := list(filter(VALUE_NAME.fullmatch, empty))):
        raise RequestError(f"column {quote(named[0])}", "holds no readings: every cell is empty")


def _readings(
    table: Table, timing: Timing, keys: list[str], taken: set[str]
) -> tuple[list[str], dict[str, str]]:
    """Return the columns that may hold readings, and what the other columns of numbers hold."""
    numbers = [
        s for s in suspects(table, timing.columns, timing.times, keys) if s.name not in taken
    ]
    # A named column with no reading is a sensor that was silent throughout.
    silent = {
        name
        for name in table.of_type("missing")
        if name not in taken and name not in table.unnamed and not is_for_notes(name)
    }
    is_alone = len(numbers) == 1 and not silent
    reasons = {suspect.name: why_no_readings(suspect, is_alone) for suspect in numbers}
    read = {name for name, reason in reasons.items() if not reason}
    values = [name for name in table.columns if name in read or name in silent] if read else []
    return values, {name: reason for name, reason in reasons.items() if reason}


def _of_a_long_table(
    table: Table, names: list[str], keys: list[str]
) -> tuple[list[str], list[str]]:
    """Return the columns of readings, and those that stand in where a series has none in them."""
    numeric = [name for name in names if table.cell_types[name] == "number"]
    named = [name for name in numeric if VALUE_NAME.fullmatch(name)]
    if not named:
        return [name for name in numeric if not _describes_the_table(table, name)] or numeric, []
    others = [name for name in numeric if name not in named]
    if not others or len(named) > 1:
        return named, []
    # Some groups have only words in the named column, as a thermostat does for its state. Their
    # readings are taken from the other columns.
    groups = [table.columns[key] for key in keys]
    lacks = ~_has_digits(table, named[0]).groupby(groups).transform("any")
    return named, [name for name in others if (_has_digits(table, name) & lacks).any()]


def _describes_the_table(table: Table, name: str) -> bool:
    """A number that is the same in every row does so, unless it is 0, as a summer's snow is."""
    cells = table.columns[name].dropna().unique()
    return len(cells) == 1 and bool(str(cells[0]).strip("0.,"))


def _has_digits(table: Table, name: str) -> Column:
    column = table.columns[name]
    return column.str.contains("[0-9]") if column.dtype == "str" else column.notna()
