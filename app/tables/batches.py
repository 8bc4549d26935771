"""Any input format as a `Batch`, for a stream."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.limits import admit_fields
from app.options import ReadOptions, SolveOptions, validate
from app.settings import Settings
from app.tables import formats, gaps
from app.tables.batch import Batch, Refusals, Role
from app.tables.content import Columns, Matrix, Points, Samples, Sheet
from app.tables.covariates import category_numbers, covariate_columns
from app.tables.extent import admit_extent
from app.tables.formats import influx_points, line_protocol
from app.tables.layout.groups import admit_groups, group_rows
from app.tables.layout.keys import VALUE_NAME, steady_keys
from app.tables.layout.roles import assign_roles, with_doubtful_readings
from app.tables.layout.sheet import find_table
from app.tables.layout.table import name_columns
from app.tables.layout.timing import find_timing
from app.tables.names import usual_spelling
from app.tables.reading import parse_stamps
from app.tables.tabular import read_records
from app.tables.time.axis import DAY, SECOND, TimeAxis
from app.tables.time.grid import axis_from_start, lay_out
from app.tables.time.instants import Times, named_zone, never_shown, parse_times, to_instants
from app.tables.time.step import parse_freq
from latc_core._engine import Floats, Ints, Notice, as_covariates, mark_gaps

_OF_THE_GRID = ("on_change", "duplicates")
_NEEDS_TIMES = "a stream needs dates or epoch times, so that a repeat changes nothing"
# A table is read again without each bad row, for as long as that is cheap.
_FEWEST_TRIES, _MOST_TRIES, _TRIED_CELLS = 4, 50, 2_000_000


def read_batch(
    body: bytes,
    given: dict[str, Any],
    defaults: dict[str, Any],
    key_columns: list[str],
    zone: str | int | None,
    limits: Settings,
) -> Batch:
    """`defaults` are the stream's options, and `key_columns` those of its last long table.

    `zone` is that of its first readings. Times without a zone are on that clock.
    """
    defaults = {name: value for name, value in defaults.items() if name in ReadOptions.model_fields}
    if isinstance(zone, str):
        defaults.setdefault("timezone", zone)

    def check(asked: dict[str, Any]) -> SolveOptions:
        options = validate("inspect", defaults | asked)
        foreign = sorted(options.model_fields_set - ReadOptions.model_fields.keys())
        foreign += [name for name in _OF_THE_GRID if name in asked]
        if foreign:
            raise RequestError(foreign[0], "is an option of the stream; set it with PUT")
        if options.freq:
            parse_freq(options.freq)
        return options

    precision = (given := dict(given)).pop("precision", None)
    if line_protocol.matches(body):
        return _under(check(given), line_protocol.read(body, precision, limits), defaults)
    most_readings = max(limits.max_cells, limits.max_stream_readings)
    admit_extent(body, lambda: check(given), replace(limits, max_cells=most_readings))
    opening = {name: defaults[name] for name in ("encoding", "sheet") if name in defaults}
    decoded = formats.decode(body, opening | given, check, limits)
    options, notices = decoded.options, decoded.notices
    match content := decoded.content:
        case Sheet():
            columns, about_header = find_table(content, options.header_row, limits)
            notices = notices + about_header
            batch = _of_columns(columns, options, key_columns, limits)
        case Columns():
            batch = _of_columns(content, options, key_columns, limits)
        case Matrix():
            batch = _of_matrix(content, options, limits)
        case Samples():
            batch = _of_samples(content, options)
    if batch.zone is None and isinstance(zone, int):
        own_offset = content.utc_offset if isinstance(content, Samples) else None
        batch = _in_utc(batch, own_offset or zone)
    return _under(options, replace(batch, warnings=notices + batch.warnings), defaults)


def _in_utc(batch: Batch, utc_offset: int) -> Batch:
    shift = utc_offset * SECOND
    meters = {
        place: replace(meter, revisions={day - shift: at for day, at in meter.revisions.items()})
        for place, meter in batch.meters.items()
    }
    return replace(batch, times=batch.times - shift, meters=meters)


def _under(options: ReadOptions, batch: Batch, defaults: dict[str, Any]) -> Batch:
    own_freq = None if "freq" in defaults else options.freq
    return without_markers(replace(batch, freq=own_freq), options)


def without_markers(batch: Batch, options: ReadOptions) -> Batch:
    if not options.missing_values:
        return batch
    is_covariate = np.array([name in batch.roles for name in batch.names], bool)[batch.series]
    values = np.where(
        is_covariate,
        gaps.in_covariate(batch.values, options),
        mark_gaps(batch.values, None, gaps.markers(options)),
    )
    return replace(batch, values=gaps.by_name(values[None], batch.names, options, batch.series)[0])


def read_time(field: str, text: str, zone: str | int | None) -> int:
    """Read one date or epoch time. One without an offset is on the clock of `zone`."""
    # In a query string, an offset's plus sign arrives as a space.
    text = re.sub(r"(?<=:[0-9]{2}) (?=[0-9]{2}:?[0-9]{2}$)", "+", text.strip())
    options = ReadOptions.model_validate({"timezone": zone if isinstance(zone, str) else None})
    times = parse_times(options, pd.Series([text], dtype="str"), field, lambda row: field)[0]
    if times.is_index:
        raise RequestError(field, f"is {quote(text)}, but must be a date or an epoch time")
    if never_shown(times, np.ones(1, bool))[0]:
        times = replace(times, ticks=times.ticks + DAY // 24)
    offset = zone * SECOND if times.zone is None and isinstance(zone, int) else 0
    return int(to_instants(times, np.zeros(1, int)).ticks[0]) - offset


def _of_columns(
    content: Columns, options: ReadOptions, key_columns: list[str], limits: Settings
) -> Batch:
    """An export from InfluxDB is read as its points, unless options give its columns roles."""
    content = influx_points.with_points(content, limits)
    covariates = {part for item in options.covariate_column or () for part in item.split(",")}
    has_roles = options.series or options.series_column or options.value_column
    if not content.as_points or has_roles or covariates & set(content.names):
        return _sound_rows(content, options, key_columns, limits)
    if not (points := content.as_points()).names:
        raise RequestError("body", "holds no field of numbers or booleans")
    batch = _of_points(points, content.row_word, options)

    @cache
    def old_names() -> dict[str, str]:
        """Find each series again by its readings, in the export read as any other table."""
        as_table: dict[bytes, list[str]] = {}
        with suppress(RequestError):
            for name, readings in _by_series(_sound_rows(content, options, key_columns, limits)):
                as_table.setdefault(readings, []).append(name)
        named = _by_series(without_markers(batch, options))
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
    ticks, zone = _instants(times, options, points.readings[None], points.series)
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


def _sound_rows(
    content: Columns, options: ReadOptions, key_columns: list[str], limits: Settings
) -> Batch:
    refusals, n_cells = Refusals(), sum(map(len, content.columns))
    n_tries = np.clip(_TRIED_CELLS // (n_cells + 1), _FEWEST_TRIES, _MOST_TRIES)
    while True:
        try:
            return replace(_of_table(content, options, key_columns, limits), refusals=refusals)
        except RequestError as error:
            row = re.match(rf"{content.row_word} ([0-9]+)", error.causes[0][0])
            if not row or refusals.count >= n_tries or len(content.columns[0]) < 2:
                raise type(error)(
                    *(causes := refusals.causes + error.causes)[0], *causes[1:]
                ) from None
            refusals.add(*error.causes[0])
            kept = [column.drop(int(row[1]), errors="ignore") for column in content.columns]
            content = replace(content, columns=kept)


def _of_table(
    content: Columns, options: ReadOptions, key_columns: list[str], limits: Settings
) -> Batch:
    """Names must come out the same for one row as for years, so they follow from the header."""
    table, about_names = name_columns(content, limits)
    table, timing, about_times = find_timing(table, options, content.date_pattern)
    covariates = covariate_columns(options, table, timing.columns)
    keys = content.keys
    if timing.times and not keys:
        keys = steady_keys(
            options, table, [*timing.columns, *covariates], timing.times.ticks, key_columns
        )
    roles, about_roles = assign_roles(options, table, timing, covariates, keys)
    if not (options.value_column or timing.slots):
        roles, about_roles = with_doubtful_readings(roles, table)
    records, about_numbers = read_records(table, timing, roles, options, content.commas_are_decimal)
    readings, columns = records.readings, [*records.names, *roles.covariates]
    categories = {name for name in roles.covariates if table.kinds[name] == "text"}
    for name in categories:
        words = table.columns[name].mask(np.isnan(category_numbers(table.columns[name], options)))
        readings[columns.index(name)] = _codes(words.to_numpy(object))[records.rows]
    groups, labels = np.zeros(readings.shape[1], int), [tuple[str, ...]()]
    if roles.keys:
        by_row, labels, _ = group_rows([table.columns[key] for key in roles.keys], limits)
        groups = by_row[records.rows]
    admit_fields(limits, len(labels) * len(columns))
    admit_groups(limits, labels, columns)
    lone = records.names[0]
    is_lone = bool(roles.keys) and (len(records.names) == 1 or bool(VALUE_NAME.fullmatch(lone)))
    names, given_roles = [], {}
    for label in labels:
        for column in columns:
            names.append("/".join(label if is_lone and column == lone else (*label, column)))
            if column in roles.covariates:
                given_roles[names[-1]] = Role(column, "/".join(label) or None, column in categories)
    times, zone = _instants(records.times, options, readings, groups)
    series = groups * len(columns) + np.arange(len(columns))[:, None]
    rows = next(iter(table.columns.values())).index.to_numpy()[records.rows]
    return Batch(
        names if roles.keys else _renamed(names, len(records.names), options),
        series.T.ravel(),
        np.repeat(times, len(columns)),
        readings.T.ravel(),
        zone,
        rows=np.repeat(rows, len(columns)),
        row_word=table.row_word,
        roles=given_roles,
        key_columns=roles.keys,
        warnings=about_names + about_times + about_roles + about_numbers,
    )


def _of_matrix(matrix: Matrix, options: ReadOptions, limits: Settings) -> Batch:
    values = mark_gaps(np.atleast_2d(matrix.values), matrix.nan_mask, None)
    names = _renamed([str(row) for row in range(len(values))], len(values), options)
    own_names, rows, roles = list(names), list(values), {}
    for covariate in as_covariates(matrix.covariates):
        own = covariate.values
        if covariate.is_category:
            own = _codes(np.atleast_2d(np.array(matrix.covariates[covariate.name], object)))
        if len(own) not in (1, len(values)):
            raise RequestError(
                f"covariates.{covariate.name[:60]}", "needs one row, or one for each series"
            )
        for site, row in zip([None] if len(own) == 1 else own_names, own, strict=True):
            names.append(f"{site}/{covariate.name}" if site else covariate.name)
            roles[names[-1]] = Role(covariate.name, site, covariate.is_category)
            rows.append(row)
    lengths = list(map(len, rows))
    admit_fields(limits, sum(lengths))
    given = None
    notices: list[Notice] = []
    if matrix.timestamps is not None:
        given, notices = parse_stamps(matrix.timestamps, values.shape[1], options)
    blank = np.zeros((1, values.shape[1] if given else max(lengths)))
    groups = np.zeros(blank.shape[1], int)
    times, zone = _instants(given, options, blank, groups)
    if given and (n_ahead := max(lengths) - len(times)):
        grid = lay_out(options, given, blank, groups)[0]
        times = np.r_[times, _on(grid.axis, grid.steps.max() + 1 + np.arange(n_ahead))]
    series, ticks = (
        np.repeat(np.arange(len(rows)), lengths),
        np.concatenate([times[:n] for n in lengths]),
    )
    return Batch(names, series, ticks, np.concatenate(rows), zone, roles=roles, warnings=notices)


def _of_samples(samples: Samples, options: ReadOptions) -> Batch:
    times = replace(samples.times, zone=named_zone(options) or samples.times.zone)
    ticks, zone = _instants(times, options, samples.readings[None], samples.series)
    names = list(map(usual_spelling, samples.stream_names or samples.names))
    # Of two that now have one name, the first is the one that goes on.
    old_names = dict(zip(names[::-1], map(usual_spelling, samples.names[::-1]), strict=True))
    meters = dict(enumerate(samples.meters or ()))
    return Batch(
        names,
        samples.series,
        ticks,
        samples.readings,
        zone,
        meters=meters,
        old_names=old_names.copy,
    )


def _renamed(names: list[str], n_series: int, options: ReadOptions) -> list[str]:
    if options.series is None:
        return names
    if not len(options.series) == len(set(options.series)) == n_series:
        raise RequestError("series", f"needs {n_series} different names, one for each series")
    return options.series + names[n_series:]


def _instants(
    times: Times | None, options: ReadOptions, readings: Floats, groups: Ints
) -> tuple[Ints, str | int | None]:
    """Return the times in UTC, and their zone. Those without one are taken as they read."""
    if times is None:
        axis = axis_from_start(options)[0] if options.start else None
        if axis is None or axis.is_index or not axis.reaches(len(groups)):
            raise RequestError("timestamps", f"are missing, and so is start; {_NEEDS_TIMES}")
        return _on(axis, np.arange(len(groups))), axis.zone
    if times.is_index:
        raise RequestError("timestamps", f"are plain numbers, but {_NEEDS_TIMES}")
    # A blank row may stand for the hour that the clocks skip. It is not stored, so any time serves.
    is_skipped = never_shown(times, np.asarray(np.isnan(readings).all(axis=0)))
    return to_instants(
        replace(times, ticks=np.where(is_skipped, 0, times.ticks)), groups
    ).ticks, times.zone


def _on(axis: TimeAxis, steps: Ints) -> Ints:
    return pd.DatetimeIndex(axis.index(steps)).as_unit("us").to_numpy("M8[us]").view(np.int64)


def _codes(words: Any) -> Floats:
    """Number categories by their text, so that every batch numbers them alike."""
    numbers, distinct = pd.factorize(words.ravel())
    codes = [
        np.nan if word == "" else zlib.crc32(str(word).encode(errors="replace"))
        for word in distinct
    ]
    return np.array([*codes, np.nan])[numbers].reshape(words.shape)
