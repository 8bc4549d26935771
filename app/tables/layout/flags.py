"""Columns that say how good the readings beside them are."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.tables.cells import words_of
from app.tables.layout.table import Table
from app.tables.source_quality import Quality
from latc_core._engine import Floats, Mask

_FLAG_WORDS = "flags?|quality|qc|qa|qf|qual|qualifiers?"
_STATUS_NAME = re.compile(
    rf"\b(?:{_FLAG_WORDS}|cd|statut|stato|estado|validation|read(?:ing)? type)\b"
    r"|status|qualit|kwaliteit"
)
_FLAG_ENDING = re.compile(rf"(.+) (?:{_FLAG_WORDS})")
_FEWEST_PAIRS = 3


def numbered_flags(table: Table, numeric: list[str]) -> dict[str, str]:
    """Return each column of flags of one digit, and the column of readings that it is about.

    It is named after that column. In a table with no names, every other column is one.
    """
    by_words = {words_of(name): name for name in numeric if name not in table.unnamed}
    endings = ((name, _FLAG_ENDING.fullmatch(words)) for words, name in by_words.items())
    named = {name: by_words[own[1]] for name, own in endings if own and own[1] in by_words}
    if named:
        return {name: about for name, about in named.items() if _holds_digits(table, name)}
    if any(table.titles.values()):
        return {}
    pairs = {}
    for flag, about in zip(numeric[::-2], numeric[-2::-2], strict=False):
        if not _holds_digits(table, flag) or _holds_digits(table, about):
            break
        pairs[flag] = about
    are_mostly_good = sum(table.columns[flag].mode()[0] == "0" for flag in pairs) > len(pairs) / 2
    return pairs if len(pairs) >= _FEWEST_PAIRS and are_mostly_good else {}


def _holds_digits(table: Table, name: str) -> bool:
    return bool(table.columns[name].dropna().astype("str").str.fullmatch(r"[0-9]?(?:\.0)?").all())


def stated_quality(
    table: Table, values: list[str], readings: Floats, skipped: list[str], flags: dict[str, str]
) -> Quality | None:
    """Return what the `skipped` columns say of the `readings`, which are of the `values`."""
    statuses = [
        name
        for name in skipped
        if table.columns[name].dtype == "str"
        and name not in flags
        and _STATUS_NAME.search(words_of(name))
    ]
    if not (statuses or flags):
        return None
    quality = Quality(*np.zeros((3, *readings.shape), bool))
    for name in statuses:
        rows = [values.index(about) for about in _told_of(table, name, statuses) if about in values]
        said = Quality.from_words(table.columns[name])
        quality.is_estimate[rows] |= said.is_estimate
        quality.is_outage[rows] |= said.is_outage
        quality.is_unused[rows] |= said.is_unused
    for name, about in flags.items():
        if about in values:
            codes, row = table.columns[name].to_numpy(), values.index(about)
            quality.is_outage[row] = _are_placeholders(readings[row], codes)
    return quality


def _told_of(table: Table, status: str, statuses: list[str]) -> list[str]:
    """Return the column that a status is named after or follows, or else all of them."""
    names = [n for n, own_type in table.cell_types.items() if own_type in ("number", "missing")]
    names = [name for name in names if name not in statuses]
    words = _STATUS_NAME.sub("", words_of(status)).split()
    if words and (named := [n for n in names if words_of(n).split()[: len(words)] == words]):
        return [min(named, key=len)]
    order = list(table.columns)
    followed = [order[order.index(one) - 1] for one in statuses if order.index(one)]
    each_follows_its_own = len(statuses) > 1 and set(followed) <= set(names)
    return [order[order.index(status) - 1]] if each_follows_its_own else names


def _are_placeholders(readings: Floats, codes: NDArray[Any]) -> Mask:
    """Digits mean other things to each source, but a flag beside such as -9999 means no reading."""
    is_filler = np.isin(np.abs(np.trunc(readings)), [999, 9999, 99999, 6999, 7999])
    return is_filler & (codes != "0") & (codes != 0)
