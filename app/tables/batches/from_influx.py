"""An export from InfluxDB as a batch, with the names that its line protocol gives."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from app.errors import RequestError
from app.options import ReadOptions
from app.settings import Settings
from app.tables import gaps
from app.tables.batch import Batch
from app.tables.batches.from_table import from_table
from app.tables.batches.labelling import instants_of
from app.tables.content import Columns, Points
from app.tables.time.instants import parse_times


def is_export(content: Columns, options: ReadOptions) -> bool:
    """Options that give its columns roles make it a table like any other."""
    covariates = {part for item in options.covariate_column or () for part in item.split(",")}
    has_roles = options.series or options.series_column or options.value_column
    return bool(content.as_points) and not has_roles and not covariates & set(content.names)


def from_influx(
    content: Columns, options: ReadOptions, key_columns: list[str], limits: Settings
) -> Batch:
    assert content.as_points
    if not (points := content.as_points()).names:
        raise RequestError("body", "holds no field of numbers or booleans")
    batch = _of_points(points, content.row_word, options)

    @cache
    def old_names() -> dict[str, str]:
        """Find each series again by its readings, in the export read as any other table."""
        as_table: dict[bytes, list[str]] = {}
        with suppress(RequestError):
            for name, readings in _by_series(from_table(content, options, key_columns, limits)):
                as_table.setdefault(readings, []).append(name)
        named = _by_series(gaps.in_batch(batch, options))
        return {
            name: as_table[readings].pop(0) for name, readings in named if as_table.get(readings)
        }

    return replace(batch, old_names=old_names)


def _by_series(batch: Batch) -> Iterator[tuple[str, bytes]]:
    """Yield each series' name, and its times and values as one string of bytes."""
    read = batch[~np.isnan(batch.values)]
    for place, own in read.by_series():
        yield read.names[place], own.times.tobytes() + own.values.tobytes()


def _of_points(points: Points, row_word: str, options: ReadOptions) -> Batch:
    rows = points.stamps.index.to_numpy(np.int64)
    stamps = points.stamps.reset_index(drop=True)
    times, notices = parse_times(options, stamps, "time", lambda at: f"{row_word} {rows[at]}")
    ticks, zone = instants_of(times, options, points.readings[None], points.series)
    return Batch(
        points.names,
        points.series,
        ticks,
        points.readings,
        zone,
        rows=rows,
        row_word=row_word,
        refusals=points.refusals,
        warnings=notices,
    )
