"""Which columns of a long table name a row's series."""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.layout.non_readings import is_a_note
from app.tables.layout.table import Table
from latc_core._engine import Ints

VALUE_NAME = re.compile(r"y|_?value|val|reading|state|wert", re.IGNORECASE)
_SERIES_WORDS = (
    "sensor|series|device|station|meter|tag|metric|variable|channel|parameter|entity|site"
    "|location|detector|node|host|name|key|_field"
)
_KEY_NAME = re.compile(rf"(?:{_SERIES_WORDS})(?:[_ ]?(?:id|name|code|no))?", re.IGNORECASE)
_ID_NAME = re.compile(r"(?:.*[_ ])?id", re.IGNORECASE)
# Such as "Transmitter ID", which changes when the part is swapped.
_PART_ID = re.compile(rf"(?!(?:{_SERIES_WORDS}) id).+ id", re.IGNORECASE)
_SWITCH_WORDS = {"true", "false", "on", "off", "yes", "no", "open", "closed"}
_UNIT_NAME = re.compile(r"^units?(?:_of_measurement)?$|^uom$", re.IGNORECASE)
_WHOLE = re.compile(r"[0-9]+(?:\.0)?")
_MAX_KEY_CANDIDATES, _FEWEST_REPEATS = 8, 10


def key_columns(
    options: ReadOptions,
    table: Table,
    free: list[str],
    identifiers: list[str],
    ticks: Ints,
    knows_values: bool,
) -> list[str]:
    """Return the keys among the `free` columns. A wide table has none.

    `identifiers` are numbers that look like names. With `knows_values`, none is a reading.
    """
    numeric = [name for name in free if table.cell_types[name] == "number"]
    keys = _named_keys(table, free, identifiers, ticks, knows_values)
    if "duplicates" in options.model_fields_set:
        return keys or []
    others = [name for name in numeric if name not in (keys or ())]
    if knows_values or len(others) > 1:
        keys = _with_instrument_number(table, keys, others, ticks)
    if keys is None and _repeats(ticks, {}) > 0.4 and len(ticks) >= 20:
        raise RequestError(
            "series_column",
            "is needed, since most times repeat and no column plainly names the series; "
            f"{table.choices(free)}, or set duplicates if this is one series",
        )
    return keys or []


def is_named_as_key(name: str) -> bool:
    return bool(_KEY_NAME.fullmatch(name) or _ID_NAME.fullmatch(name))


def _named_keys(
    table: Table, free: list[str], identifiers: list[str], ticks: Ints, knows_values: bool
) -> list[str] | None:
    """Return None if the times repeat, and no column that could be a name says why."""
    numeric = [name for name in free if table.cell_types[name] == "number"]
    texts = [name for name in free if table.cell_types[name] == "text"]
    hinted = [n for n in free if is_named_as_key(n) and table.cell_types[n] != "missing"]
    has_value = knows_values or any(VALUE_NAME.fullmatch(name) for name in numeric)
    could_name = [n for n in numeric if n in hinted or n in identifiers or has_value]
    could_name = [name for name in could_name if not VALUE_NAME.fullmatch(name)]
    # A number can name a series only if something else is left to be the reading.
    could_name *= knows_values or len(numeric) > 1
    codes = {name: pd.factorize(table.columns[name])[0] for name in (*texts, *could_name)[:50]}
    few = [name for name, code in codes.items() if code.max() < max(1, len(ticks) / 2)]
    few.sort(key=lambda name: name not in hinted)
    candidates = [name for name in few if codes[name].max() > 0][:_MAX_KEY_CANDIDATES]
    varying: dict[str, Ints] = {name: codes[name] for name in candidates}
    repeats = _repeats(ticks, {})
    if repeats > 0.2 and (keys := _fewest_that_separate(ticks, varying, repeats)):
        return keys
    named = [name for name in few if name in hinted and (name in texts or has_value)]
    if not has_value:
        named = [n for n in named if not _PART_ID.fullmatch(n) or _names_at_once(table, n, ticks)]
    if named:
        return [name for name in named if name in varying] or named[:1] * has_value
    if len(numeric) == 1 and not knows_values:
        _refuse_doubt(table, {name: varying[name] for name in varying if name in texts}, ticks)
    return None if repeats else []


