"""Keep a table as it was sent, and work out where in it each estimate belongs."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from app.errors import RequestError
from app.limits import admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.added_rows import added_rows, order_with
from app.tables.cells import UNIT, Column
from app.tables.content import Columns
from app.tables.panel import Panel
from app.tables.records import ParsedTable
from app.tables.source_table import NumberStyle, SourceTable
from latc_core._engine import Floats, Ints, Mask

_SAMPLE_CELLS = 200


def keep_table(
    content: Columns,
    parsed: ParsedTable,
    panel: Panel,
    groups: Ints,
    steps: Ints,
    options: ReadOptions,
    limits: Settings,
) -> SourceTable:
    """`groups` and `steps` are each row's. The panel still has its covariates among its series."""
    table, roles, records = parsed.table, parsed.roles, parsed.records
    if records.names != roles.values:
        raise RequestError("keep_layout", "needs a row for each time, and not a column")
    if options.duplicates == "sum":
        raise RequestError("keep_layout", "cannot share out a sum among its rows; drop duplicates")
    cells = pd.DataFrame({name: _as_text(column) for name, column in table.columns.items()})
    readings, n_columns = records.readings[: len(roles.values)], len(records.readings)
    is_gap = np.isnan(panel.values).reshape(-1, n_columns, panel.values.shape[1])[
        :, : len(readings)
    ]
    lacks_row: Mask = np.asarray(is_gap.any(axis=1)) & (options.empty is None)
    lacks_row[groups[steps >= 0], steps[steps >= 0]] = False
    new_groups, new_steps = np.nonzero(lacks_row)
    admit_fields(limits, (len(cells) + len(new_steps)) * cells.shape[1])
    order, neighbours = order_with(groups, steps, new_groups, new_steps)
    added = added_rows(cells, parsed, panel.axis, (groups, steps), neighbours, new_steps)
    takes = _takes_estimate(readings, groups, steps)
    whole = pd.concat([cells, added]).iloc[order]
    decimal = options.decimal or _decimal_of_file(cells[roles.values], readings, content)
    return SourceTable(
        [table.titles[name] for name in table.columns],
        content.separator,
        [
            _style(
                list(cells).index(name), cells[name][~np.isnan(own)], decimal, name in roles.compass
            )
            for name, own in zip(roles.values, readings, strict=True)
        ],
        pa.Table.from_arrays([pa.array(whole[name]) for name in whole], list(whole)),
        np.r_[groups, new_groups][order].astype(np.int32),
        np.r_[steps, new_steps][order].astype(np.int32),
        order >= len(cells),
        np.transpose(np.divmod(np.arange(len(panel.values)), n_columns)),
        np.hstack([takes, np.ones((len(takes), len(added)), bool)])[:, order],
    )


def _as_text(column: Column) -> Column:
    if column.dtype != "str":
        return column.astype("str").fillna("").reset_index(drop=True)
    # The exponent is only a workbook's proof of its decimal point.
    text = column.fillna("").str.replace(r"^(-?[0-9]+\.[0-9]{3})e0$", r"\1", regex=True)
    return text.reset_index(drop=True)


def _takes_estimate(readings: Floats, groups: Ints, steps: Ints) -> Mask:
    """Pick the cells with a reading and, in a step that has none, one cell.

    Where loggers take turns, that is in the row of the series' own logger, which is known by
    the columns that are read along with it.
    """
    is_read = ~np.isnan(readings)
    places = groups * (steps.max() + 2) + steps + 1
    takes = np.tile(steps >= 0, (len(readings), 1))
    if not (shared := np.flatnonzero(np.bincount(places)[places] > 1)).size:
        return takes
    read = is_read[:, shared].astype(np.float32)
    together = read @ read.T
    for column, kinship in enumerate(together / together.diagonal().clip(1) - 0.5):
        merit = pd.Series(np.where(read[column], np.inf, kinship @ read))
        best = merit.groupby(places[shared]).idxmax().to_numpy()
        takes[column, shared] &= is_read[column, shared] | np.isin(np.arange(len(shared)), best)
    return takes


def _decimal_of_file(cells: pd.DataFrame, readings: Floats, content: Columns) -> str:
    """A fraction's last mark is the decimal one."""
    for name, own in zip(cells, readings, strict=True):
        for cell in cells[name][np.nan_to_num(own) % 1 != 0][:1]:
            if marks := re.findall("[.,]", cell):
                return str(marks[-1])
    return "," if content.commas_are_decimal else "."


def _style(position: int, read: Column, decimal: str, is_compass: bool) -> NumberStyle:
    some = read.iloc[:: len(read) // _SAMPLE_CELLS + 1].tolist()
    fractions = (re.search(rf"{re.escape(decimal)}([0-9]+)", cell) for cell in some)
    n_decimals = max((len(found[1]) for found in fractions if found), default=0)
    unit = re.search(f"(?<=[0-9])[ \u00a0]?{UNIT}$", some[0]) if some else None
    return NumberStyle(position, decimal, n_decimals, unit[0] if unit else "", is_compass)
