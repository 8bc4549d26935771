"""A picture of a result."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from app.tables import Outcome, level_name

_MAX_SERIES = 8
_READING, _ESTIMATE, _FLAG, _LIMIT = "#1f5fa8", "#c4480b", "#b0126b", "#333333"
_STATISTIC_TITLES = {"sum": "Total by period", "max": "Peak by period"}


def draw(outcome: Outcome, ending: str) -> bytes:
    """Return a PNG, or an SVG or a PDF if the file's ending asks for one."""
    stream = io.BytesIO()
    # Names stay text, and a glyph that the font lacks is no reason to complain.
    with (
        rc_context({"text.parse_math": False, "date.converter": "concise"}),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)
        image_format = ending.lower()[1:] if ending.lower() in (".svg", ".pdf") else "png"
        _figure(outcome).savefig(stream, format=image_format, dpi=110)
    return stream.getvalue()


def _figure(outcome: Outcome) -> Figure:
    panel, result = outcome.panel, outcome.result
    n_steps, n_shown = panel.values.shape[1], min(len(panel.series), _MAX_SERIES)
    recent = n_steps if result.filled is not None else max(6 * len(outcome.steps), 200)
    past = np.arange(max(0, n_steps - recent), n_steps)
    read_at, estimated_at = (
        panel.axis.index(s) if panel.axis else s for s in (past, outcome.steps)
    )
    figure = Figure(
        figsize=(15 if result.periods else 11, 0.8 + 1.6 * n_shown), layout="constrained"
    )
    widths = [3, 1, 1] if result.periods else [1]
    grid = figure.subplots(n_shown, len(widths), sharex="col", squeeze=False, width_ratios=widths)
    axes = grid[:, 0]
    for row, plot in enumerate(axes):
        shown = np.ones(len(outcome.steps), bool)
        if result.filled is not None:
            # One step wider, so that estimates join the readings beside them.
            shown = np.convolve(result.filled[row], [1, 1, 1])[1:-1] > 0
        for level in result.intervals:
            style = {
                "color": _ESTIMATE,
                "alpha": 0.2,
                "lw": 0,
                "label": f"{level_name(level)}% interval",
            }
            plot.fill_between(estimated_at, *outcome.band(row, level), shown, **style)
        estimates = np.where(shown, result.values[row], np.nan)
        plot.plot(estimated_at, estimates, ".--", color=_ESTIMATE, lw=1, ms=1.5, label="estimates")
        plot.plot(read_at, panel.values[row, past], color=_READING, lw=1, label="readings")
        if result.scores is not None:
            bad = np.where(result.scores[row, past] > 1, panel.values[row, past], np.nan)
            plot.plot(read_at, bad, "x", color=_FLAG, ms=4, label="flagged")
        _draw_crossings(plot, outcome, row, estimated_at)
        for own, name in zip(grid[row, 1:], ("sum", "max"), strict=False):
            _draw_periods(own, outcome, row, name)
        plot.set_title(panel.series[row][:80], loc="left", fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    if n_shown < len(panel.series):
        figure.supxlabel(f"The first {n_shown} of {len(panel.series)} series", fontsize=10)
    return figure


def _draw_crossings(plot: Axes, outcome: Outcome, row: int, times: Any) -> None:
    for crossing in outcome.result.crossings or ():
        if crossing.series != row or np.isnan(chance := crossing.probability[-1]):
            continue
        plot.axhline(crossing.threshold, color=_LIMIT, lw=1, ls=":")
        text = f"{crossing.side} {crossing.threshold:g}: {chance:.0%}"
        place: dict[str, Any] = {
            "xycoords": ("axes fraction", "data"),
            "textcoords": "offset points",
        }
        # On the readings' side of the line, which is always within the plot.
        offset = 4, -10 if crossing.side == "above" else 3
        plot.annotate(text, (0, crossing.threshold), offset, color=_LIMIT, fontsize=9, **place)
        if crossing.step is not None:
            plot.plot(times[crossing.step], crossing.threshold, "o", color=_LIMIT, ms=5)


def _draw_periods(plot: Axes, outcome: Outcome, row: int, name: str) -> None:
    """A period that is cut short is drawn hollow."""
    periods, starts = outcome.result.periods, outcome.period_starts()
    assert periods
    statistic = getattr(periods, name)
    for lower, upper in statistic.intervals.values():
        plot.vlines(starts, lower[row], upper[row], color=_ESTIMATE, alpha=0.3, lw=4)
    for are_shown, face in ((periods.complete, _ESTIMATE), (~periods.complete, "none")):
        plot.plot(
            starts[are_shown],
            statistic.values[row, are_shown],
            "o",
            color=_ESTIMATE,
            mfc=face,
            ms=4,
        )
    plot.set_title(_STATISTIC_TITLES[name], loc="left", fontsize=10)
    plot.tick_params(axis="x", labelsize=7)
