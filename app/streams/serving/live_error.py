"""A stream's live error and coverage, beside the naive guess's."""

from dataclasses import replace

import numpy as np
from pydantic import BaseModel, Field

from app.streams.serving import scoring
from app.streams.serving.live_model import LiveModel
from latc_core._engine import Dataset
from latc_core._engine.live import baseline_for, plain_forecasts
from worker.store import Streams


class LiveScore(BaseModel):
    mae: float | None
    rmse: float | None
    mape: float | None = Field(description="In percent, leaving out zeros.")
    scaled_mae: float | None = Field(description="In standard deviations of each series.")
    coverage: dict[str, float] = Field(description="By level: percent of readings in the interval.")


class LiveBaseline(LiveScore):
    method: str


class Live(LiveScore):
    forecasts: int = Field(description="How many of the forecasts that were made are scored.")
    cells: int = Field(description="How many readings they are scored on.")
    baseline: LiveBaseline = Field(description="The naive guess from the same steps.")


def live_error(streams: Streams, live: LiveModel, only: int | None = None) -> Live | None:
    """Score all series that are shown, or `only` the one at that place."""
    window, result = live.window, live.forecast()
    if not (due := scoring.due_steps(streams.forecasts(live.stream), window)):
        return None
    kinds, levels = result.model["kinds"], sorted(result.intervals)
    circles = scoring.circles_of(window, kinds)
    own = scoring.side_by_side(due, window, levels, circles)
    if only is not None:
        own.values[np.arange(len(own.values)) != only] = np.nan
    is_scored = ~np.isnan(own.values - own.truth)
    if not is_scored.any():
        return None

    # The naive guess needs no fit, so it can be made now as it would have been made then.
    data, method = live.data.take(np.flatnonzero(window.roster.is_shown)), baseline_for(live.season)
    values, horizon = data.values, max(n_steps for _, n_steps in due)
    origins = np.array([issued.origin - window.first for issued, _ in due])
    slots = live.plan.grid.axis_from(window.first).slots(window.n_steps + horizon)
    data = Dataset(values, data.series.with_kinds(kinds), slots=slots)
    guess = plain_forecasts(data, origins, replace(live.options, method=method, horizon=horizon))
    steps = np.concatenate([horizon * i + np.arange(n) for i, (_, n) in enumerate(due)])
    columns = origins[steps // horizon] + steps % horizon
    guessed = np.where(is_scored, guess.values[:, steps], np.nan)
    widths = scoring.widths_of(guess, circles)[..., steps]
    naive = scoring.Scored(
        guessed, widths, levels, scoring.truth_at(window, columns, guessed, circles)
    )

    deviation = np.ma.masked_invalid(values).std(axis=1, keepdims=True).filled(0)
    return Live(
        **own.figures(deviation),
        forecasts=len(due),
        cells=int(is_scored.sum()),
        baseline=LiveBaseline(**naive.figures(deviation), method=method),
    )
