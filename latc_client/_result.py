"""What a finished job gives back."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Result:
    """The service's result, with every matrix of the kind that was sent.

    `intervals` maps a level, such as 95, to a (lower, upper) pair. `rolling` holds `values`,
    `intervals` and `metrics`, and each statistic of `periods` the first two. `samples` is a list of
    forecasts like `values`, or for an array one array. The other fields are as in the HTTP API.
    """

    job_id: str
    values: Any
    filled: Any
    intervals: dict[float, tuple[Any, Any]]
    rolling: dict[str, Any] | None
    validation: dict[str, Any] | None
    model: dict[str, Any]
    warnings: list[dict[str, Any]]
    series: list[str]
    timestamps: list[Any] | None
    scores: Any = None
    flags: Any = None
    events: list[dict[str, Any]] | None = None
    effects: dict[str, Any] | None = None
    samples: Any = None
    periods: dict[str, Any] | None = None
    crossings: list[dict[str, Any]] | None = None
