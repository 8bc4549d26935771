"""Take the options that give facts about series by name, such as `kinds`, to row numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.errors import RequestError, quote
from app.tables.names import canonical
from latc_core._engine import FACTS

_ALL_OTHERS = "*"


def by_row(options: Mapping[str, Any], names: Sequence[Sequence[str]]) -> dict[str, Any]:
    """Return the options in the core's spelling.

    `names` has for each row the names by which it may be meant, the most exact first. A row with
    none gets no facts.
    """
    by_name = _given_by_name(options)
    return dict(options) | {option: _rows(given, names) for option, given in by_name.items()}


def require_known(options: Mapping[str, Any], names: list[str]) -> None:
    for option, given in _given_by_name(options).items():
        known = {*map(canonical, names), _ALL_OTHERS}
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
        spellings = [*(s for name in own for s in (name, canonical(name))), _ALL_OTHERS]
        if own and (matched := [name for name in spellings if name in by_spelling]):
            found[str(row)] = by_spelling[matched[0]]
    return found
