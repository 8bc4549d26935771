"""The caller's kind of data to a request body, and a result back to that kind.

NumPy and pandas are not needed: if the data is theirs, the caller has imported them.
"""

import importlib
import io
import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from latc_client._result import Result

_LONGEST_QUERY = 2000
_STATISTICS = ("sum", "mean", "min", "max")
# Takes a matrix from the reply, the reply's series and timestamps, and its dtype.
Restore = Callable[[Any, Any, type], Any]


def as_lists(matrix: Any, labels: dict[str, Any], dtype: type) -> Any:
    return matrix


@dataclass(frozen=True)
class Payload:
    body: bytes
    query: dict[str, Any] = field(default_factory=dict)
    restore: Restore = as_lists

    def as_arguments(self) -> dict[str, Any]:
        query = {name: query_text(value) for name, value in self.query.items()}
        if sum(map(len, query.values())) <= _LONGEST_QUERY:
            return {"content": self.body, "params": query}
        # Servers and proxies limit a URL's length, and a table of locations may be long.
        return {"files": {"file": ("", self.body)}, "data": query}


def query_text(value: Any) -> str:
    return value if isinstance(value, str) else to_json(value).strip('"')


def table_query(table: str) -> dict[str, str]:
    """The default is not sent, since an older service would refuse the parameter."""
    return {} if table == "values" else {"table": table}


def to_json(value: Any) -> str:
    return json.dumps(
        value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item)
    )


def encode(data: Any, options: dict[str, Any]) -> Payload:
    numpy, pandas = sys.modules.get("numpy"), sys.modules.get("pandas")
    options = {name: value for name, value in options.items() if value is not None}
    if "covariates" in options:
        options = _with_covariates(pandas, data, options)
    if isinstance(data, bytes):
        return Payload(data, options)
    if isinstance(data, str | os.PathLike):
        return Payload(Path(data).read_bytes(), options)
    if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
        return _encode_pandas(pandas, data, options)
    if not (numpy and isinstance(data, numpy.ndarray)):
        return _encode_json(data, options, as_lists)

    def restore(matrix: Any, labels: dict[str, Any], dtype: type) -> Any:
        array = numpy.array(matrix, dtype)
        return array.reshape(-1) if data.ndim == 1 else array

    # A query string has no room for options that are as long as the data.
    is_plain = type(data) is numpy.ndarray and data.dtype.kind in "fiu"
    if not is_plain or options.keys() & {"series", "timestamps", "nan_mask", "covariates", "marks"}:
        return _encode_json(data, options, restore)
    stream = io.BytesIO()
    numpy.save(stream, data, allow_pickle=False)
    return Payload(stream.getvalue(), options, restore)


