"""Find the tables of timed readings in a JSON document, at any depth."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from app.settings import Settings
from app.tables.cells import COMPACT_DATE, TIME_NAME, cell_type
from app.tables.formats import json_cells
from app.tables.formats.json_cells import Fields, flatten

_EPOCH = re.compile(
    rf"[12][0-9]{{9}}(?:[0-9]{{3}}){{0,3}}(?:\.[0-9]+)?|[1-9][0-9]{{11}}|{COMPACT_DATE}"
)
_COLUMN_NAMES = ("columns", "fields", "headers", "header", "keys")
_LOOKED_AT = 5


@dataclass(frozen=True)
class Found:
    """A table under the keys `path`. `owners` are the objects that it lies in, outermost first."""

    path: tuple[str, ...]
    owners: tuple[dict[str, Any], ...]
    shape: frozenset[str]
    n_cells: int
    read: Callable[[Settings], Fields]


def is_time(value: Any) -> bool:
    if type(value) not in (str, int, float):
        return False
    return bool(_EPOCH.fullmatch(str(value))) or cell_type(str(value)) == "date"


def is_reading(value: Any) -> bool:
    return type(value) in (int, float) or (isinstance(value, str) and cell_type(value) == "number")


def is_time_axis(name: str, values: Any) -> bool:
    if not isinstance(values, list) or not values:
        return False
    is_named = TIME_NAME.search(name) and type(values[0]) in (int, float)
    return bool(is_named) or (is_time(values[0]) and is_time(values[-1]))


def search(node: Any, path: tuple[str, ...] = (), owners: tuple[Any, ...] = ()) -> Iterator[Found]:
    if isinstance(node, dict) and node:
        if found := _keyed_by_time(node, path, owners) or _parallel_arrays(node, path, owners):
            yield found
        else:
            for key, child in node.items():
                if isinstance(child, dict | list):
                    yield from search(child, (*path, key), (*owners, node))
    elif isinstance(node, list) and node and isinstance(node[0], dict | list):
        found = (_records if isinstance(node[0], dict) else _rows)(node, path, owners)
        yield from filter(None, [found])
        # Look inside the records too: a day's record may hold a table of its hours.
        if not found or any(search(node[0], path, owners)):
            for child in node:
                yield from search(child, path, owners)


def _records(node: list[Any], path: tuple[str, ...], owners: tuple[Any, ...]) -> Found | None:
    some = [dict(flatten(r)) for r in node[:: len(node) // _LOOKED_AT + 1] if isinstance(r, dict)]
    fields = {name: value for record in some for name, value in record.items() if value is not None}
    numbers = [name for name, value in fields.items() if is_reading(value) and not is_time(value)]
    is_timed = any(is_time_axis(name, [value]) for name, value in fields.items())
    has_own_date = is_timed and any(cell_type(str(value)) == "date" for value in fields.values())
    has_clock = any(cell_type(str(value)) == "clock" for value in fields.values())
    date = (
        _date_of(owners[-1]) if owners and not has_own_date and (has_clock or not is_timed) else {}
    )
    if not (is_timed or date) or not (numbers or None in some[0].values() or len(node) > 1):
        return None

    def read(limits: Settings) -> Fields:
        own = json_cells.of_records(node, limits)
        return {name + " " * (name in own): [at] * len(node) for name, at in date.items()} | own

    # Records without a time count for less, and a single such record for nothing.
    n_cells = bool(numbers) * (2 * len(node) if is_timed or has_clock else len(node) - 1)
    return Found(path, owners, frozenset(some[0]), n_cells, read)


def _date_of(owner: dict[str, Any]) -> dict[str, Any]:
    dates = ((name, value) for name, value in owner.items() if is_time(value))
    return dict(islice(dates, 1))


def _rows(node: list[Any], path: tuple[str, ...], owners: tuple[Any, ...]) -> Found | None:
    """Lists such as [time, value], whose names may stand beside them or in the first."""
    width, last = len(node[0]), node[-1]
    if width < 2 or not isinstance(last, list) or len(last) != width:
        return None
    if not 0 < sum(map(is_time, last)) < width:
        return None
    beside = (owners[-1].get(key) for key in _COLUMN_NAMES) if owners else ()
    names = next((n for n in beside if isinstance(n, list) and len(n) == width), None)
    if not any(map(is_time, node[0])):
        names, node = node[0], node[1:]
    if names is None:
        names = ["time" if is_time(cell) else "value" for cell in last]
    names = [name.get("name", "") if isinstance(name, dict) else name for name in names]
    shape = frozenset(map(str, names))
    return Found(path, owners, shape, 2 * len(node), lambda _: json_cells.of_rows(node, names))


def _keyed_by_time(
    node: dict[str, Any], path: tuple[str, ...], owners: tuple[Any, ...]
) -> Found | None:
    first = next(iter(node.values()))
    if isinstance(first, list) or not all(map(is_time, islice(node, _LOOKED_AT))):
        return None
    shape = frozenset(first if isinstance(first, dict) else ["value"]) | {""}
    return Found(path, owners, shape, 2 * len(node), partial(json_cells.of_keyed_rows, node))


def _parallel_arrays(
    node: dict[str, Any], path: tuple[str, ...], owners: tuple[Any, ...]
) -> Found | None:
    time = next((name for name, values in node.items() if is_time_axis(name, values)), None)
    if time is None:
        return None
    arrays = {
        name: values
        for name, values in _arrays(node)
        if len(values) == len(node[time]) and not isinstance(values[0], dict | list)
    }
    if len(arrays) < 2:
        return None
    fields = {time: node[time]} | arrays
    return Found(path, (*owners, node), frozenset(fields), 2 * len(node[time]), lambda _: fields)


def _arrays(node: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    """Return the object's own lists, and those of the named objects that it lists."""
    for name, values in flatten(node):
        if isinstance(values, list) and values:
            yield name, values
            for member in values if isinstance(values[0], dict) else ():
                lists = (
                    [v for v in member.values() if isinstance(v, list)]
                    if isinstance(member, dict)
                    else []
                )
                if len(lists) == 1 and lists[0] and "name" in member:
                    yield str(member["name"]), lists[0]
