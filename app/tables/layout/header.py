"""Choose the column names among the titles, legends, device rows and units above a table."""

import re
from itertools import groupby
from typing import NamedTuple

from app.tables.cells import DATE_PATTERN, TIME_NAME, CellType, cell_type, is_unit
from app.tables.layout.rows import Row, Spine

_TIME_WORD = re.compile(
    rf"{TIME_NAME.pattern}|{DATE_PATTERN}|zeit|datum|tijd|fecha|\b(?:data|giorno|jour|dag|day)\b",
    re.IGNORECASE,
)
_ABOUT_TIME = re.compile(r"(?i)zone|series|step|interval$|resolution|format")
_LEGEND = re.compile(r"(?:^|\s)=(?:\s|$)")


class Merit(NamedTuple):
    """What speaks for a row as the header, weightiest first."""

    names_most_columns: bool
    fits_the_time: bool
    is_not_units: bool
    names_the_time: bool
    mentions_time: bool
    is_full: bool
    paragraph: int
    has_no_numbers: bool
    n_distinct: int


def merit(row: Row, cell_types: list[CellType], spine: Spine, paragraph: int = 0) -> Merit:
    used = [own_type != "missing" for own_type in cell_types]
    cells = [cell for cell, is_used in zip(row, used, strict=True) if cell and is_used]
    over_readings = [
        cell
        for position, cell in enumerate(row)
        if cell and cell_types[position] == "number" and position != spine.position
    ]
    above_spine = row[spine.position]
    is_note = (
        row[0].endswith(":")
        or any(map(_LEGEND.search, row))
        or sum(cell_type(cell) == "date" for cell in cells) > len(cells) / 10
    )
    # Only the time column may go unnamed in a header; a title names far fewer.
    is_full = len(cells) >= sum(used) - (not above_spine or not row[0])
    names_the_time = bool(_TIME_WORD.search(above_spine)) and not _ABOUT_TIME.search(above_spine)
    return Merit(
        not is_note and (len(cells) > sum(used) / 2 or (is_full and bool(cells))),
        names_the_time or (is_full and not above_spine),
        2 * sum(map(is_unit, over_readings)) <= len(over_readings),
        names_the_time,
        any(TIME_NAME.search(cell) and not _ABOUT_TIME.search(cell) for cell in row),
        is_full,
        paragraph,
        not any(cell_type(cell) == "number" for cell in over_readings),
        len(set(cells)),
    )


def choose_header(rows: list[Row], merits: list[Merit], spine: Spine) -> int:
    """Return the index of the row that names the columns best."""
    best = max(merits)
    tied = [index for index, found in enumerate(merits) if found == best]
    if not rows[tied[0]][spine.position]:
        # Headers may give a device's model, its serial number and its quantity. The quantity names
        # the series best, and has the most words.
        return max(tied, key=lambda index: _wordiness(rows[index]))
    # Prefer the upper row, since units come under names. But in a table of two columns take the
    # lower, since the rows above it are key-value lines.
    return tied[-1] if best.n_distinct <= 2 else tied[0]


def _wordiness(row: Row) -> tuple[bool, int]:
    text = "".join(row)
    return not re.search(r"\d{2}", text), len(set(text))


def told_apart(rows: list[Row], merits: list[Merit], chosen: int, spine: Spine) -> Row:
    """Return the chosen row's names. Where some repeat, join them with another row's."""
    names = rows[chosen]
    if _n_repeats(names) == 0:
        return names
    choices = [names]
    for index, (row, found) in enumerate(zip(rows, merits, strict=True)):
        if index == chosen or found.paragraph != merits[chosen].paragraph or not found.is_not_units:
            continue
        if index == chosen - 1 and not row[spine.position] and _holds_first_words(row):
            choices.append([" ".join(filter(None, pair)) for pair in zip(row, names, strict=True)])
            continue
        if index < chosen and not row[spine.position]:
            # A merged cell is filled only in its first column.
            row = _filled_rightward(row)
        elif not found.is_full:
            continue
        pairs = zip(names, row, strict=True)
        joined = ["/".join(filter(None, pair[:: 1 if index > chosen else -1])) for pair in pairs]
        joined[spine.position] = names[spine.position]
        choices.append([new if old else "" for old, new in zip(names, joined, strict=True)])
    return min(choices, key=_n_repeats)


def _holds_first_words(row: Row) -> bool:
    """Tell names that are wrapped, as "Hi" over "Temp", from headings, which never come back."""
    words = [word for word, _ in groupby(filter(None, row))]
    return len(set(words)) < len(words)


def _filled_rightward(row: Row) -> Row:
    filled: Row = []
    for cell in row:
        filled.append(cell or "".join(filled[-1:]))
    return filled


def _n_repeats(names: Row) -> int:
    filled = [name for name in names if name]
    return len(filled) - len(set(filled))
