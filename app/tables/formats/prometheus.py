"""The reply to a Prometheus range query."""

from typing import Any

import numpy as np

from app.errors import RequestError
from app.tables.content import Samples
from app.tables.time.axis import LATEST, SECOND
from latc_core._engine import Notice


def is_reply(document: dict[str, Any]) -> bool:
    data = document.get("data")
    return "errorType" in document or (isinstance(data, dict) and "resultType" in data)


def read(document: dict[str, Any]) -> tuple[Samples, list[Notice]]:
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
    notices = []
    if np.isinf(readings).any():
        notices.append(Notice("infinite_readings", "Infinite samples were read as gaps."))
        readings = np.where(np.isinf(readings), np.nan, readings)
    ticks = np.rint(seconds * 1000).astype(np.int64) * 1000
    series = np.repeat(np.arange(len(samples)), [len(part) for part in samples])
    return Samples(names, series, ticks, readings), notices


def _name(labels: dict[str, Any]) -> str:
    metric = labels.pop("__name__", "")
    selector = ",".join(f'{label}="{value}"' for label, value in sorted(labels.items()))
    return f"{metric}{{{selector}}}" if selector or not metric else str(metric)
