"""A stream's latest readings and forecasts, in the format that Prometheus scrapes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import NotReadyError, RequestError
from app.streams.serving import scoring
from app.streams.serving.cache import ModelCache
from app.streams.serving.live_error import live_error
from app.streams.serving.live_model import LiveModel
from app.tables import level_name
from app.tables.formats.remote_write import OWN_PREFIX
from latc_core import Result
from latc_core._engine import STATISTICS, Floats, Ints, named
from worker.store import ALERT_TYPES, Stream, Streams

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
_MOST_HORIZONS, _MOST_PERIODS = 100, 10
# A score where the interval has no width, which only a constant series' has.
_HIGHEST_SCORE = 1000.0


@dataclass(frozen=True)
class Metric:
    """`values` has a row for each of `series`, and a column for each of `labels`."""

    name: str
    meaning: str
    values: Floats
    series: Sequence[str | None] = (None,)
    labels: Sequence[str] = ("",)


def scrape(
    streams: Streams, models: ModelCache, stream: Stream, horizons: list[int]
) -> Iterator[bytes]:
    metrics = _of_stream(stream) + _of_alerts(streams, stream)
    # A scrape that fails would mark the whole target as down.
    with suppress(NotReadyError), models.open(stream.id) as live:
        metrics += _of_forecast(live, horizons) + _of_error(streams, live)
    return _as_text(stream.name, metrics)


def _of_stream(stream: Stream) -> list[Metric]:
    fit, failure = stream.fits.current, stream.fits.failure
    figures = {
        "series": ("Series, covariates included.", stream.members.n_series),
        "readings": ("Readings that are stored.", stream.extent.n_readings),
        "fit_timestamp_seconds": ("When the last fit ended.", fit.at if fit else np.nan),
        "fit_failures": ("Fits that have failed in a row.", failure.count if failure else 0),
    }
    return [
        Metric(name, text, np.array([[value]], float)) for name, (text, value) in figures.items()
    ]


def _of_forecast(live: LiveModel, horizons: list[int]) -> list[Metric]:
    try:
        result = live.answer({"samples": None})
    except RequestError:
        # A period that does not suit the stream's step must not take the other gauges with it.
        result = live.forecast()
    names, horizon = live.window.roster.names, live.plan.horizon
    if not horizons:
        spread = np.geomspace(1, horizon, _MOST_HORIZONS).round().astype(int).tolist()
        horizons = spread if horizon > _MOST_HORIZONS else list(range(1, horizon + 1))
    steps = np.unique(np.array([step for step in horizons if step <= horizon], int))
    ahead = [f',horizon="{step}"' for step in steps]
    levels = [f',level="{level_name(level)}"' for level in result.intervals]
    metrics = [
        Metric(
            "forecast", "The forecast, by steps ahead.", result.values[:, steps - 1], names, ahead
        )
    ]
    for index, side in enumerate(("lower", "upper")):
        bounds = np.hstack([band[index][:, steps - 1] for band in result.intervals.values()])
        labels = [step + level for level in levels for step in ahead]
        metrics.append(Metric(f"forecast_{side}", f"Its {side} bound.", bounds, names, labels))
    return (
        _latest(live, levels)
        + metrics
        + _of_periods(result, names, levels)
        + _of_crossings(result, live)
    )


def _of_periods(result: Result, names: list[str], levels: list[str]) -> list[Metric]:
    if result.periods is None:
        return []
    shown = range(min(len(result.periods.n_steps), _MOST_PERIODS))
    statistics = [getattr(result.periods, name) for name in STATISTICS]
    labels = [f',statistic="{name}",period="{index}"' for name in STATISTICS for index in shown]
    values = np.hstack([one.values[:, shown] for one in statistics])
    metrics = [
        Metric("period", "A statistic of a period; 0 is the present one.", values, names, labels)
    ]
    for index, side in enumerate(("lower", "upper")):
        bounds = [one.intervals[p][index][:, shown] for p in result.intervals for one in statistics]
        by_level = [label + level for level in levels for label in labels]
        metrics.append(
            Metric(f"period_{side}", f"Its {side} bound.", np.hstack(bounds), names, by_level)
        )
    return metrics


def _of_crossings(result: Result, live: LiveModel) -> list[Metric]:
    if result.crossings is None:
        return []
    names, sides = live.window.roster.names, ("above", "below")
    seconds = _seconds_at(live, live.span.head + 1 + np.arange(live.plan.horizon))
    thresholds, chances, times = np.full((3, len(names), len(sides)), np.nan)
    for crossing in result.crossings:
        cell = crossing.series, sides.index(crossing.side)
        thresholds[cell], chances[cell] = crossing.threshold, crossing.probability[-1]
        times[cell] = np.nan if crossing.step is None else seconds[crossing.step]
    labels = [f',side="{side}"' for side in sides]
    return [
        Metric("threshold", "The option above or below.", thresholds, names, labels),
        Metric("crossing_probability", "Of passing it within the horizon.", chances, names, labels),
        Metric("crossing_timestamp_seconds", "When that reaches a half.", times, names, labels),
    ]


def _seconds_at(live: LiveModel, steps: Ints) -> Floats:
    return live.plan.grid.axis.index(steps).as_unit("us").asi8 / 1e6


def _of_alerts(streams: Streams, stream: Stream) -> list[Metric]:
    if "alerts" not in stream.options:
        return []
    counts = Counter(alert.type for alert in streams.alerts(stream))
    values = np.array([[counts[name] for name in ALERT_TYPES]], float)
    labels = [f',type="{name}"' for name in ALERT_TYPES]
    return [Metric("alerts_firing", "Alerts that fire now.", values, labels=labels)]


def _of_error(streams: Streams, live: LiveModel) -> list[Metric]:
    if (error := live_error(streams, live)) is None:
        return []
    scores = {',of="forecast"': error, ',of="baseline"': error.baseline}
    coverages = {
        f'{of},level="{level}"': percent / 100
        for of, score in scores.items()
        for level, percent in score.coverage.items()
    }
    errors = np.array([[score.mae for score in scores.values()]], float)
    shares = np.array([list(coverages.values())], float)
    return [
        Metric("live_mae", "Mean error of the forecasts that were made.", errors, labels=[*scores]),
        Metric(
            "live_coverage", "Share of readings in their intervals.", shares, labels=[*coverages]
        ),
    ]


def _latest(live: LiveModel, levels: list[str]) -> list[Metric]:
    """Each series' latest reading, and what was expected of it a step before, if it is recent."""
    window, names = live.window, live.window.roster.names
    rows = np.flatnonzero(window.roster.is_shown)
    columns = _last_columns(window.values)[rows]
    readings = window.values[rows, columns][:, None]
    times = np.where(np.isnan(readings), np.nan, _seconds_at(live, window.first + columns)[:, None])
    metrics = [
        Metric("reading", "The latest reading.", readings, names),
        Metric("reading_timestamp_seconds", "The time of its step.", times, names),
    ]
    if live.plan.checks or live.flag_codes is not None:
        codes = np.zeros_like(rows) if live.flag_codes is None else live.flag_codes[rows, columns]
        metrics += _of_flags(named(codes.astype(np.uint8)), readings, names)
    if (found := live.forecaster.expected()) is None:
        return metrics
    steps, result = found[0], live.shown(found[1])
    circles = scoring.circles_of(window, result.model["kinds"])
    errors = scoring.truth_at(window, steps, result.values, circles, as_sent=True) - result.values
    below, above = scoring.widths_of(result, circles)[:, -1]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scores = np.where(errors == 0, 0, np.abs(errors) / np.where(errors < 0, below, above))

    def picked(matrix: Floats) -> Floats:
        own = matrix[np.arange(len(rows)), np.searchsorted(steps, columns).clip(0, len(steps) - 1)]
        return np.where(np.isin(columns, steps), own, np.nan)[:, None]

    meaning = "The reading's distance from that; over 1 is outside the widest interval."
    metrics += [
        Metric("expected", "Its forecast from one step before.", picked(result.values), names),
        Metric("score", meaning, picked(np.minimum(scores, _HIGHEST_SCORE)), names),
    ]
    for side_index, side in enumerate(("lower", "upper")):
        bounds = np.hstack([picked(band[side_index]) for band in result.intervals.values()])
        metrics.append(
            Metric(f"expected_{side}", f"That forecast's {side} bound.", bounds, names, levels)
        )
    return metrics


