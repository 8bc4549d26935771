"""How large a result will be, so that one too large is refused before any work is done."""

from app.errors import TooLargeError
from app.settings import Settings
from latc_core._engine import (
    FEWEST_DRAWS,
    STATISTICS,
    Dataset,
    Options,
    has_questions,
    validate_period,
    with_ladder,
)

# A result may have this many cells for each of LATC_MAX_CELLS, to leave room for intervals.
_RESULT_CELLS_PER_CELL = 3


def n_answer_cells(data: Dataset, options: Options) -> int:
    """Count the numbers in the samples, periods and crossings. A wrong period raises InputError."""
    n_by_period = validate_period(data, options) * len(STATISTICS) * (1 + 2 * len(options.levels))
    n_paths = (options.samples or 0) + 2 * data.series.has_thresholds
    return len(data.values) * (n_by_period + n_paths * options.horizon)


def admit_result(settings: Settings, n_cells: int, data: Dataset, options: Options) -> None:
    """Refuse a result of `n_cells`, if it is too large along with what it is made from."""
    n_cells += _n_working_cells(data, options)
    if n_cells <= _RESULT_CELLS_PER_CELL * settings.max_cells:
        return
    asked = (name for name in ("samples", "period", "explain") if getattr(options, name))
    raise TooLargeError(
        next(asked, "horizon" if options.task.looks_ahead else "level"),
        f"asks for {n_cells:,} estimates and bounds, over {_RESULT_CELLS_PER_CELL} times the "
        f"limit of {settings.max_cells:,} cells (LATC_MAX_CELLS); ask for fewer",
    )


def _n_working_cells(data: Dataset, options: Options) -> int:
    """Draws are made from further intervals, and those of sums are all held at once."""
    table = data.series
    if not has_questions(options, table):
        return 0
    n_bounds = 2 * (len(with_ladder(options, table).levels) - len(options.levels))
    n_balanced = sum(1 + len(parts) for parts in table.sums.values()) + 2 * len(table.registers)
    n_cells = len(data.values) * (options.horizon or data.values.shape[1])
    return n_bounds * n_cells + FEWEST_DRAWS * n_balanced * options.horizon
