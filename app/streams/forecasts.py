"""A stream's fresh forecast, and the record of those that it has made."""

import time
from dataclasses import replace

import numpy as np

from app.streams import scoring
from app.streams.schedule import bring_forward, needs_a_look
from app.streams.view import View
from app.tables import Outcome
from latc_core._engine import Notice
from worker.store import Draft, Made, Streams

_MOST_KEPT, _KEPT_BYTES, _BYTES_OF_ONE = 200, 8 << 20, 2 << 20
_STEPS_BETWEEN_LOOKS = 2 * scoring.DRIFT_STEPS


def outcome_of(
    view: View, horizon: int | None = None, levels: list[float] | None = None
) -> Outcome:
    """It shares nothing that the view will change, so it can be written out at leisure."""
    stream, result, grid = view.stream, view.forecast(horizon, levels), view.plan.grid
    assert stream.fit
    notices = []
    if stream.failure:
        message = f"The last fit failed, so an earlier one serves. {stream.failure['message']}"
        notices.append(Notice("fit_failed", message))
    if stream.newest is not None and (newest := grid.step(stream.newest)) > view.span.head:
        message = (
            f"Readings up to {grid.label(newest)} are far ahead of the others, and are left out "
            "until more bear them out. Check the senders' clocks."
        )
        notices.append(Notice("readings_ahead", message))
    if view.n_retired:
        message = (
            f"{view.n_retired:,} series have been silent for so long that they are not forecast. "
            "Their readings are kept, and their next one brings them back."
        )
        notices.append(Notice("retired_series", message))
    panel = replace(
        view.request.panel,
        values=np.empty((len(result.values), 0)),
        axis=grid.axis_from(view.span.head + 1),
        warnings=notices,
        covariates=[],
    )
    return Outcome(panel, result, stream.fit["id"])


def look(streams: Streams, view: View) -> None:
    """If it is time, keep the forecast for scoring, and ask for a fit should one be needed."""
    stream, plan, head = view.stream, view.plan, view.span.head
    if not (needs_a_look(stream, plan) or (view.is_unreadable and not stream.wanted)):
        return
    assert stream.fit
    fit_id, result = stream.fit["id"], view.forecast()
    circles, levels = (
        scoring.circles_of(view.window, result.model["kinds"]),
        sorted(result.intervals),
    )
    step_bytes = 8 * len(result.values) * (1 + len(levels))
    n_steps = min(plan.horizon, max(1, _BYTES_OF_ONE // step_bytes))
    n_kept = min(_MOST_KEPT, _KEPT_BYTES // (step_bytes * n_steps), plan.retention // n_steps) + 1
    widths = scoring.widths_of(result, circles)[..., :n_steps]
    numbers = view.window.roster.numbers
    made = Made(head + 1, fit_id, levels, numbers, result.values[:, :n_steps], widths)

    latest = streams.forecasts(stream, 1 + _STEPS_BETWEEN_LOOKS // n_steps)
    due = scoring.due_steps([one for one in latest if one.fit_id == fit_id], view.window)
    wanted = None
    if view.is_unreadable:
        wanted = "upgrade"
    elif due and scoring.side_by_side(due, view.window, levels, circles).has_drifted():
        wanted = "drift"
    elif view.forecaster.is_outdated():
        wanted = "growth"

    def note(draft: Draft) -> None:
        now = draft.stream
        if now.epoch != stream.epoch or not now.fit or now.fit["id"] != fit_id:
            return
        # Only one forecast of each step is scored, however often callers ask.
        if now.made_until is None or head >= now.made_until:
            draft.add_forecast(made, n_kept)
            now.made_until = head + n_steps
        now.look_at = min(now.made_until, head + _STEPS_BETWEEN_LOOKS)
        now.wanted = wanted if view.is_unreadable else now.wanted or wanted
        bring_forward(draft, plan, time.time())

    streams.change(stream.id, note)
