"""What a stream's latest steps show: crossings and bad readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from app.streams.serving import LiveModel
from latc_core._engine import REASONS, Crossing, Mask, code_of, previous_reading, thresholds_of
from worker.store import Subject

# A crossing's cause is gone only when it is less than this share as likely as would fire it.
_LINGERING = 0.5


@dataclass(frozen=True)
class Finding:
    """A cause that last held at `step`. One that `is_faint` only keeps an alert from resolving.

    So does one whose `inhibitor` fires.
    """

    subject: Subject
    details: dict[str, Any]
    step: int
    is_faint: bool = False
    inhibitor: Subject | None = None


def latest_readings(live: LiveModel) -> dict[str, float]:
    """Return each series' last believed reading within a horizon, or NaN."""
    recent = live.data.values[:, -live.plan.horizon :][live.window.roster.is_shown]
    readings = recent[np.arange(len(recent)), previous_reading(~np.isnan(recent))[:, -1]]
    return dict(zip(live.window.roster.names, readings.tolist(), strict=True))


def crossings_ahead(live: LiveModel) -> list[Crossing]:
    """Those too unlikely to fire an alert or to keep one firing may be given no chance."""
    assert live.plan.asked.alerts
    if not live.data.series.has_thresholds:
        return []
    least_chance = _LINGERING * live.plan.asked.alerts.probability
    return live.answer({"samples": None, "period": None}, least_chance).crossings or []


def of_crossings(
    live: LiveModel, crossings: list[Crossing], readings: dict[str, float], n_steps: int
) -> Iterator[Finding]:
    """A threshold that a sound reading has passed counts too, whatever the forecast says."""
    assert live.plan.asked.alerts
    least, roster, head = live.plan.asked.alerts.probability, live.window.roster, live.span.head
    rows = np.flatnonzero(roster.is_shown)
    for crossing in crossings:
        name, chance = roster.names[crossing.series], float(crossing.probability[-1])
        about = partial(_about_crossing, name, crossing, readings[name])
        subject, lingers = ("crossing", name, crossing.side), chance >= _LINGERING * least
        is_past = _has_passed(live, int(rows[crossing.series]), crossing.side, n_steps)
        if is_past.any():
            step = _last_step(is_past, head)
            details = about(live.plan.grid.label(step), has_passed=True)
            # The newest readings of a sensor that misbehaves may not be flagged yet.
            inhibitor = ("bad_readings", name, None)
            yield Finding(subject, details, head if lingers else step, inhibitor=inhibitor)
        elif lingers:
            step = head + 1 + int((crossing.probability >= least).argmax())
            when = live.plan.grid.label(step) if chance >= least else None
            details = about(when, has_passed=False)
            yield Finding(subject, details, head, is_faint=chance < least)


def _about_crossing(
    name: str, crossing: Crossing, reading: float, when: str | None, has_passed: bool
) -> dict[str, Any]:
    limit, chance = f"{crossing.side} {crossing.threshold:g}", float(crossing.probability[-1])
    if has_passed:
        summary, chance = f"The series {name!r} was {limit} at {when}.", 1.0
    else:
        expected = f", and is expected to by {when}" if when else ""
        summary = f"The series {name!r} has a {chance:.0%} chance of going {limit}{expected}."
    own = {"side": crossing.side, "threshold": crossing.threshold, "probability": chance}
    return {
        "summary": summary,
        "crossing": own | {"time": when, "passed": has_passed, "reading": reading},
    }


def _has_passed(live: LiveModel, row: int, side: str, n_steps: int) -> Mask:
    thresholds = thresholds_of(live.data.series.rows[row], live.data.values[row])
    threshold = next(one for one in thresholds if one.side == side)
    is_past = threshold.is_passed_by(live.window.values[row, -n_steps:])
    return is_past if live.flag_codes is None else is_past & (live.flag_codes[row, -n_steps:] == 0)


def of_bad_readings(live: LiveModel, n_steps: int) -> Iterator[Finding]:
    if not live.plan.checks or live.flag_codes is None:
        return
    roster = live.window.roster
    codes = live.flag_codes[:, -n_steps:][roster.is_shown]
    # What a person has marked is no news.
    is_bad = (codes > 0) & (codes != code_of("marked"))
    for row in np.flatnonzero(is_bad.any(axis=1)):
        name, step = roster.names[row], _last_step(is_bad[row], live.span.head)
        reason, when = REASONS[codes[row][is_bad[row]][-1] - 1], live.plan.grid.label(step)
        summary = f"The series {name!r} has bad readings ({reason}), last at {when}."
        details = {"summary": summary, "reason": reason, "time": when}
        yield Finding(("bad_readings", name, None), details, step)


def _last_step(holds: Mask, head: int) -> int:
    """`holds` is about the steps up to `head`."""
    return head - int(holds[::-1].argmax())
