"""The readings that `missing_values` turns into gaps: in every series, or in a named one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from app.options import ReadOptions
from app.tables.batch import Batch
from latc_core._engine import Floats, Ints, mark_gaps


def markers(options: ReadOptions) -> list[float]:
    return [marker for marker in options.missing_values or () if isinstance(marker, float)]


def in_covariate(covariate: Floats, options: ReadOptions) -> Floats:
    """A 0 may stand for no reading in a series, but in a covariate it is no rain, or "off"."""
    return mark_gaps(covariate, None, [marker for marker in markers(options) if marker])


def by_name(
    readings: Floats, names: list[str], options: ReadOptions, groups: Ints | None = None
) -> Floats:
    """Apply the markers written as NAME=NUMBER. `names` run by group, then by row of `readings`."""
    own = [(names.index(name), marker) for name, marker in _named(options) if name in names]
    readings = readings.copy() if own else readings
    for index, marker in own:
        group, row = divmod(index, len(readings))
        marked = mark_gaps(readings[row], None, [marker])
        readings[row] = (
            marked if groups is None else np.where(groups == group, marked, readings[row])
        )
    return readings


def in_batch(batch: Batch, options: ReadOptions) -> Batch:
    if not options.missing_values:
        return batch
    is_covariate = np.array([name in batch.roles for name in batch.names], bool)[batch.series]
    values = np.where(
        is_covariate,
        in_covariate(batch.values, options),
        mark_gaps(batch.values, None, markers(options)),
    )
    return replace(batch, values=by_name(values[None], batch.names, options, batch.series)[0])


def _named(options: ReadOptions) -> Iterator[tuple[str, float]]:
    for item in options.missing_values or ():
        name, _, number = str(item).rpartition("=")
        with suppress(ValueError):
            yield name.strip(), float(number)
