"""A result's periods, crossings and samples, as JSON and as long tables."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from app.errors import RequestError
from app.tables.writers.outcome import Outcome, level_name, named_bands
from latc_core._engine import STATISTICS, Ints, row_blocks

# Takes some of a table's rows to its columns by name. `series`, `period` and `step` hold numbers.
Rows = Callable[[Ints], dict[str, Any]]
_OPTIONS = {"periods": "period", "crossings": "above or below", "samples": "samples"}


def periods_document(outcome: Outcome) -> dict[str, Any] | None:
    if (periods := outcome.result.periods) is None:
        return None
    axis = outcome.panel.axis
    document: dict[str, Any] = {
        "timestamps": axis and axis.spell(outcome.period_starts()),
        "first_steps": periods.first_steps,
        "n_steps": periods.n_steps,
        "complete": periods.complete,
    }
    for name in STATISTICS:
        statistic = getattr(periods, name)
        document[name] = {"values": statistic.values, "intervals": named_bands(statistic.intervals)}
    return document


def crossing_documents(outcome: Outcome) -> Iterator[dict[str, Any]]:
    if not outcome.result.crossings:
        return
    labels = outcome.labels(outcome.steps)
    for crossing in outcome.result.crossings:
        yield {
            "series": outcome.panel.series[crossing.series],
            "side": crossing.side,
            "threshold": crossing.threshold,
            "probability": crossing.probability,
            "step": crossing.step,
            "time": labels[crossing.step] if labels and crossing.step is not None else None,
        }


def require_table(outcome: Outcome) -> None:
    if getattr(outcome.result, outcome.table) is None:
        rule = f"the result has none; they come with the option {_OPTIONS[outcome.table]}"
        raise RequestError("table", f"is {outcome.table}, but {rule}")


def answer_blocks(outcome: Outcome, n_rows_a_block: int) -> Iterator[dict[str, Any]]:
    """Yield the columns of the outcome's `table`, a block of rows at a time."""
    require_table(outcome)
    tables = {"periods": _periods, "crossings": _crossings, "samples": _samples}
    n_rows, columns_of = tables[outcome.table](outcome)
    for block in row_blocks(n_rows, 1, n_rows_a_block) or [slice(0, 0)]:
        yield columns_of(np.arange(block.start, block.stop))


def _periods(outcome: Outcome) -> tuple[int, Rows]:
    periods = outcome.result.periods
    assert periods
    matrices = {}
    for name in STATISTICS:
        matrices[name] = (statistic := getattr(periods, name)).values
        for level, band in statistic.intervals.items():
            matrices |= {
                f"{name}_{side}_{level_name(level)}": m for side, m in band._asdict().items()
            }

    def columns(rows: Ints) -> dict[str, Any]:
        series, which = np.divmod(rows, len(periods.n_steps))
        opening = {"period": which, "series": series}
        extent = {"n_steps": periods.n_steps[which], "complete": periods.complete[which]}
        return opening | extent | {name: matrix[series, which] for name, matrix in matrices.items()}

    return periods.sum.values.size, columns


def _crossings(outcome: Outcome) -> tuple[int, Rows]:
    crossings, steps = outcome.result.crossings or [], outcome.steps
    fields = {
        name: np.array([getattr(one, name) for one in crossings], dtype)
        for name, dtype in (("series", int), ("side", str), ("threshold", float))
    }
    chances = np.array([one.probability for one in crossings], float).ravel()

    def columns(rows: Ints) -> dict[str, Any]:
        which, ahead = np.divmod(rows, len(steps))
        own = {name: values[which] for name, values in fields.items()}
        return {"step": steps[ahead]} | own | {"probability": chances[rows]}

    return chances.size, columns


def _samples(outcome: Outcome) -> tuple[int, Rows]:
    samples, steps = outcome.result.samples, outcome.steps
    assert samples is not None

    def columns(rows: Ints) -> dict[str, Any]:
        sample, series, ahead = np.unravel_index(rows, samples.shape)
        return {
            "step": steps[ahead],
            "series": series,
            "sample": sample,
            "value": samples.take(rows),
        }

    return samples.size, columns
