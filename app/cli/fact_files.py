"""Options that are awkward as flags, read from a file: `--locations @sites.csv`."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from app.errors import RequestError
from app.option_texts import from_text
from app.tables import LATITUDE, LONGITUDE
from latc_core._engine import FACTS

_SEPARATORS = ",;\t"


def given_options(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Read flags as `from_text` does, with each `@FILE` replaced by what it holds."""
    return from_text(
        (name, _content(name, text[1:]) if name in FACTS and text[:1] == "@" else text)
        for name, text in pairs
    )


def _content(option: str, path: str) -> str:
    try:
        text = Path(path).read_text("utf-8-sig")
    except OSError as error:
        raise RequestError(
            option, f"names {path}, which cannot be read: {error.strerror}"
        ) from None
    except UnicodeError:
        raise RequestError(option, f"names {path}, which is not UTF-8 text") from None
    if text.lstrip()[:1] not in ("{", "[") and option in ("locations", "links"):
        return json.dumps(_from_table(option, path, text))
    try:
        json.loads(text)
    except (ValueError, RecursionError) as error:
        raise RequestError(option, f"names {path}, which is not JSON: {error}") from None
    return text


def _from_table(option: str, path: str, text: str) -> Any:
    """Rows of a name, a latitude and a longitude, or of two names and a closeness."""
    first_line = text.lstrip().partition("\n")[0]
    separator = max(_SEPARATORS, key=lambda mark: (first_line.count(mark) >= 2, mark != ","))
    try:
        rows = [
            [cell.strip() for cell in row]
            for row in csv.reader(io.StringIO(text), delimiter=separator)
        ]
    except csv.Error as error:
        raise RequestError(option, f"names {path}, which is no table: {error}") from None
    numbered = [(number, row) for number, row in enumerate(rows, 1) if any(row)]
    n_names, order = 1 if option == "locations" else 2, (0, 1, 2)
    if numbered and _numbers(numbered[0][1][n_names:3]) is None:
        header = [title.casefold() for title in numbered.pop(0)[1]]
        order = _location_columns(header, path) if option == "locations" else order
    found = []
    for number, row in numbered:
        cells = [row[place] for place in order if place < len(row)]
        if len(cells) < 3 or (numbers := _numbers(cells[n_names:])) is None:
            wanted = (
                "a name, a latitude and a longitude"
                if n_names == 1
                else "two names and a closeness"
            )
            raise RequestError(option, f"row {number} of {path} must hold {wanted}")
        found.append([*cells[:n_names], *numbers])
    if not found:
        raise RequestError(option, f"names {path}, which holds no rows")
    if option == "links":
        return found
    places: dict[Any, Any] = {}
    for name, *place in found:
        if places.setdefault(name, place) != place:
            raise RequestError(option, f"{path} has two different places for {name!r}")
    return places


def _location_columns(header: list[str], path: str) -> tuple[int, int, int]:
    """By their titles, since many files have the longitude first."""
    latitudes, longitudes = (
        [place for place, title in enumerate(header) if pattern.fullmatch(title)]
        for pattern in (LATITUDE, LONGITUDE)
    )
    if len(latitudes) != 1 or len(longitudes) != 1:
        raise RequestError("locations", f"{path} needs one column of latitude and one of longitude")
    return min({0, 1, 2} - {*latitudes, *longitudes}), latitudes[0], longitudes[0]


def _numbers(cells: list[str]) -> list[float] | None:
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return None
