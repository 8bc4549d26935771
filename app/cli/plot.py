"""A picture of a result."""

import io
import warnings

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from app.tables import Outcome, level_name

_MAX_SERIES = 8
_READING, _ESTIMATE, _FLAG = "#1f5fa8", "#c4480b", "#b0126b"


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
    figure = Figure(figsize=(11, 0.8 + 1.6 * n_shown), layout="constrained")
    axes = figure.subplots(n_shown, sharex=True, squeeze=False)[:, 0]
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
        plot.set_title(panel.series[row][:80], loc="left", fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    if n_shown < len(panel.series):
        figure.supxlabel(f"The first {n_shown} of {len(panel.series)} series", fontsize=10)
    return figure
