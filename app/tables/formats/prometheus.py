"""The reply to a Prometheus range query."""

from typing import Any

import numpy as np

from app.errors import RequestError, quote
from app.tables.content import Samples
from app.tables.names import as_written, labelled
from app.tables.time.axis import LATEST, SECOND
from app.tables.time.instants import Times
from latc_core._engine import Notice

_MOST_WARNINGS = 10


def is_reply(document: dict[str, Any]) -> bool:
    """The whole reply, its `data`, or the bare list of results."""
    return "errorType" in document or _data(document) is not None


def _data(document: dict[str, Any]) -> dict[str, Any] | None:
    for data in (document.get("data"), document):
        if isinstance(data, dict) and "resultType" in data:
            return data
    for results in (document.get("values"), document.get("result")):
        first = results[0] if isinstance(results, list) and results else None
        if isinstance(first, dict) and isinstance(first.get("metric"), dict):
            if "values" in first or "histograms" in first:
                return {"resultType": "matrix", "result": results}
            if isinstance(first.get("value"), list):
                return {"resultType": "vector"}
    return None


def read(document: dict[str, Any]) -> tuple[Samples, list[Notice]]:
    if "errorType" in document or (data := _data(document)) is None:
        raise RequestError("body", "is an error reply from Prometheus; mend the query")
    if data["resultType"] != "matrix":
        raise RequestError("data.resultType", "must be matrix; use /api/v1/query_range")
    try:
        results = [result for result in data["result"] if "values" in result]
        n_histograms = sum("histograms" in result for result in data["result"])
        labels = [{k: str(v) for k, v in dict(result["metric"]).items()} for result in results]
        samples = [np.array(result["values"], np.float64).reshape(-1, 2) for result in results]
        seconds, readings = np.concatenate(samples).T
        if not (np.abs(seconds) < LATEST / SECOND).all():
            raise ValueError
    except (KeyError, TypeError, ValueError):
        rule = "must hold at least one series, each a metric and its [time, value] pairs"
        raise RequestError("data.result", rule) from None
    notices = _passed_on(document.get("warnings"))
    if n_histograms:
        message = f"The native histograms of {n_histograms:,} series were skipped."
        notices.append(Notice("histograms_skipped", message))
    if np.isinf(readings).any():
        notices.append(Notice("infinite_readings", "Infinite samples were read as gaps."))
        readings = np.where(np.isinf(readings), np.nan, readings)
    ticks = np.rint(seconds * 1000).astype(np.int64) * 1000
    series = np.repeat(np.arange(len(samples)), [len(part) for part in samples])
    metrics = [(own.pop("__name__", ""), own) for own in labels]
    names = [as_written(*metric) for metric in metrics]
    stream_names = [labelled(*metric) for metric in metrics]
    return Samples(names, series, Times(ticks, 0, epoch_unit="s"), readings, stream_names), notices


def _passed_on(warnings: Any) -> list[Notice]:
    """Prometheus warns, for one, when a store did not answer and the data is partial."""
    texts = warnings[:_MOST_WARNINGS] if isinstance(warnings, list) else []
    return [Notice("source_warning", f"Prometheus warns: {quote(text, 300)}") for text in texts]
