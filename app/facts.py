"""Take the options that give facts about series by name, such as `kinds`, to row numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.errors import RequestError, quote
from app.tables.names import canonical
from latc_core._engine import FACTS

ALL = "*"


def by_row(options: Mapping[str, Any], names: Sequence[Sequence[str]]) -> dict[str, Any]:
    """Return the options in the core's spelling.

    `names` has for each row the names by which it may be meant, the most exact first. A row with
    none gets no facts.
    """
    by_name = _given_by_name(options)
    found = {option: _rows(given, names) for option, given in by_name.items()}
    if "marks" in options:
        return dict(options) | found | {"marks": marks_by_row(options["marks"], names)}
    return dict(options) | found


def marks_by_row(
    marks: Sequence[Mapping[str, Any]], names: Sequence[Sequence[str]]
) -> list[dict[str, Any]]:
    """A mark for all series becomes one for each."""
    if not marks:
        return []
    exact = {own[0]: [row] for row, own in enumerate(names) if own}
    rows = {ALL: [row for (row,) in exact.values()]}
    rows |= {canonical(name): found for name, found in exact.items()} | exact
    return [
        {**mark, "series": row}
        for mark in marks
        for row in rows.get(mark["series"], rows.get(canonical(mark["series"]), []))
    ]


def require_known(options: Mapping[str, Any], names: list[str]) -> None:
    marked = {"marks": [mark["series"] for mark in options["marks"]]} if "marks" in options else {}
    for option, given in (*_given_by_name(options).items(), *marked.items()):
        known = {*map(canonical, names), ALL}
        if unknown := sorted(name for name in given if canonical(name) not in known):
            choices = ", ".join(map(quote, names[:20]))
            raise RequestError(option, f"{quote(unknown[0])} is no series; choose from {choices}")


def _given_by_name(options: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    return {name: options[name] for name in FACTS if isinstance(options.get(name), Mapping)}


def _rows(given: Mapping[str, Any], names: Sequence[Sequence[str]]) -> dict[str, Any]:
    """The rows' numbers are text, since a job is stored as JSON."""
    by_spelling = {canonical(name): value for name, value in given.items()} | dict(given)
    found = {}
    for row, own in enumerate(names):
        spellings = [*(s for name in own for s in (name, canonical(name))), ALL]
        if own and (matched := [name for name in spellings if name in by_spelling]):
            found[str(row)] = by_spelling[matched[0]]
    return found
