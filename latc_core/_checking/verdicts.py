"""From log-odds to what a caller sees: a score for each reading, and a reason for each flag."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.detector import CERTAIN, Detector
from latc_core._contract.events import LONGEST_SPIKE, Event, code_of
from latc_core._series.arrays import Floats, Mask, runs_of
from latc_core._series.markers import USUAL_MARKERS

_ODDS_A_POINT = 4.0
DECIMALS = 4
_FEW_FLAGS, _NEARBY = 4, 32
_NEAR_ZERO, _MOSTLY, _ROUGH = 0.1, 0.7, 3.0
_READINGS_AROUND = 50
CERTAIN_SCORE = 1 + float(np.sqrt(CERTAIN / _ODDS_A_POINT))


@dataclass(frozen=True)
class Departure:
    """A lasting fault or a change. A drift grew to the event's size from `first_size`.

    A fault that can be undone has an `undo_error`: how far off the result may be.
    """

    event: Event
    first_size: float = 0.0
    undo_error: float | None = None

    def moved(self, n_steps: int) -> "Departure":
        return replace(self, event=self.event.moved(n_steps))

    def parts_in(self, is_kept: Mask | None) -> list["Departure"]:
        """Return what is left of it, given which of all its series' steps are kept."""
        event = self.event
        if is_kept is None:
            return [self]
        parts = event.parts_in(is_kept[event.steps])
        if event.reason != "drift":
            return [replace(self, event=part) for part in parts]
        line = (event.first_step, event.last_step), (self.first_size, event.size or 0)
        ends = (np.interp((part.first_step, part.last_step), *line).tolist() for part in parts)
        return [
            Departure(replace(part, size=last), first, self.undo_error)
            for part, (first, last) in zip(parts, ends, strict=True)
        ]


@dataclass(frozen=True)
class Verdicts:
    """Series × steps. A reading is flagged if its score is over 1, and then has a reason's code."""

    scores: Floats
    codes: NDArray[np.uint8]
    departures: list[Departure] = field(default_factory=list)

    @classmethod
    def all_sound(cls, values: Floats) -> "Verdicts":
        scores = np.where(np.isnan(values), np.float32(np.nan), np.float32(0))
        return cls(scores, np.zeros(values.shape, np.uint8))

    @classmethod
    def of(cls, values: Floats, odds: Floats, detector: Detector) -> "Verdicts":
        scores = np.exp(np.minimum(odds, 0) / np.float32(_ODDS_A_POINT))
        codes = np.zeros(values.shape, np.uint8)
        for row in np.flatnonzero((odds > 0).any(axis=1)):
            steps = np.flatnonzero(~np.isnan(odds[row]))
            readings, own = values[row, steps], odds[row, steps]
            is_sound = own <= 0
            for run in runs_of(~is_sound):
                codes[row, steps[run]] = code_of(_reason(readings, run, is_sound))
            scores[row, steps[~is_sound]] = 1 + np.maximum(_excess(own), 10.0**-DECIMALS)
        rows, steps = np.nonzero(odds > 0)
        flagged = values[rows, steps, None]
        is_invalid = (flagged < detector.low[rows]) | (flagged > detector.high[rows])
        is_marker = np.isin(flagged, [*USUAL_MARKERS]) & (np.abs(flagged) > 100)
        is_marker = is_marker | (flagged == detector.markers[rows])
        for reason, holds in (("out_of_range", is_invalid), ("marker", is_marker)):
            cells = holds.any(axis=1)
            codes[rows[cells], steps[cells]] = code_of(reason)
        return cls(scores.round(DECIMALS, out=scores), codes)

    @property
    def is_flagged(self) -> Mask:
        return self.codes > 0

    @property
    def events(self) -> list[Event]:
        return [departure.event for departure in self.departures]

    def after_unjudged(self, n_steps: int) -> "Verdicts":
        """Put steps in front that were not judged. They get NaN, as gaps do."""
        if not n_steps:
            return self
        widths = (0, 0), (n_steps, 0)
        scores = np.pad(self.scores, widths, constant_values=np.nan)
        moved = [departure.moved(n_steps) for departure in self.departures]
        return Verdicts(scores, np.pad(self.codes, widths), moved)

    def up_to(self, stop: int) -> "Verdicts":
        """No departure may reach beyond it."""
        return Verdicts(self.scores[:, :stop], self.codes[:, :stop], self.departures)

    def from_step(self, first: int) -> "Verdicts":
        """A departure that began earlier keeps its beginning, at a step below 0."""
        moved = [one.moved(-first) for one in self.departures if one.event.last_step >= first]
        return Verdicts(self.scores[:, first:].copy(), self.codes[:, first:].copy(), moved)

    def take_rows_of(self, top: "Verdicts") -> None:
        """Take over the verdicts on the first series."""
        self.scores[: len(top.scores)], self.codes[: len(top.codes)] = top.scores, top.codes
        self.departures.extend(top.departures)


def with_sensitivity(odds: Floats, sensitivities: Floats) -> Floats:
    """Return the log-odds moved so that a reading is flagged above 0. What is certain stays so."""
    shifts = (_ODDS_A_POINT * np.log(sensitivities)).astype(np.float32)[:, None]
    moved = (odds + shifts).clip(-CERTAIN, CERTAIN - 1)
    return np.where(odds == CERTAIN, odds, np.where(odds == -CERTAIN, odds, moved))


def _excess(odds: Floats) -> Floats:
    """The more flags lie together, the likelier they are a real state, such as a stopped pump."""
    places = np.flatnonzero(odds > 0)
    n_nearby = np.searchsorted(places, places + _NEARBY) - np.searchsorted(places, places - _NEARBY)
    return np.sqrt(odds[places] / _ODDS_A_POINT) / np.maximum(n_nearby / _FEW_FLAGS, 1)


def _reason(readings: Floats, run: slice, is_sound: Mask) -> str:
    """Name what a technician would see in a run of bad readings."""
    near = slice(max(0, run.start - _READINGS_AROUND), run.stop + _READINGS_AROUND)
    around, bad = readings[near][is_sound[near]], readings[run]
    level = np.abs(around).mean() if around.size else 0
    is_off = np.abs(bad) <= _NEAR_ZERO * level
    # A series that lives around zero is off only at exactly zero.
    if around.size and is_off.any() and np.quantile(np.abs(around), 0.25) <= _NEAR_ZERO * level:
        is_off = bad == 0
    if is_off.mean() >= _MOSTLY:
        return "dropout"
    changes = np.diff(readings[max(0, run.start - 1) : run.stop])
    if len(bad) > 1:
        changes = changes[1 - len(bad) :]
    is_held = bad[0] == readings[run.start - 1] and run.start > 0
    if (is_held or len(bad) > 2) and changes.size and np.mean(changes == 0) >= _MOSTLY:
        return "stuck"
    if len(bad) <= LONGEST_SPIKE:
        return "spike"
    usual = np.abs(np.diff(around)).mean() if around.size > 1 else np.inf
    return "noise" if np.median(np.abs(changes)) > _ROUGH * usual else "offset"
