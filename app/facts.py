"""Take the options that give facts about series by name, such as `kinds`, to row numbers."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from app.errors import RequestError, quote
from app.tables.names import canonical
from latc_core._engine import FACTS

ALL = "*"
# These name series in their values too, and each name must mean exactly one.
_RELATIONS = ("sums", "registers", "links")
# For each row, the names by which it may be meant, the most exact first.
KnownAs = Sequence[Sequence[str]]


def by_row(options: Mapping[str, Any], names: KnownAs) -> dict[str, Any]:
    """Return the options in the core's spelling. Rows' numbers are text as keys, for JSON.

    A row with no name gets no facts. A relation with a name that is no series is left out.
    """
    found = {
        option: _values_by_row(given, _with_sites(names) if option == "locations" else names)
        for option, given in _given_by_name(options).items()
    }
    if options.get("marks"):
        found["marks"] = marks_by_row(options["marks"], names)
    if any(options.get(option) for option in _RELATIONS):
        found |= _relations_by_row(options, _single_rows(names))
    return dict(options) | found


def marks_by_row(marks: Sequence[Mapping[str, Any]], names: KnownAs) -> Any:
    """A mark for all series becomes one for each."""
    if not marks:
        return []
    rows = {name: [row] for name, row in _single_rows(names).items()}
    rows.setdefault(ALL, [row for row, own in enumerate(names) if own])
    return [
        {**mark, "series": row}
        for mark in marks
        for row in rows.get(mark["series"], rows.get(canonical(mark["series"]), []))
    ]


def require_known(options: Mapping[str, Any], names: list[str]) -> None:
    for option, name in unknown_names(options, [[name] for name in names]):
        choices = ", ".join(map(quote, names[:20]))
        advice = ", or send it as a series with no readings" * (option in ("locations", "links"))
        raise RequestError(option, f"{quote(name)} is no series; choose from {choices}{advice}")


def unknown_names(options: Mapping[str, Any], names: KnownAs) -> Iterator[tuple[str, str]]:
    """Yield each option with each name in it that means no series, or no single one."""
    for option, named in mentioned(options).items():
        if option in _RELATIONS:
            known = set(_single_rows(names))
        else:
            spellings = _with_sites(names) if option == "locations" else names
            known = {ALL} | {canonical(name) for own in spellings for name in own}
        yield from ((option, n) for n in named if n not in known and canonical(n) not in known)


def mentioned(options: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return the names in each option that has any."""
    sums, registers = options.get("sums") or {}, options.get("registers") or {}
    found = {option: list(given) for option, given in _given_by_name(options).items()} | {
        "marks": [mark["series"] for mark in options.get("marks") or ()],
        "sums": [*sums, *(part for parts in sums.values() for part in parts)],
        "registers": [*registers, *registers.values()],
        "links": [name for link in options.get("links") or () for name in link[:2]],
    }
    return {option: list(dict.fromkeys(names)) for option, names in found.items() if names}


def _given_by_name(options: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    plain = (name for name in FACTS if name not in _RELATIONS)
    return {name: options[name] for name in plain if isinstance(options.get(name), Mapping)}


def _with_sites(names: KnownAs) -> KnownAs:
    """The series `site/column` of a long table stands where its site does."""
    return [[*own, *(name.rpartition("/")[0] for name in own[:1] if "/" in name)] for own in names]


def _values_by_row(given: Mapping[str, Any], names: KnownAs) -> Any:
    by_spelling = {canonical(name): value for name, value in given.items()} | dict(given)
    found = {}
    for row, own in enumerate(names):
        spellings = [*(s for name in own for s in (name, canonical(name))), ALL]
        if own and (matched := [name for name in spellings if name in by_spelling]):
            found[str(row)] = by_spelling[matched[0]]
    return found


def _single_rows(names: KnownAs) -> dict[str, int]:
    """Return the row for each spelling that only one has, or that is one's own name."""
    spellings = [{*own, *map(canonical, own)} for own in names]
    counts = Counter(name for own in spellings for name in own)
    single = {name: row for row, own in enumerate(spellings) for name in own if counts[name] == 1}
    return single | {own[0]: row for row, own in enumerate(names) if own}


def _relations_by_row(options: Mapping[str, Any], rows: dict[str, int]) -> dict[str, Any]:
    def placed(*names: str) -> list[int]:
        """Return their rows, or none unless each has one."""
        found = [rows.get(name, rows.get(canonical(name))) for name in names]
        return [] if None in found else [row for row in found if row is not None]

    sums = (placed(total, *parts) for total, parts in (options.get("sums") or {}).items())
    registers = (placed(*pair) for pair in (options.get("registers") or {}).items())
    links = ((placed(*link[:2]), link[2]) for link in options.get("links") or ())
    return {
        "sums": {str(own[0]): own[1:] for own in sums if own},
        "registers": {str(own[0]): own[1] for own in registers if own},
        "links": [[*ends, closeness] for ends, closeness in links if ends],
    }
