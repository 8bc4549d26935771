"""Refuse a Parquet table by its header and its first rows, as a few bytes can hold any number."""

from collections.abc import Callable

import numpy as np

from app.errors import RequestError, TooLargeError
from app.options import SolveOptions
from app.settings import Settings
from app.tables.content import Columns
from app.tables.formats import parquet
from app.tables.panel import Panel
from app.tables.tabular import from_columns

_OPENING_ROWS = 2000
_MOST_HIDDEN_KEYS = 2


def admit_extent(body: bytes, options: Callable[[], SolveOptions], limits: Settings) -> None:
    """Raise if the rest of the table, being like its first rows, makes too many cells."""
    if not parquet.matches(body):
        return
    n_rows, n_columns = parquet.shape(body)
    if n_rows <= _OPENING_ROWS or n_rows * n_columns <= limits.max_cells:
        return
    opening = parquet.first_rows(body, _OPENING_ROWS, limits)
    try:
        panel = from_columns(opening, options(), limits)
    except RequestError:  # The whole table may yet make sense, or has its own error.
        return
    n_cells = _n_sure_cells(panel, opening) * n_rows // _OPENING_ROWS
    if n_cells > limits.max_cells:
        raise TooLargeError(
            "values",
            f"needs about {n_cells:,} cells for its {n_rows:,} rows, over the limit of "
            f"{limits.max_cells:,} cells (LATC_MAX_CELLS); split the data",
        )


def _n_sure_cells(panel: Panel, opening: Columns) -> int:
    """Count the cells of these rows that no later row can show to be something else."""
    if panel.layout.key_names:
        return int(np.count_nonzero(~np.isnan(panel.values)))
    n_series, n_steps = panel.values.shape
    if panel.axis:
        # In a long table that is sorted by series, a number that names them starts out constant.
        n_constant = sum(c.dtype.kind in "iu" and c.nunique() == 1 for c in opening.columns)
        n_series = max(1, n_series - min(n_constant, _MOST_HIDDEN_KEYS))
    return n_series * min(n_steps, _OPENING_ROWS)
