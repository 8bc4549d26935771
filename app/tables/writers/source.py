"""A result as the caller's own table, with the estimates put in."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.tables.angles import to_compass
from app.tables.cells import cell_type
from app.tables.source_table import NumberStyle, SourceTable
from app.tables.writers.outcome import Outcome
from app.tables.writers.spreadsheets import inert
from latc_core._engine import row_blocks

_BLOCK_CELLS = 1 << 18
_DIGITS = 5


def write_source(outcome: Outcome, source: SourceTable) -> Iterator[bytes]:
    if any(source.titles):
        yield _lines([pa.array([inert(title)]) for title in source.titles], source.separator)
    series_at = np.full((source.groups.max() + 1, len(source.styles)), -1)
    series_at[tuple(source.series.T)] = np.arange(len(source.series))
    assert outcome.result.filled is not None
    for block in row_blocks(len(source.steps), source.cells.num_columns, _BLOCK_CELLS):
        columns = [_as_inert(column.combine_chunks()) for column in source.cells[block].columns]
        steps, is_shown = source.steps[block], ~source.is_added[block]
        for place, style in enumerate(source.styles):
            rows = series_at[source.groups[block], place]
            is_replaced = source.takes_estimate[place, block] & (rows >= 0)
            is_replaced[is_replaced] = _is_replaced(outcome, rows[is_replaced], steps[is_replaced])
            estimates = outcome.result.values[rows[is_replaced], steps[is_replaced]]
            is_shown[is_replaced] |= ~np.isnan(estimates)
            column = columns[style.position]
            texts = pa.array([_spelt(one, style) for one in estimates.tolist()], column.type)
            columns[style.position] = pc.replace_with_mask(column, is_replaced, texts)
        yield _lines([column.filter(is_shown) for column in columns], source.separator)


def _is_replaced(outcome: Outcome, rows: Any, steps: Any) -> Any:
    """A bad reading that could not be repaired is replaced too, by nothing."""
    result = outcome.result
    assert result.filled is not None
    is_removed = np.isnan(result.values[rows, steps]) & ~np.isnan(outcome.panel.values[rows, steps])
    return result.filled[rows, steps] | is_removed


def _spelt(estimate: float, style: NumberStyle) -> str:
    """Write at least the column's decimals, and more where those would cut the estimate short."""
    if math.isnan(estimate):
        return ""
    if style.is_compass:
        return to_compass(estimate)
    n_needed = _DIGITS - 1 - math.floor(math.log10(abs(estimate))) if estimate else 0
    whole, _, fraction = f"{estimate:z.{max(style.n_decimals, min(n_needed, 20))}f}".partition(".")
    fraction = fraction.rstrip("0").ljust(style.n_decimals, "0")
    return whole + style.decimal * bool(fraction) + fraction + style.unit


def _as_inert(column: Any) -> Any:
    """Keep a spreadsheet from running text as a formula. A negative number stays as it is."""
    is_doubtful = pc.and_not(
        pc.match_substring_regex(column, r"(?:^|[;\t\r\n])[\s\"]*[=+@-]"),
        pc.match_substring_regex(column, r"^[+-][0-9.,]*$"),
    )
    texts = [
        cell if cell_type(cell) in ("number", "missing") else inert(cell)
        for cell in column.filter(is_doubtful).to_pylist()
    ]
    return pc.replace_with_mask(column, is_doubtful, pa.array(texts, column.type))


def _lines(columns: list[Any], separator: str) -> bytes:
    def joined(*parts: Any) -> Any:
        return pc.binary_join_element_wise(*parts)

    quoted = []
    for column in (own.cast(pa.string()) for own in columns):
        needs_quotes = pc.match_substring_regex(column, rf'["\r\n\x{{{ord(separator):x}}}]')
        if separator == " ":
            needs_quotes = pc.or_(needs_quotes, pc.equal(column, ""))
        within = joined('"', pc.replace_substring(column, '"', '""'), '"', "")
        quoted.append(pc.if_else(needs_quotes, within, column))
    return "".join(joined(joined(*quoted, separator), "\n", "").to_pylist()).encode()
