"""A stream's stored fit, applied to its readings in this process. Redis can give it all again."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app import facts
from app.errors import NotReadyError, RequestError, quote
from app.limits import admit_matrix
from app.result_size import admit_result, n_answer_cells
from app.settings import Settings
from app.streams.serving.resting import BYTES_A_SERIES, Position, RestingModel
from app.streams.state.compressed import Compressed
from app.streams.state.marks import placed
from app.streams.state.plan import Plan, for_forecasts, most_effects, questions_of
from app.streams.state.roster import Roster
from app.streams.state.schedule import serves
from app.streams.state.span import Span
from app.streams.state.window import Window
from app.submission import as_dataset, as_request_error
from app.tables import about_rows
from latc_core import Result
from latc_core._engine import (
    FORECAST,
    Event,
    Notice,
    Options,
    answer_forecast,
    at_levels,
    events_within,
    has_questions,
    mapped,
    named,
    with_ladder,
)
from latc_core._engine.live import Checkpoints, Cleaner, Forecaster, unpack_model
from worker.store import Payload, Stream, Streams, unpack_notices

# The steps to load when there is no usable fit, and only a naive forecast is made.
_PLAIN_STEPS = 1000
# Readings that are this late still cost no pass over the history.
_LATE_STEPS = 64
_NOT_CHECKED = "The readings are used unchecked until the next fit. 'Prefer: wait' waits for it."


class LiveModel:
    def __init__(
        self,
        streams: Streams,
        stream: Stream,
        stored: Payload,
        settings: Settings,
        rested: RestingModel | None,
    ) -> None:
        plan, span = _laid_out(stream, settings)
        assert stream.fits.current
        self.plan, self.stream = plan, stream
        self.fit = stream.fits.current
        self._streams, self.n_retired = streams, streams.n_retired(stream)
        self._settings, self._fit_bytes = settings, sum(a.nbytes for a in stored.arrays.values())
        model, cleaning_fit = unpack_model(stored.document["packed"], stored.arrays)
        self.is_unreadable = model is None
        if not serves(self.fit, span.head) or self.fit.method != plan.asked.method:
            model = None
        self._has_model, cleaning_fit = bool(model), cleaning_fit if model and plan.checks else None
        is_same_fit = rested and rested.fit_id == self.fit.id
        self._checkpoints = (
            rested.checkpoints if rested and is_same_fit else Checkpoints(Compressed)
        )
        settled = cleaning_fit.reopened if cleaning_fit else self.fit.n_steps - _LATE_STEPS
        self.forecaster = Forecaster(model, self._checkpoints, settled)
        changed = rested.position.first_change(streams, stream, plan, span) if rested else None
        if rested and changed is not None:
            self.window, odds = rested.window, rested.odds
        else:
            self.window, odds = self._empty_window(span, stored), None
            changed = self.window.first
        roster = self.window.roster
        marks = placed(streams.marks(stream), plan.grid, self.window.first, roster)
        self._cleaner = Cleaner(cleaning_fit, odds) if cleaning_fit or marks else None
        self._notices = unpack_notices(stored.document["warnings"]) if model else []
        if plan.checks and not cleaning_fit:
            self._notices.append(Notice("not_checked", _NOT_CHECKED))
        self.season = model.season if model else 1
        asked = for_forecasts(plan.asked) | questions_of(plan.asked)
        self._notices += _about_unknown_names(asked, roster)
        asked |= {"season": self.season, "past_covariates": roster.past_covariates(plan.asked)}
        asked |= {"check": bool(plan.asked.check), "explain": bool(plan.asked.explain)}
        self.options = Options.of(FORECAST, **asked)
        self._asked, self._marks, self._series = asked, marks, roster.series_table(asked, marks)
        self._levels = with_ladder(self.options, self._series).levels
        self._go_on(span, changed)

    def _empty_window(self, span: Span, stored: Payload) -> Window:
        fitted = stored.arrays["numbers"].tolist() if self._has_model else []
        roster = Roster.of(self._streams.series(self.stream), self.plan.asked, fitted)
        if not roster.names:
            raise NotReadyError("no_readings", "The stream holds only covariates.")
        first = self.fit.first if self._has_model else max(span.first, span.head - _PLAIN_STEPS)
        leaves = partial(self._streams.leaves, self.stream)
        return Window(leaves, self.plan, roster, first, self.plan.horizon)

    @property
    def n_bytes(self) -> int:
        n_results = len(self.window.values) * (BYTES_A_SERIES + 8 * self._n_cells_ahead)
        n_results += self._cleaner.n_bytes if self._cleaner else 0
        n_results += self._checkpoints.n_bytes
        return self.window.n_bytes + self.forecaster.n_bytes + self._fit_bytes + n_results

    @property
    def _n_cells_ahead(self) -> int:
        return self.plan.horizon * (1 + 2 * len(self._levels) + most_effects(self.stream))

    def follow(self, stream: Stream) -> bool:
        """Take in what has changed since, or say that only a new live model can."""
        span = _laid_out(stream, self._settings)[1]
        changed = self._position.first_change(self._streams, stream, self.plan, span)
        has_changed = stream.log.revision != self._position.revision
        if changed is None or (has_changed and not self._has_model):
            return False
        self.stream = stream
        if has_changed:
            self._go_on(span, changed)
        return True

    def rest(self) -> RestingModel | None:
        """End this live model, and return what is worth keeping of it."""
        if not self._has_model:
            return None
        n_awake_bytes, odds = self.n_bytes, self._cleaner.new_odds if self._cleaner else None
        self.window.rest()
        return RestingModel(
            self.fit.id, self._position, self.window, self._checkpoints, odds, n_awake_bytes
        )

    def _go_on(self, span: Span, changed: int) -> None:
        window = self.window
        admit_matrix(self._settings, len(window.values), self._n_cells_ahead // 3, "lower horizon")
        self.span, column = span, window.read(span.head, changed)
        self._position = Position.of(self._streams, self.stream, span)
        self.panel = window.panel()
        self.data = as_dataset(self.panel, self._series, self.plan.horizon)
        if self._cleaner:
            column = self._cleaner.update(self.data, column, self.options)
            self.data = replace(self.data, values=self._cleaner.believed)
            window.cleaned = self.data.values
        self.forecaster.update(self.data, column, self.options)
        self._forecast: Result | None = None

    def forecast(self) -> Result:
        """Forecast as the stream's options say, but answer none of their questions."""
        return at_levels(self._forecast_at(self._levels), self.options.levels)

    def answer(self, instead: dict[str, Any], least_chance: float = 0) -> Result:
        """Forecast and answer the questions, with some options in place of the stream's."""
        asked, roster = self._asked | instead, self.window.roster
        options, data, as_sent = Options.of(FORECAST, **asked), self.data, self.window.values
        if thresholds := {name: instead[name] for name in instead.keys() & {"above", "below"}}:
            for option, name in facts.unknown_names(thresholds, roster.known_as):
                raise RequestError(option, f"{quote(name)} is no series of the stream")
            data = replace(data, series=roster.series_table(asked, self._marks))
        if not roster.is_shown.all() and has_questions(options, data.series):
            data, as_sent = data.take(np.flatnonzero(roster.is_shown)), as_sent[roster.is_shown]
        with as_request_error():
            admit_result(self._settings, n_answer_cells(data, options), data, options)
        result = self._forecast_at(with_ladder(options, data.series).levels)
        # Cut rather than made shorter, so that it agrees with the whole one.
        result = mapped(result, lambda matrix: matrix[:, : options.horizon])
        result = answer_forecast(result, data, as_sent, options, least_chance=least_chance)
        return at_levels(result, options.levels)

    def _forecast_at(self, levels: tuple[float, ...]) -> Result:
        if not set(levels) <= set(self._levels):
            return self._fresh_forecast(levels)
        self._forecast = self._forecast or self._fresh_forecast(self._levels)
        return self._forecast

    def _fresh_forecast(self, levels: tuple[float, ...]) -> Result:
        result = self.forecaster.forecast(levels)
        notices = [*self._notices, *result.warnings, *self._recent_trouble()]
        return self.shown(replace(result, warnings=list(dict.fromkeys(notices))))

    def shown(self, result: Result) -> Result:
        """Leave out the series that have left since the fit."""
        rows = self.window.roster.is_shown
        kept = about_rows(result.warnings, rows)
        return replace(
            mapped(result, lambda matrix: matrix[rows]),
            model={"seconds": 0.0}
            | result.model
            | {"kinds": np.array(result.model["kinds"])[rows].tolist()},
            warnings=[
                n
                for n, old in zip(kept, result.warnings, strict=True)
                if n.series or not old.series
            ],
        )

    @property
    def flag_codes(self) -> NDArray[np.uint8] | None:
        """The code of each reading's reason, or 0. None if nothing can be flagged."""
        return self._cleaner.codes if self._cleaner else None

    @property
    def n_recent(self) -> int:
        """The number of last steps that a forecast reports on."""
        n_judged = self._cleaner.recent.scores.shape[1] if self._cleaner else self.window.n_steps
        return min(max(self.plan.horizon, self.plan.season, self.season), n_judged)

    def with_recent_flags(self, shown: Result) -> Result:
        """Add the verdicts on the `n_recent` steps, if there are any, as copies."""
        if not self._cleaner:
            return shown
        recent, is_shown = self._cleaner.recent, self.window.roster.is_shown
        steps = slice(recent.scores.shape[1] - self.n_recent, recent.scores.shape[1])
        places: dict[int | None, int] = {
            row: place for place, row in enumerate(np.flatnonzero(is_shown).tolist())
        }
        lasting = tuple(
            replace(event, series=places[event.series], other_series=places.get(event.other_series))
            for event in events_within(recent.events, steps)
            if event.series in places
        )
        scores, flags = recent.scores[is_shown, steps], named(recent.codes[is_shown, steps])
        return replace(shown, scores=scores, flags=flags, lasting=lasting)

    def events(self, only: int | None = None) -> Iterator[Event]:
        """Yield the events of all series that are shown, or of one, by their places among those."""
        if not self._cleaner:
            return
        rows = np.flatnonzero(self.window.roster.is_shown).tolist()
        places: dict[int | None, int] = {row: place for place, row in enumerate(rows)}
        for event in self._cleaner.events(
            self.window.values, rows if only is None else [rows[only]]
        ):
            yield replace(
                event, series=places[event.series], other_series=places.get(event.other_series)
            )

    def _recent_trouble(self) -> list[Notice]:
        n_steps, codes = max(self.plan.horizon, self.season), self.flag_codes
        silent = (
            np.isnan(self.window.values[:, -n_steps:]).all(axis=1) & self.window.roster.has_sensor
        )
        flagged = np.zeros_like(silent) if codes is None else codes[:, -n_steps:].any(axis=1)
        lately = f"in the last {n_steps:,} steps"
        fate = (
            "are left in"
            if self.plan.checks and not self.plan.asked.clean
            else "are not used as sent"
        )
        notices = [
            Notice("silent_series", f"Some series have had no reading {lately}."),
            Notice("readings_flagged", f"Some readings {lately} look bad, and {fate}. See events."),
        ]
        return [
            replace(notice, series=tuple(np.flatnonzero(rows).tolist()))
            for notice, rows in zip(notices, (silent, flagged), strict=True)
            if rows.any()
        ]


