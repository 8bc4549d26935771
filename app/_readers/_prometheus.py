"""The reply to a Prometheus range query."""

from typing import Any

import numpy as np

from app._errors import RequestError
from app._panel import Layout, Panel
from app._readers._grid import place
from app._readers._matrix import markers
from app._readers._source import Source
from app._readers._times import Times
from app._time_axis import LATEST, SECOND
from latc_core._checks import mark_gaps


def is_reply(document: dict[str, Any]) -> bool:
    data = document.get("data")
    return "errorType" in document or (isinstance(data, dict) and "resultType" in data)


def read(source: Source, document: dict[str, Any]) -> Panel:
    if "errorType" in document:
        raise RequestError("body", "is an error reply from Prometheus; mend the query")
    if document["data"]["resultType"] != "matrix":
        raise RequestError("data.resultType", "must be matrix; use /api/v1/query_range")
    try:
        results = document["data"]["result"]
        names = [_name(dict(result["metric"])) for result in results]
        samples = [np.array(result["values"], np.float64).reshape(-1, 2) for result in results]
        seconds, readings = np.concatenate(samples).T
        if not (np.abs(seconds) < LATEST / SECOND).all():
            raise ValueError
    except (KeyError, TypeError, ValueError):
        rule = "must hold at least one series, each a metric and its [time, value] pairs"
        raise RequestError("data.result", rule) from None
    if np.isinf(readings).any():
        source.warn("infinite_readings", "Infinite samples were read as gaps.")
        readings = np.where(np.isinf(readings), np.nan, readings)
    times = Times.of_epoch(source, np.rint(seconds * 1000).astype(np.int64) * 1000, "s")
    groups = np.repeat(np.arange(len(samples)), [len(part) for part in samples])
    readings = mark_gaps(readings[None], None, markers(source))
    values, axis = place(source, times, readings, groups, len(names))
    return Panel(values, names, axis, Layout("timestamp"))


def _name(labels: dict[str, Any]) -> str:
    metric = labels.pop("__name__", "")
    selector = ",".join(f'{label}="{value}"' for label, value in sorted(labels.items()))
    return f"{metric}{{{selector}}}" if selector or not metric else str(metric)
