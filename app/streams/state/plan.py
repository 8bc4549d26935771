"""A stream's options, validated, and with their defaults worked out for its grid."""

import time
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from app import facts
from app.errors import RequestError, quote
from app.options import (
    QUESTIONS,
    AlertOptions,
    ForecastOptions,
    SolveOptions,
    StreamOptions,
    validate,
)
from app.receivers import require_listed
from app.settings import Settings
from app.streams.state.grid import MONTH, StreamGrid
from app.submission import as_request_error, validated
from app.tables import Panel
from app.tables.time.axis import DAY, TimeAxis
from app.tables.time.instants import named_zone
from app.tables.time.step import parse_freq
from latc_core._engine import (
    FACTS,
    FORECAST,
    METHODS,
    STATISTICS,
    Dataset,
    Options,
    SeriesTable,
    validate_options,
    validate_period,
)
from worker.store import Stream

_HORIZON, _LEVEL = 24, 90.0
_RETENTION_STEPS, _RETENTION_TIME = 100_000, 35 * DAY
_FEWEST_KEPT, _FEWEST_BETWEEN_FITS, _FEWEST_FAR, _USUAL_FAR = 2, 24, 3, 100
_SILENT_STEPS, _SILENT_SECONDS = 10, 3600
_BOUNDS = {"min_value", "max_value"}
_SOLVING = {"season", "method", "params", "point", "holidays", "clean", "sensitivity", *FACTS}
_SOLVING -= set(QUESTIONS)
# Changing these options does not call for a new fit.
_NOT_OF_THE_FIT = {"retention", "refit_every", "level", "point", "explain", "alerts", *QUESTIONS}
GRID_OPTIONS = ("freq", "timezone", "on_change")


