"""Columns of text to readings, under either decimal mark."""

import json
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from app.errors import RequestError, quote
from app.options import ReadOptions
from app.tables.cells import CURRENCY, MISSING_WORDS, UNIT, Column, first_row
from latc_core._engine import MAX_MAGNITUDE, Floats, Notice

Place = Callable[[int, int], str]


def _pattern(decimal: str, thousands: str) -> str:
    # India groups by two, but for the last three digits.
    groups = rf"(?:[0-9]{{0,2}}(?:{thousands}[0-9]{{3}})*|[0-9]?(?:{thousands}[0-9]{{2}})+)"
    grouped = rf"[1-9]{groups}{thousands}[0-9]{{3}}"
    return rf"[+-]?(?:(?:[0-9]+|{grouped})(?:{decimal}[0-9]*)?|{decimal}[0-9]+)(?:[eE][+-]?[0-9]+)?"


_NUMBER = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
# Full-width characters and Arabic-Indic digits.
_TO_ASCII = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {
    0x660 + n: 0x30 + n for n in range(10)
}
# Weather services write so for rain or snow that was too little to measure.
_TRACES = ("t", "tr", "trace")
_PROVING_CELLS = 100
_PLAIN = r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?|"


def is_number(cell: str) -> bool:
    """Say whether the digits are grouped as a number's are, under either decimal mark."""
    return any(re.fullmatch(p, re.sub(" ([0-9]{3})", r"\1", cell)) for p in _NUMBER.values())


def parse_numbers(
    options: ReadOptions, columns: list[Column], place: Place, commas_are_decimal: bool
) -> tuple[Floats, list[Notice]]:
    """Return columns × rows. `place(column, row)` names a cell in an error."""
    words: set[str] = set()
    markers = [marker for marker in options.missing_values or () if isinstance(marker, float)]
    texts, columns, n_pointed = {}, list(columns), 0
    for index, column in enumerate(columns):
        if column.dtype.kind in "fiu":
            continue
        is_plain = bool(column.str.fullmatch(_PLAIN).all())
        if (
            is_plain
            and len(markers) == len(options.missing_values or ())
            and _has_points(column, options)
        ):
            columns[index], n_pointed = pd.Series(_cast(column), column.index), n_pointed + 1
        else:
            texts[index], own_words = _digits(options, column, is_plain, index, place)
            words.update(own_words)
    own_marks = {index: options.decimal or _decimal_mark(t) for index, t in texts.items()}
    file_marks = {*own_marks.values(), "." if n_pointed else None} - {None}
    values = np.empty((len(columns), len(columns[0])))
    for index, column in enumerate(columns):
        if index not in texts:
            values[index] = column.to_numpy(np.float64)
        else:
            text, mark = texts[index], own_marks[index]
            if not mark and len(file_marks) == 1:
                mark = next(iter(file_marks))
            mark = mark or _unambiguous_mark(text, commas_are_decimal, index, place)
            values[index] = _convert(text, mark, markers, index, place)
        huge = np.abs(values[index]) > MAX_MAGNITUDE
        if huge.any() and (huge := huge & ~np.isin(values[index], markers)).any():
            raise RequestError(place(index, column.index[huge.argmax()]), _INFINITE)
    return values, _about_words(words)


def _about_words(words: set[str]) -> list[Notice]:
    traces, notices = sorted(word for word in words if word.lower() in _TRACES), []
    if others := sorted(words.difference(traces)):
        listed = ", ".join(map(quote, others[:5]))
        notices.append(
            Notice("text_as_gap", f"Words among the readings were read as gaps: {listed}.")
        )
    if traces:
        message = (
            f"{quote(traces[0])} was read as a trace, which counts as 0. "
            f"Set missing_values={traces[0]} if it means no reading."
        )
        notices.append(Notice("trace_as_zero", message))
    return notices


_INFINITE = "is infinite or beyond ±1e100; empty it, or list it in missing_values"


def _has_points(plain: Column, options: ReadOptions) -> bool:
    """Say whether the first cells already prove a decimal point, as they do in most files."""
    cells = plain.iloc[:_PROVING_CELLS].tolist()
    return options.decimal != "," and any(
        "." in c and not re.fullmatch(_NUMBER[","], c) for c in cells
    )


