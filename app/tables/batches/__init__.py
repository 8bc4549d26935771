"""Any input format as a `Batch`, for a stream."""

from dataclasses import replace
from typing import Any

from app.errors import RequestError
from app.options import ReadOptions, SolveOptions, validate
from app.settings import Settings
from app.tables import gaps
from app.tables.batch import Batch
from app.tables.batches.from_influx import from_influx, is_export
from app.tables.batches.from_matrix import from_matrix
from app.tables.batches.from_samples import from_samples
from app.tables.batches.from_table import from_table
from app.tables.content import Columns, Matrix, Samples
from app.tables.formats import influx_points, line_protocol
from app.tables.opening import open_body
from app.tables.time.axis import SECOND
from app.tables.time.step import parse_freq

_OF_THE_GRID = ("on_change", "duplicates")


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

    def validated(asked: dict[str, Any]) -> SolveOptions:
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
        return _under(validated(given), line_protocol.read(body, precision, limits), defaults)
    most_readings = max(limits.max_cells, limits.max_stream_readings)
    for_decoding = {name: defaults[name] for name in ("encoding", "sheet") if name in defaults}
    with open_body(body, for_decoding | given, validated, limits, most_readings) as opened:
        content, options = opened.content, opened.options
        match content:
            case Columns():
                columns = influx_points.with_points(content, limits)
                convert = from_influx if is_export(columns, options) else from_table
                batch = convert(columns, options, key_columns, limits)
            case Matrix():
                batch = from_matrix(content, options, limits)
            case Samples():
                batch = from_samples(content, options)
    if batch.zone is None and isinstance(zone, int):
        own_offset = content.utc_offset if isinstance(content, Samples) else None
        batch = _in_utc(batch, own_offset or zone)
    return _under(options, replace(batch, warnings=opened.notices + batch.warnings), defaults)


def _in_utc(batch: Batch, utc_offset: int) -> Batch:
    shift = utc_offset * SECOND
    meters = {
        place: replace(meter, revisions={day - shift: at for day, at in meter.revisions.items()})
        for place, meter in batch.meters.items()
    }
    return replace(batch, times=batch.times - shift, meters=meters)


def _under(options: ReadOptions, batch: Batch, defaults: dict[str, Any]) -> Batch:
    own_freq = None if "freq" in defaults else options.freq
    return gaps.in_batch(replace(batch, freq=own_freq), options)
