"""Which columns hold the series' names and the readings."""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.layout.table import Table
from latc_core._engine import Ints, Notice

_KEY_NAME = re.compile(
    r"(?:^|[_ ])id$|^(?:sensor|series|device|station|meter|tag|metric|variable|channel|parameter"
    r"|entity|site|location|detector|node|host|name|key|_field)(?:[_ ]?(?:id|name|code|no))?$",
    re.IGNORECASE,
)
_VALUE_NAME = re.compile(r"y|_?value|val|reading|state|wert", re.IGNORECASE)
_SWITCH_WORDS = {"true", "false", "on", "off", "yes", "no", "open", "closed"}
_MAX_KEY_CANDIDATES = 8


@dataclass(frozen=True)
class Roles:
    """The columns that make up the time, name a row's series, and hold readings or covariates."""

    time: list[str]
    keys: list[str]
    values: list[str]
    covariates: list[str]


def assign_roles(
    options: ReadOptions,
    table: Table,
    time: list[str],
    covariates: list[str],
    ticks: Ints | None,
    known_keys: list[str] | None,
) -> tuple[Roles, list[Notice]]:
    """`ticks` are the rows' times, if they have any. `known_keys` are those the format marks."""
    if ticks is None:
        if options.series_column:
            raise RequestError("time_column", f"is needed for a long table; {table.choices()}")
        keys = []
    elif known_keys is None or options.series_column:
        keys = _key_columns(options, table, time + covariates, ticks)
    else:
        keys = [key for key in known_keys if key not in covariates]
    values = _value_columns(options, table, time + keys, bool(keys), covariates)
    if not values:
        raise RequestError(
            "body",
            "holds no column of readings. Check separator and header_row, or set value_column; "
            + table.choices(),
        )
    used, notices = {*time, *keys, *values, *covariates}, []
    skipped = [name for name, kind in table.kinds.items() if name not in used and kind != "missing"]
    if skipped and not options.value_column:
        listed = ", ".join(map(quote, skipped[:20]))
        message = f"Columns that hold no readings were skipped: {listed}."
        notices.append(Notice("columns_skipped", message))
    return Roles(time, keys, values, covariates), notices


def _key_columns(options: ReadOptions, table: Table, used: list[str], ticks: Ints) -> list[str]:
    """Return the columns that name a row's series. A wide table has none."""
    if options.series_column:
        return table.named("series_column", options.series_column)
    chosen = table.named("value_column", options.value_column)
    free = [name for name in table.columns if name not in used and name not in chosen]
    numeric = [name for name in free if table.kinds[name] == "number"]
    texts = [name for name in free if table.kinds[name] == "text"]
    hinted = [name for name in free if _KEY_NAME.search(name) and table.kinds[name] != "missing"]
    has_value = bool(chosen) or any(_VALUE_NAME.fullmatch(name) for name in numeric)
    # A number can name a series only if something else is left to be the reading.
    could_name = [n for n in numeric if (n in hinted or has_value) and not _VALUE_NAME.fullmatch(n)]
    could_name *= bool(chosen) or len(numeric) > 1
    codes = {name: pd.factorize(table.columns[name])[0] for name in (*texts, *could_name)[:50]}
    few = [name for name, code in codes.items() if code.max() < max(1, len(ticks) / 2)]
    few.sort(key=lambda name: name not in hinted)
    varying = [name for name in few if codes[name].max() > 0][:_MAX_KEY_CANDIDATES]

    def repeats(keys: tuple[str, ...]) -> float:
        frame = pd.DataFrame({"": ticks} | {name: codes[name] for name in keys})
        return float(frame.duplicated().mean())

    if repeats(()) > 0.2 and varying:
        least = repeats(tuple(varying))
        if least < repeats(()) / 2:
            subsets = (
                keys for size in range(1, len(varying) + 1) for keys in combinations(varying, size)
            )
            return list(next(keys for keys in subsets if repeats(keys) <= least + 0.002))
    if named := [name for name in few if name in hinted and (name in texts or has_value)]:
        return [name for name in named if name in varying] or named[:1] * has_value
    order = np.argsort(ticks, kind="stable")
    for name in varying:
        alternates = np.mean(np.diff(codes[name][order]) != 0) > 0.8
        is_switch = set(table.columns[name].astype("str").str.lower().unique()) <= _SWITCH_WORDS
        if alternates and not is_switch and name in texts and len(numeric) == 1:
            raise RequestError(
                "series_column",
                f"{quote(name)} may name the series or be a note. Set series_column to it for a "
                "long table, or set value_column for a single series",
            )
    if repeats(()) > 0.4 and len(ticks) >= 20 and "duplicates" not in options.model_fields_set:
        raise RequestError(
            "series_column",
            "is needed, since most times repeat and no column plainly names the series; "
            f"{table.choices(free)}, or set duplicates if this is one series",
        )
    return []


def _value_columns(
    options: ReadOptions, table: Table, used: list[str], is_long: bool, covariates: list[str]
) -> list[str]:
    if options.value_column:
        chosen = table.named("value_column", options.value_column)
        for name in chosen:
            if name in used or table.kinds[name] in ("date", "clock"):
                raise RequestError(
                    "value_column", f"{quote(name)} holds times or names, not readings"
                )
        return [name for name in chosen if name not in covariates]
    free = [name for name in table.columns if name not in (*used, *covariates)]
    numeric = [name for name in free if table.kinds[name] == "number"]
    if is_long:
        # A number that is the same in every row, such as a meter's, is no reading.
        varying = [name for name in numeric if table.columns[name].nunique() > 1]
        return [name for name in numeric if _VALUE_NAME.fullmatch(name)] or varying or numeric
    if used:
        numeric = [name for name in numeric if not _numbers_the_rows(table, name)]
    # A named column with no reading is a sensor that was silent throughout.
    silent = [name for name in free if table.kinds[name] == "missing" and name not in table.unnamed]
    return [name for name in free if name in numeric or name in silent] if numeric else []


def _numbers_the_rows(table: Table, name: str) -> bool:
    if name in table.unnamed and name != next(iter(table.columns)):
        return False
    if name not in table.unnamed and not re.fullmatch(
        r"(?i)#|no\.?|nr\.?|id|index|row|record|unnamed: 0", name
    ):
        return False
    numbers = pd.to_numeric(table.columns[name], errors="coerce")
    return len(table.of_kind("number")) > 1 and bool(numbers.is_unique and (numbers % 1 == 0).all())
