"""The series and the last steps of a job's panel that have no reading at all."""

from dataclasses import replace

import numpy as np

from app import facts
from app.errors import quote
from app.options import SolveOptions
from app.tables import Panel
from latc_core._engine import Notice

_FEW_STEPS = 3


def without_unmeasured(panel: Panel, asked: SolveOptions) -> Panel:
    """In a long table, a site has a series only for what it measures, unless the caller asks."""
    is_asked_for = asked.value_column or asked.series or asked.locations or asked.links
    if len(set(panel.layout.columns)) < 2 or is_asked_for:
        return panel
    is_read = ~np.isnan(panel.values).all(axis=1)
    measuring = {tuple(panel.layout.keys[row]) for row in np.flatnonzero(is_read)}
    mentioned = [name for names in facts.mentioned(asked.for_core()).values() for name in names]
    is_kept = is_read | np.isin(panel.series, mentioned)
    is_kept |= [tuple(key) not in measuring for key in panel.layout.keys]
    if is_kept.all():
        return panel
    listed = ", ".join(quote(panel.series[row]) for row in np.flatnonzero(~is_kept)[:10])
    notice = Notice("series_skipped", f"Series with no reading at all were left out: {listed}.")
    return replace(rest := panel.of_series(is_kept), warnings=[*rest.warnings, notice])


def late_start(panel: Panel, horizon: int) -> list[Notice]:
    """Empty rows at the end put the forecast off, where the caller may expect it to go on."""
    n_steps, axis = panel.values.shape[1], panel.axis
    last = np.flatnonzero(~np.isnan(panel.values).all(axis=0))[-1:]
    usual = min(horizon, (axis and axis.season()) or horizon)
    if not last.size or (n_late := n_steps - 1 - int(last[0])) <= max(_FEW_STEPS, usual // 4):
        return []
    times = axis.labels(np.r_[last, n_steps]) if axis else (f"step {last[0]}", f"step {n_steps}")
    message = (
        f"The last reading is at {times[0]}. After it come {n_late:,} steps with none, so the "
        f"forecast starts at {times[1]}. Delete those to forecast from the last reading."
    )
    return [Notice("late_start", message)]
