"""A stream's fresh forecast, with what its caller should know of the stream."""

from dataclasses import replace
from typing import Any

from app.streams.serving.live_model import LiveModel
from app.tables import Outcome
from latc_core._engine import Notice


def outcome_of(live: LiveModel, instead: dict[str, Any]) -> Outcome:
    """Return a forecast that shares no array with the live model, so it is safe to send later."""
    stream, result, grid = live.stream, live.answer(instead), live.plan.grid
    notices = []
    if stream.fits.failure:
        message = f"The last fit failed, so an earlier one serves. {stream.fits.failure.message}"
        notices.append(Notice("fit_failed", message))
    if (
        stream.extent.newest is not None
        and (newest := grid.step(stream.extent.newest)) > live.span.head
    ):
        message = (
            f"Readings up to {grid.label(newest)} are far ahead of the others, and are left out "
            "until more bear them out. Check the senders' clocks."
        )
        notices.append(Notice("readings_ahead", message))
    if live.n_retired:
        message = (
            f"{live.n_retired:,} series have been silent for so long that they are not forecast. "
            "Their readings are kept, and their next one brings them back."
        )
        notices.append(Notice("retired_series", message))
    result, window = live.with_recent_flags(result), live.window
    n_recent = 0 if result.flags is None else live.n_recent
    panel = replace(
        live.panel,
        values=window.values[window.roster.is_shown, window.n_steps - n_recent :],
        axis=grid.axis_from(live.span.head + 1 - n_recent),
        warnings=notices,
        covariates=[],
    )
    return Outcome(panel, result, live.fit.id)