def _of_flags(reasons: NDArray[Any], readings: Floats, names: list[str]) -> list[Metric]:
    """The reason has a gauge of its own, so that `flagged` keeps its labels from step to step."""
    flagged = np.where(np.isnan(readings), np.nan, reasons.astype(bool)[:, None])
    found = sorted(set(reasons) - {None})
    by_reason = np.where(reasons[:, None] == np.array(found, object), 1.0, np.nan)
    labels = [f',reason="{reason}"' for reason in found]
    return [
        Metric("flagged", "1 if it looks bad.", flagged, names),
        Metric("flag_reason", "1, for the reason why it does.", by_reason, names, labels),
    ]


def _last_columns(values: Floats) -> Ints:
    columns = np.full(len(values), values.shape[1] - 1)
    for row in np.flatnonzero(np.isnan(values[:, -1])):
        columns[row] -= np.argmax(~np.isnan(values[row, ::-1]))
    return columns


def _as_text(stream_name: str, metrics: list[Metric]) -> Iterator[bytes]:
    """Samples carry no times, since Prometheus drops those that lie ahead."""
    stream = f'stream="{stream_name.translate(_ESCAPES)}"'
    for metric in metrics:
        name = OWN_PREFIX + metric.name
        yield f"# HELP {name} {metric.meaning}\n# TYPE {name} gauge\n".encode()
        for series, row in zip(metric.series, metric.values, strict=True):
            own = stream if series is None else f'{stream},series="{series.translate(_ESCAPES)}"'
            pairs = zip(metric.labels, row.tolist(), strict=True)
            lines = (
                f"{name}{{{own}{more}}} {value!r}\n" for more, value in pairs if value == value
            )
            yield "".join(lines).encode()