def _about_unknown_names(options: dict[str, Any], roster: Roster) -> list[Notice]:
    """A stream's options may name series that are yet to come, so this is no error."""
    notices = []
    for names, message in (
        (("sums", "registers"), "A sum or a register is not used, as no single"),
        (("above", "below"), "A threshold is not watched, as no"),
    ):
        given = {name: options.get(name) for name in names}
        if unknown := [quote(name) for _, name in facts.unknown_names(given, roster.known_as)]:
            listed = ", ".join(unknown[:20])
            notices.append(Notice("unknown_series", f"{message} active series is named: {listed}."))
    return notices


def _laid_out(stream: Stream, settings: Settings) -> tuple[Plan, Span]:
    plan = Plan.of(stream, settings)
    span = Span.of(stream, plan) if plan else None
    if not (plan and span and stream.fits.current):
        raise not_ready(stream)
    return plan, span


def not_ready(stream: Stream) -> NotReadyError:
    if stream.sampling.grid is None and stream.extent.n_readings:
        detail = "The step is not known yet. Send a series' second reading, or set freq."
        return NotReadyError("no_readings", detail)
    if stream.extent.head is None:
        return NotReadyError("no_readings", "The stream has no readings yet.")
    if stream.fits.failure:
        return NotReadyError("fit_failed", f"The first fit failed. {stream.fits.failure.message}")
    return NotReadyError("not_fitted", "The first fit has not ended. Send 'Prefer: wait' to wait.")