def _with_covariates(pandas: Any, data: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Spell covariates as the API does. Names alone are columns of the data."""
    given = options.pop("covariates")
    if pandas and isinstance(given, pandas.Series):
        given = given.to_frame()
    if not hasattr(given, "items"):
        return options | {"covariate_column": given}
    index = data.index if pandas and isinstance(data, pandas.DataFrame | pandas.Series) else None

    def listed(readings: Any) -> Any:
        if not (pandas and isinstance(readings, pandas.Series)):
            return readings
        if index is not None and type(index) is type(readings.index):
            readings = _aligned(pandas, readings, index)
        return readings.astype(object).where(readings.notna(), None).tolist()

    return options | {"covariates": {str(name): listed(item) for name, item in given.items()}}


def _aligned(pandas: Any, readings: Any, index: Any) -> Any:
    """Return a reading for each row of the data, and then for each step after them."""
    readings, last = readings[~readings.index.duplicated()], index.max()
    later = readings[readings.index > last].sort_index()
    if isinstance(index, pandas.DatetimeIndex) and len(later) and len(index.unique()) > 2:
        times = index.unique().sort_values()
        step = pandas.DatetimeIndex(times, freq="infer").freq or (times[1:] - times[:-1]).median()
        later = later.reindex(pandas.date_range(last, later.index[-1], freq=step)[1:])
    return (
        pandas.concat([readings.reindex(index), later]) if len(later) else readings.reindex(index)
    )


def _encode_json(values: Any, options: dict[str, Any], restore: Restore) -> Payload:
    return Payload(to_json({"values": values, **options}).encode(), {}, restore)


def _encode_pandas(pandas: Any, data: Any, options: dict[str, Any]) -> Payload:
    """Rows are times and columns are series."""
    frame = data.to_frame() if data.ndim == 1 else data
    if not all(pandas.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes):
        return _encode_table(pandas, frame, options)
    index = frame.index
    is_periods = isinstance(index, pandas.PeriodIndex)
    times = index.to_timestamp() if is_periods else index
    is_dated = isinstance(times, pandas.DatetimeIndex)
    extras: dict[str, Any] = {
        "timestamps": [t.isoformat() for t in times] if is_dated else list(times)
    }
    if frame.columns.astype(str).is_unique:
        extras["series"] = [str(name) for name in frame.columns]
    if is_dated and (zone := getattr(times.tz, "key", None) or getattr(times.tz, "zone", None)):
        extras["timezone"] = zone

    def restore(matrix: Any, labels: dict[str, Any], dtype: type) -> Any:
        rows = pandas.Index(labels["timestamps"])
        if is_dated:
            rows = pandas.to_datetime(rows, utc="timezone" in options or times.tz is not None)
            rows = rows.tz_convert(times.tz or options["timezone"]) if rows.tz else rows
            rows = rows.to_period(index.freq) if is_periods else rows.as_unit(times.unit)
        rows = index if rows.equals(index) else rows.rename(index.name)
        # Columns that were taken for covariates do not come back.
        is_back = frame.columns.astype(str).isin(labels["series"]) | (len(matrix) == frame.shape[1])
        table = pandas.DataFrame(matrix, frame.columns[is_back], rows, dtype).T
        return table.iloc[:, 0].rename(data.name) if data.ndim == 1 else table

    values = frame.to_numpy(float, na_value=float("nan")).T
    return _encode_json(values, extras | options, restore)


def _encode_table(pandas: Any, frame: Any, options: dict[str, Any]) -> Payload:
    """A frame with time or name columns of its own goes as CSV, and comes back times × series."""
    has_own_index = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    return Payload(frame.to_csv(index=has_own_index).encode(), options, as_frame)


def as_frame(matrix: Any, labels: dict[str, Any], dtype: type) -> Any:
    pandas, times = importlib.import_module("pandas"), labels["timestamps"]
    if times and isinstance(times[0], str):
        times = pandas.to_datetime(times, utc=times[0][-6] in "+-")
    return pandas.DataFrame(matrix, labels["series"], times, dtype).T


def decode(document: dict[str, Any], restore: Restore) -> Result:
    def matrices(part: dict[str, Any]) -> dict[str, Any]:
        def convert(matrix: Any) -> Any:
            return restore(matrix, document | part, float)

        intervals = {
            float(level): (convert(band["lower"]), convert(band["upper"]))
            for level, band in (part["intervals"] or {}).items()
        }
        return part | {"values": convert(part["values"]), "intervals": intervals}

    fields = matrices(document)
    if document["filled"] is not None:
        fields["filled"] = restore(document["filled"], document, bool)
    if document["rolling"]:
        fields["rolling"] = matrices(document["rolling"])
    if effects := document.get("effects"):
        fields["effects"] = {name: restore(m, document, float) for name, m in effects.items()}
    if samples := document.get("samples"):
        restored = [restore(sample, document, float) for sample in samples]
        is_array = type(restored[0]).__name__ == "ndarray"
        fields["samples"] = sys.modules["numpy"].array(restored) if is_array else restored
    if periods := document.get("periods"):
        labels = {"timestamps": periods["timestamps"]}
        statistics = {name: matrices(periods[name] | labels) for name in _STATISTICS}
        fields["periods"] = periods | statistics
    if document.get("flags") is not None:
        # A forecast's flags are on the steps before it.
        labels = document | {"timestamps": document["flag_timestamps"]}
        fields["scores"] = restore(document["scores"], labels, float)
        fields["flags"] = restore(document["flags"], labels, object)
    return Result(**{name: fields[name] for name in Result.__annotations__ if name in fields})