def _with_instrument_number(
    table: Table, keys: list[str] | None, numeric: list[str], ticks: Ints
) -> list[str] | None:
    """Add the column of a few whole numbers that tells apart the rows which `keys` leave alike."""
    places = _places(ticks, (pd.factorize(table.columns[key])[0] for key in keys or ()))
    n_at_once = np.bincount(places)
    if (n_repeats := len(ticks) - len(n_at_once)) < min(_FEWEST_REPEATS, max(3, len(ticks) / 5)):
        return keys
    for name in (name for name in numeric[:50] if not _is_about_a_reading(name)):
        codes, distinct = pd.factorize(table.columns[name])
        is_few = len(distinct) <= min(3 * n_at_once.max(), len(ticks) / 3)
        is_number = is_few and all(_WHOLE.fullmatch(str(cell)) for cell in distinct)
        if is_number and _repeats(places, {name: codes}) <= 0.02 * n_repeats / len(ticks):
            return [*(keys or ()), name]
    return keys


def steady_keys(
    options: ReadOptions, table: Table, taken: list[str], ticks: Ints, earlier: list[str]
) -> list[str] | None:
    """Return the keys as the header shows them, since a stream's few rows show little.

    `earlier` are those of its last long table. None leaves it to `key_columns`.
    """
    chosen = table.named("value_column", options.value_column)
    free = [name for name in table.columns if name not in (*taken, *chosen)]
    has_value = bool(chosen) or any(VALUE_NAME.fullmatch(name) for name in free)
    texts = [n for n in free if table.cell_types[n] == "text" and not _is_about_a_reading(n)]
    hinted = list(filter(is_named_as_key, free))
    keys = [n for n in hinted if n in texts or (has_value and table.cell_types[n] == "number")]
    keys = earlier if earlier and set(earlier) <= set(free) else keys or texts * has_value
    codes = {name: pd.factorize(table.columns[name])[0] for name in (*keys, *texts[:50])}
    known: dict[str, Ints] = {name: codes.pop(name) for name in keys}
    if (repeats := _repeats(ticks, known)) > 0.2:
        varying = [name for name, code in codes.items() if code.max() > 0][:_MAX_KEY_CANDIDATES]
        places = _places(ticks, known.values())
        keys = keys + _fewest_that_separate(places, {n: codes[n] for n in varying}, repeats)
    return keys or None


def _is_about_a_reading(name: str) -> bool:
    return bool(VALUE_NAME.fullmatch(name) or _UNIT_NAME.search(name) or is_a_note(name))


def _repeats(ticks: Ints, keys: dict[str, Ints]) -> float:
    return float(1 - (_places(ticks, keys.values()).max() + 1) / len(ticks))


def _places(ticks: Ints, keys: Iterable[Ints]) -> Ints:
    """Number the distinct combinations of a time and the keys' codes, which are -1 for none."""
    places = pd.factorize(ticks)[0]
    for codes in keys:
        places = pd.factorize(places * (codes.max() + 2) + codes + 1)[0]
    return places


def _fewest_that_separate(ticks: Ints, candidates: dict[str, Ints], repeats: float) -> list[str]:
    least = _repeats(ticks, candidates)
    if least >= repeats / 2:
        return []
    subsets = (
        {name: candidates[name] for name in names}
        for size in range(1, len(candidates) + 1)
        for names in combinations(candidates, size)
    )
    return list(next(keys for keys in subsets if _repeats(ticks, keys) <= least + 0.002))


def _names_at_once(table: Table, name: str, ticks: Ints) -> bool:
    """Tell series that run at the same time from one whose device was swapped."""
    column = table.columns[name].to_numpy()
    spans = pd.Series(ticks)[column != ""].groupby(column[column != ""]).agg(["min", "max"])
    spans = spans.sort_values("min")
    return bool((spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any())


def _refuse_doubt(table: Table, texts: dict[str, Ints], ticks: Ints) -> None:
    order = np.argsort(ticks, kind="stable")
    for name, codes in texts.items():
        alternates = np.mean(np.diff(codes[order]) != 0) > 0.8
        if alternates and not set(table.columns[name].str.lower().unique()) <= _SWITCH_WORDS:
            raise RequestError(
                "series_column",
                f"{quote(name)} may name the series or be a note. Set series_column to it for a "
                "long table, or set value_column for a single series",
            )