def _digits(
    options: ReadOptions, column: Column, is_plain: bool, index: int, place: Place
) -> tuple[Column, list[str]]:
    """Reduce cells to signs, digits and marks. Gaps become empty; a few words are returned."""
    given = {str(marker).lower() for marker in options.missing_values or ()}
    if is_plain:
        return column.mask(column.str.lower().isin(given), "") if given else column, []
    if column.str.contains("[！-～٠-٩]").any():
        column = column.str.translate(_TO_ASCII)
    lower = column.str.lower()
    column = column.mask(lower.isin(MISSING_WORDS | given), "")
    if "inf" in given:
        column = column.mask(lower.str.fullmatch(r"[+-]?inf(inity)?"), "")
    if (infinite := column.str.fullmatch(r"(?i)[+-]?(inf(inity)?|∞)")).any():
        raise RequestError(place(index, first_row(infinite)), _INFINITE)
    if not column.str.contains("[^-+0-9.,]|^[^0-9]+$|.-$").any():
        return column, []
    is_word = (column != "") & ~column.str.contains("[0-9]")
    is_trace = is_word & lower.isin(_TRACES)
    words = [*column[is_trace].unique(), *column[is_word & ~is_trace].unique()[:5]]
    column, is_word = column.mask(is_trace, "0"), is_word & ~is_trace
    column = column.mask(is_word, "").str.replace("[−–]", "-", regex=True)
    if column.str.contains(f"[0-9][ \u00a0]?{UNIT}$").any():
        units = column.str.extract(f"[0-9][ \u00a0]?({UNIT})$", expand=False).dropna()
        if (other := units != units.iloc[0]).any():
            raise RequestError(
                place(index, first_row(other)),
                f"is in {quote(units[other].iloc[0])}, but the column starts in "
                f"{quote(units.iloc[0])}; convert it to one unit",
            )
        # A letter on a few readings is a flag or a multiplier, and must not pass unseen.
        if len(units) == (column != "").sum():
            column = column.str.replace(f"[ \u00a0]?{UNIT}$", "", regex=True)
    for pattern, replacement in (
        (f"^([(+-]?){CURRENCY}[ \u00a0]?", r"\1"),
        ("[ '’\u00a0\u202f\u2009]([0-9]{3})", r"\1"),
        (r"^\((.*)\)$", r"-\1"),
        ("^([^-]*)-$", r"-\1"),
    ):
        column = column.str.replace(pattern, replacement, regex=True)
    return column, words


def _decimal_mark(text: Column) -> str | None:
    """Return the mark that the column itself proves, if it does."""
    marked = text[text.str.contains("[.,]")]
    if marked.empty:
        return None
    point, comma = (int(marked.iloc[:2000].str.fullmatch(_NUMBER[mark]).sum()) for mark in ".,")
    if point == comma and len(marked) > 2000:
        point, comma = (int(marked.str.fullmatch(_NUMBER[mark]).sum()) for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def _unambiguous_mark(text: Column, commas_are_decimal: bool, index: int, place: Place) -> str:
    doubtful = text.str.contains("[.,]" if commas_are_decimal else ",")
    if not (doubtful & text.str.fullmatch(_NUMBER["."])).any():
        return "."
    # A plain 987 among many cells such as 1,234 shows a thousands mark. With three fixed decimals
    # it would be written 987,000.
    if doubtful.sum() >= 20 and text.str.fullmatch("-?[0-9]{3}").any():
        return "." if "," in text[doubtful].iloc[0] else ","
    raise RequestError(
        place(index, first_row(doubtful)),
        f"{quote(text[doubtful].iloc[0])} could hold a decimal mark or a thousands mark, and "
        "nothing in the file says which; set decimal to . or ,",
    )


def _convert(text: Column, mark: str, markers: list[float], index: int, place: Place) -> Floats:
    if not (valid := text.str.fullmatch(_NUMBER[mark] + "|")).all():
        # A marker may keep its point among decimal commas.
        text = text.mask(~valid & pd.to_numeric(text, errors="coerce").isin(markers), "")
        if not (valid := valid | (text == "")).all():
            cell = text[~valid].iloc[0]
            raise RequestError(
                place(index, first_row(~valid)),
                f"{quote(cell)} is not a number with the decimal mark {mark!r}; "
                "mend it, set decimal, or list it in missing_values"
                + f", as {json.dumps([cell[:40]])}"
                * ("," in cell),
            )
    text = text.str.replace("," if mark == "." else ".", "", regex=False)
    if mark == ",":
        text = text.str.replace(",", ".", regex=False)
    return _cast(text.str.removeprefix("+"))


def _cast(text: Column) -> Floats:
    cells = pa.array(text)
    # Arrow rounds correctly, so readings come back exactly as they were sent.
    numbers = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64())
    return np.asarray(numbers.to_numpy(zero_copy_only=False))