@dataclass(frozen=True)
class Plan:
    """Lengths are in steps, but for `retention_time`, which is in microseconds."""

    asked: StreamOptions
    grid: StreamGrid
    retention_time: int
    marks_revision: int

    @classmethod
    def of(cls, stream: Stream, settings: Settings) -> "Plan | None":
        """Return None until the readings have shown their step."""
        if stream.sampling.grid is None:
            return None
        asked, grid = options_of(stream), StreamGrid.from_stored(stream.sampling.grid)
        if isinstance(asked.retention, str):
            length = _micros("retention", asked.retention)
        else:
            usual = max(_RETENTION_STEPS, _RETENTION_TIME // grid.micros)
            length = (asked.retention or usual) * grid.micros
        length = min(length, settings.max_retention * grid.micros)
        own = stream.configuration
        return cls(asked, grid, max(length, own.least_retention), own.marks_revision)

    @property
    def retention(self) -> int:
        return max(-(-self.retention_time // self.grid.micros), _FEWEST_KEPT)

    @property
    def horizon(self) -> int:
        return horizon_of(self.asked)

    @property
    def season(self) -> int:
        return self.asked.season or self.grid.axis.season() or 1

    @property
    def refit_every(self) -> int:
        usual = max(DAY // self.grid.micros, _FEWEST_BETWEEN_FITS)
        return _steps(self.asked.refit_every, self.grid) or usual

    @property
    def refit_seconds(self) -> float:
        every = self.asked.refit_every
        is_time = isinstance(every, str)
        return (_micros("", str(every)) if is_time else self.refit_every * self.grid.micros) / 1e6

    @property
    def far(self) -> int:
        """The longest silence after which a single reading is believed."""
        return max(min(self.retention // 4, max(2 * self.season, _USUAL_FAR)), _FEWEST_FAR)

    @property
    def checks(self) -> bool:
        return bool(self.asked.clean or self.asked.check)

    @property
    def fit_key(self) -> int:
        # The bounds decide which readings a check flags.
        beside = _NOT_OF_THE_FIT | (set() if self.checks else _BOUNDS)
        options = self.asked.model_dump(exclude=beside, exclude_unset=True)
        options |= {"marks": self.marks_revision} if self.marks_revision else {}
        return zlib.crc32(orjson.dumps(options, option=orjson.OPT_SORT_KEYS))


def options_of(stream: Stream) -> StreamOptions:
    return StreamOptions.model_validate(stream.options)


def horizon_of(asked: StreamOptions) -> int:
    return asked.horizon or _HORIZON


def for_solving(asked: StreamOptions) -> dict[str, Any]:
    """Return the options that a forecast and an imputation share."""
    return asked.model_dump(include=_SOLVING, exclude_none=True)


def for_forecasts(asked: StreamOptions) -> dict[str, Any]:
    return for_solving(asked) | {"horizon": horizon_of(asked), "level": asked.level or [_LEVEL]}


def questions_of(asked: StreamOptions) -> dict[str, Any]:
    return asked.model_dump(include=set(QUESTIONS), exclude_none=True)


def receivers_of(alerts: AlertOptions) -> dict[str, str]:
    return alerts.model_dump(include={"webhook", "alertmanager"}, exclude_none=True)


def silent_seconds(alerts: AlertOptions, grid: StreamGrid | None) -> float | None:
    """Return the silence that is worth an alert. A sender of changes may be silent at will."""
    if alerts.silent_after is not None:
        return _micros("alerts.silent_after", alerts.silent_after, "a time") / 1e6
    if grid is None or grid.holds:
        return None
    return max(_SILENT_STEPS * grid.micros / 1e6, _SILENT_SECONDS)


def most_effects(stream: Stream) -> int:
    """Return how many matrices `explain` adds: one for each covariate, and the holidays'."""
    return 1 + len(stream.members.covariate_numbers) if stream.options.get("explain") else 0


def result_bytes(stream: Stream, asked: dict[str, Any]) -> int:
    """Return about how much a forecast takes, with its bounds and its series' names."""
    options = stream.options | asked
    n_bands = 1 + 2 * len(options.get("level") or [_LEVEL])
    n_matrices = n_bands + most_effects(stream) + (options.get("samples") or 0)
    if any(name in options for name in QUESTIONS):
        n_matrices += 2 + len(STATISTICS) * n_bands
    n_cells = n_matrices * options.get("horizon", _HORIZON)
    if (
        stream.options.get("clean")
        or stream.options.get("check")
        or stream.configuration.marks_revision
    ):
        # The recent readings, scores and flags: about a day of five-minute steps.
        n_cells += 3 * max(stream.options.get("season", 288), stream.options.get("horizon", 0))
    return stream.members.n_series * (8 * n_cells + 200)


def narrowed(stream: Stream, given: dict[str, Any]) -> dict[str, Any]:
    """Return the options that one forecast asks for in place of the stream's, or raise."""
    allowed = ("horizon", "level", *QUESTIONS)
    if unknown := sorted(given.keys() - set(allowed)):
        rule = f"choose from {', '.join(allowed)}, or set it with PUT on the stream"
        raise RequestError(unknown[0][:60], f"is not for one forecast; {rule}")
    asked = validate("stream", given)
    assert isinstance(asked, StreamOptions)
    if asked.horizon and asked.horizon > (fitted := horizon_of(options_of(stream))):
        rule = f"the stream is fitted for {fitted:,} steps; raise its horizon with PUT"
        raise RequestError("horizon", f"is {asked.horizon:,}, but {rule}")
    with as_request_error():
        trial = Options.of(FORECAST, horizon=1, level=asked.level, samples=asked.samples)
        validate_options(np.zeros((1, 1)), trial)
    return {name: value for name in allowed if (value := getattr(asked, name)) not in (None, [])}


def merged(options: dict[str, Any], given: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """Return a stream's options once `given` has changed them, or raise."""
    known = StreamOptions.model_fields
    kept = {
        n: value for n, value in (options | given).items() if value is not None or n not in known
    }
    asked = validate("stream", kept)
    assert isinstance(asked, StreamOptions)
    _validate(asked, settings)
    # Only new URLs, so that a host that has left the list does not bar every other change.
    if asked.alerts and "alerts" in given:
        silent_seconds(asked.alerts, None)
        for name, url in receivers_of(asked.alerts).items():
            require_listed(f"alerts.{name}", url, settings)
    return asked.model_dump(mode="json", exclude_unset=True)


def _validate(asked: StreamOptions, settings: Settings) -> None:
    if asked.method not in (suitable := [n for n, one in METHODS.items() if one.suits_streams]):
        choices = ", ".join(suitable)
        rule = f"a stream needs one whose fit can be kept; choose from {choices}"
        raise RequestError("method", f"is {quote(asked.method)}, but {rule}")
    if asked.params and asked.params.rho is not None:
        raise RequestError("params.rho", "selects latc-tnn, whose fit a stream cannot keep")
    if asked.start is not None:
        raise RequestError("start", "belongs to one batch; send it with the readings")
    if asked.duplicates == "error":
        raise RequestError("duplicates", "is error, but a stream needs mean, sum, first or last")
    for name in ("retention", "refit_every"):
        if isinstance(span := getattr(asked, name), str):
            _micros(name, span)
    step, months = parse_freq(asked.freq or "1h")
    axis = TimeAxis(time.time_ns() // 1000, step, months, zone=named_zone(asked))
    n_kept = _steps(asked.retention, StreamGrid(axis, 0, False))
    if n_kept > settings.max_retention and (asked.freq or isinstance(asked.retention, int)):
        limit = f"the limit of {settings.max_retention:,} (LATC_MAX_RETENTION)"
        raise RequestError("retention", f"asks for {n_kept:,} steps, over {limit}")
    # The rest is validated as a forecast's is, on the fewest readings that the options allow.
    longest_lag = max((asked.params and asked.params.lags) or [0])
    sample = Panel(np.zeros((1, min(longest_lag + 1, settings.max_retention))), ["0"], axis)
    trial: SolveOptions = ForecastOptions.model_validate(for_forecasts(asked))
    validated(FORECAST, sample, trial, settings, known_as=[[]])
    # The facts are validated on the series that they name, whether or not those have come.
    options = for_solving(asked) | questions_of(asked)
    names = list(dict.fromkeys(n for own in facts.mentioned(options).values() for n in own))
    if len(names) > settings.max_series + 1:
        raise RequestError("options", f"name {len(names):,} series, over LATC_MAX_SERIES")
    with as_request_error():
        SeriesTable.of(names, facts.by_row(options, [[name] for name in names]))
        # Until the step is known, any period may suit it.
        times = axis.wall_times(2) if asked.freq else np.arange(2)
        data = Dataset(np.zeros((1, 1)), SeriesTable(()), times=times)
        asking = Options.of(FORECAST, horizon=1, **questions_of(asked))
        validate_options(data.values, asking)
        validate_period(data, asking)


def _micros(field: str, span: str, wanted: str = "a number of steps, or a time") -> int:
    try:
        step, months = parse_freq(span)
    except RequestError:
        rule = f"must be {wanted} such as 6h or 28D"
        raise RequestError(field, f"is {quote(span)}, but {rule}") from None
    return step or months * MONTH


def _steps(span: int | str | None, grid: StreamGrid) -> int:
    return -(-_micros("", span) // grid.micros) if isinstance(span, str) else span or 0
