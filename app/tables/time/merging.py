"""Fill a job's grid where several records share a step, and say what was done."""

from collections.abc import Callable, Iterator

import numpy as np

from app.errors import RequestError, counted
from app.options import ReadOptions
from app.tables.time.axis import TimeAxis
from app.tables.time.grid import Placement
from app.tables.time.repeats import Rule, merge_repeats, rule_for
from latc_core._engine import Floats, Ints, Notice

# From a series' row and its readings in order of time to its kind, if that is known.
KindOf = Callable[[int, Floats], str | None]
_PARTIAL = (
    "Some steps have fewer readings than most, so their sums may be too low. For whole totals, "
    "fill the gaps at the readings' own step and ask for a period."
)


def merge_into(
    values: Floats,
    options: ReadOptions,
    readings: Floats,
    groups: Ints,
    grid: Placement,
    kind_of: KindOf,
) -> list[Notice]:
    """`values` is series × steps, and `readings` is columns × records."""
    asked, n_steps = "last" if options.on_change else options.duplicates, values.shape[1]
    # Series are merged together by their rule, but each angle has a circle of its own.
    shared: dict[tuple[Rule, int], list[tuple[Ints, Floats]]] = {}
    partial = []
    for row, steps, read in _by_series(readings, groups, grid):
        values[row, steps] = read
        if (is_shared := np.bincount(steps)[steps] > 1).any():
            rule = rule_for(kind_of(row, read), asked)
            own = row * n_steps + steps[is_shared], read[is_shared]
            shared.setdefault((rule, row * (rule == "circle")), []).append(own)
            partial += [row] * (rule == "sum" and _has_partial_sums(steps, grid.axis))
    is_reported = np.zeros(values.shape, bool)
    for (rule, _), parts in shared.items():
        cells, read = map(np.concatenate, zip(*parts, strict=True))
        merged = merge_repeats(cells, read, rule)
        values.flat[merged.cells] = merged.values
        is_reported.flat[merged.cells] = merged.differs | (rule != "error")
    if options.on_change or not is_reported.any():
        return []
    message = _about_repeats(asked, np.flatnonzero(is_reported.any(axis=0)), grid.axis)
    series = tuple(np.flatnonzero(is_reported.any(axis=1)).tolist())
    notices = [Notice("duplicate_times", message, series)]
    return notices + [Notice("partial_sums", _PARTIAL, tuple(partial))] * bool(partial)


def _by_series(
    readings: Floats, groups: Ints, grid: Placement
) -> Iterator[tuple[int, Ints, Floats]]:
    """Yield each series' row, and its readings' steps and values in order of time."""
    order = np.lexsort((grid.ticks, groups))
    for group, records in enumerate(np.split(order, np.cumsum(np.bincount(groups))[:-1])):
        steps = grid.steps[records]
        for column, cells in enumerate(readings):
            is_read = ~np.isnan(own := cells[records])
            yield group * len(readings) + column, steps[is_read], own[is_read]


def _has_partial_sums(steps: Ints, axis: TimeAxis) -> bool:
    used, counts = np.unique(steps, return_counts=True)
    # Months differ in length, and so do the days on which the clocks change.
    lengths = axis.lengths(used)
    usual = np.quantile(counts / lengths, 0.5, method="higher") * lengths
    return bool((counts < usual - 0.5).any())


def _about_repeats(rule: Rule, steps: Ints, axis: TimeAxis) -> str:
    first, count = axis.labels(steps[:1])[0], len(steps)
    if rule == "error":
        raise RequestError(
            "duplicates",
            f"readings differ at {count:,} of the times, the first at {first}; set duplicates to "
            "mean, sum, first or last, or set timezone if the clocks went back",
        )
    done = {"mean": "averaged", "sum": "added up"}.get(rule, f"settled by keeping the {rule}")
    return (
        f"{counted(count, 'repeated time')} {done}; the first is {first}. Set duplicates to "
        "choose, or timezone if the clocks went back."
    )
