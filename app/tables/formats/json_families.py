"""Choose among the tables of a JSON document, and name the series of those that are alike."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from app.errors import RequestError, quote
from app.settings import Settings
from app.tables.content import Columns
from app.tables.formats import json_cells
from app.tables.formats.json_cells import Fields
from app.tables.formats.json_search import Found, is_reading, is_time
from latc_core._engine import Notice

_LABEL = re.compile(r"(?i)(?:.*[._])?(?:name|id|target|label|type|code|key|metric|symbol)")


def read_largest(
    tables: list[Found], wanted: str | None, limits: Settings
) -> tuple[Columns, list[Notice]]:
    """Return the largest table with its like, or the one at the path that is `wanted`."""
    families = _families(tables)
    if wanted is not None and wanted not in families:
        choices = ", ".join(map(quote, list(families)[:20]))
        raise RequestError("sheet", f"is {quote(wanted)}; choose from {choices}")
    sizes = {name: sum(table.n_cells for table in some) for name, some in families.items()}
    name = max(sizes, key=lambda name: sizes[name]) if wanted is None else wanted
    family, notices = families[name], []
    if wanted is None and (others := [n for n, size in sizes.items() if n != name and size > 2]):
        message = (
            f"Of {len(others) + 1} tables the largest was read: {quote(name)}. "
            f"Set sheet to {' or '.join(quote(other, 200) for other in others[:5])} for another."
        )
        notices.append(Notice("tables_skipped", message))
    parts = [table.read(limits) for table in family]
    if len(parts) == 1:
        return json_cells.as_columns(parts[0]), notices
    parts = list(map(_labelled_throughout, parts))
    key, labels = _labels(family, parts)
    key = " ".join(key.split()) or "series"
    while any(key in part for part in parts):
        key += "_"
    if labels:
        sized = zip(labels, parts, strict=True)
        parts = [{key: [label] * json_cells.n_rows(part)} | part for label, part in sized]
    return json_cells.as_columns(
        json_cells.joined(parts, limits), [key] if labels else None
    ), notices


def _labelled_throughout(fields: Fields) -> Fields:
    """Some services name a series in its first record only."""
    return {
        name: cells[:1] * len(cells)
        if _LABEL.fullmatch(name) and cells.count(None) == len(cells) - 1
        else cells
        for name, cells in fields.items()
    }


def _families(tables: list[Found]) -> dict[str, list[Found]]:
    """Group the tables that lie at one path, or side by side with the same fields."""
    by_path: dict[tuple[str, ...], list[Found]] = {}
    for table in tables:
        by_path.setdefault(table.path, []).append(table)
    alike: dict[tuple[int, frozenset[str]], list[Found]] = {}
    for path, some in by_path.items():
        alike.setdefault((len(path), some[0].shape), []).extend(some)
    families = {}
    for family in alike.values():
        steps = zip(*(table.path for table in family), strict=True)
        name = ".".join(keys[0] if len(set(keys)) == 1 else "*" for keys in steps) or "."
        families[name if name not in families else ".".join(family[0].path)] = family
    return families


def _labels(family: list[Found], parts: list[Fields]) -> tuple[str, list[str]]:
    """Return what names each table's series. Tables that go on from each other need nothing."""
    steps = zip(*(table.path for table in family), strict=True)
    by_path = list(zip(*(keys for keys in steps if len(set(keys)) > 1), strict=True))
    if len(set(by_path)) == len(family) and not is_time(by_path[0][-1]):
        return "series", ["/".join(keys) for keys in by_path]
    contexts = [_context(table) for table in family]
    facts = {name: [context.get(name) for context in contexts] for name in contexts[0]}
    facts = {name: values for name, values in facts.items() if len(set(values)) > 1}
    dated = [name for name, values in facts.items() if is_time(values[0])]
    named = [name for name in facts if _LABEL.fullmatch(name) and name not in dated]
    if not named and (dated or by_path or _name_themselves(parts)):
        return "", []
    # To name a series, prefer fields that are called names, and then text to numbers.
    ranked = sorted(
        facts.keys() - set(dated),
        key=lambda n: (n not in named, is_reading(facts[n][0]), list(facts).index(n)),
    )
    for name in ranked:
        if len(set(facts[name])) == len(family):
            return name.rpartition(".")[2], list(map(str, facts[name]))
    labels = [
        "/".join(str(facts[name][index]) for name in ranked if name in named)
        for index in range(len(family))
    ]
    if len(set(labels)) == len(family) or (named and dated):
        return "series", labels
    return "series", [f"{label}/{n}".lstrip("/") for n, label in enumerate(labels, 1)]


def _context(table: Found) -> dict[str, Any]:
    """Return the single facts that stand around a table, those of its nearest owner first."""
    facts: dict[str, Any] = {}
    for depth, owner in reversed(list(enumerate(table.owners))):
        facts |= {f"{depth}.{name}": value for name, value in islice(_facts(owner), 200)}
    return facts


def _facts(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    some = list(islice(node.items(), 50))
    yield from ((prefix + k, v) for k, v in some if isinstance(v, str | int | float))
    for name, value in some:
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(value, dict) and not any(
            map(is_time, [*islice(value, 1), *islice(value.values(), 9)])
        ):
            yield from _facts(value, f"{prefix}{name}.")


def _name_themselves(parts: list[Fields]) -> bool:
    """Say whether the records have a label of their own that differs between the tables."""
    return any(
        _LABEL.fullmatch(name) and len({str(part.get(name, [None])[0]) for part in parts}) > 1
        for name in parts[0]
    )
