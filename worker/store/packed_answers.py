"""The stored form of a result's samples, periods and crossings."""

from datetime import datetime
from typing import Any

import numpy as np

from latc_core import Result
from latc_core._engine import STATISTICS, Crossing, Interval, Periods, Statistic

_EXTENT = ("timestamps", "first_steps", "n_steps", "complete")


def pack_answers(result: Result) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return entries for the document, and arrays."""
    document: dict[str, Any] = {}
    arrays: dict[str, Any] = {"samples": result.samples}
    if periods := result.periods:
        arrays |= {f"periods.{name}": getattr(periods, name) for name in _EXTENT}
        for name in STATISTICS:
            statistic = getattr(periods, name)
            bounds = (bound for band in statistic.intervals.values() for bound in band)
            arrays[f"periods.{name}"] = np.array([statistic.values, *bounds])
    if result.crossings is not None:
        document["crossings"] = [vars(one) | {"probability": None} for one in result.crossings]
        arrays["crossings"] = np.array([one.probability for one in result.crossings])
    return document, {name: array for name, array in arrays.items() if array is not None}


def take_answers(document: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    """Take them out of `arrays`, and return them as a `Result`'s fields."""
    answers = {"samples": arrays.pop("samples", None)}
    if "periods.sum" in arrays:
        fields = {name: arrays.pop(f"periods.{name}", None) for name in _EXTENT}
        for name in STATISTICS:
            values, *bounds = arrays.pop(f"periods.{name}")
            bands = map(Interval, bounds[::2], bounds[1::2])
            fields[name] = Statistic(values, dict(zip(document["levels"], bands, strict=True)))
        answers["periods"] = Periods(**fields)
    if "crossings" in document:
        answers["crossings"] = [
            Crossing(
                **one
                | {"probability": own, "time": one["time"] and datetime.fromisoformat(one["time"])}
            )
            for one, own in zip(document["crossings"], arrays.pop("crossings"), strict=True)
        ]
    return answers
