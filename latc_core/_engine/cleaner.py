"""Check a matrix that grows, and keep what is bad or unusual out of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.detector import SOUND
from latc_core._checking.lasting.baseline import day_of
from latc_core._checking.verdicts import Departure, Verdicts
from latc_core._contract.dataset import Dataset
from latc_core._contract.events import UNFLAGGED, Event, code_of, events_of, named
from latc_core._contract.options import Options
from latc_core._engine.believing import believe
from latc_core._engine.detecting import Checker, Checking
from latc_core._engine.judging import BLOCK, Judging
from latc_core._engine.marking import Marking
from latc_core._series.arrays import Floats, Ints, Mask, first_difference

_SETTLED_SCORE = 2.0


@dataclass(frozen=True)
class CleaningFit:
    """What a fit found in its `n_steps`. Its verdicts before the step `reopened` stand.

    `bits` pick the cells that were flagged at some point. Each has a digest and a reason's code.
    `odds` are the network's, for those last steps that are reviewed again with later readings.
    """

    checker: Checker
    n_steps: int
    reopened: int
    bits: NDArray[np.uint8]
    digests: Ints
    codes: NDArray[np.uint8]
    departures: list[Departure]
    odds: Floats

    @property
    def first_reviewed(self) -> int:
        return self.n_steps - self.odds.shape[1]

    @property
    def opened(self) -> int:
        """The first step that the network judges again."""
        return max(0, self.n_steps - BLOCK)

    def recalled_codes(self, values: Floats) -> NDArray[np.uint8]:
        """Return its codes, but for readings that have been sent again, corrected."""
        cells, is_corrected = self._noted(values)
        codes = np.zeros((len(values), self.n_steps), np.uint8)
        codes[cells] = self.codes * ~is_corrected
        return codes

    def recalled_odds(self, values: Floats) -> Floats:
        """Likewise its log-odds."""
        (rows, steps), is_corrected = self._noted(values)
        odds = self.odds.astype(np.float32)
        odds[np.isnan(odds)] = SOUND
        is_corrected &= steps >= self.first_reviewed
        odds[rows[is_corrected], steps[is_corrected] - self.first_reviewed] = SOUND
        odds[np.isnan(values[:, self.first_reviewed : self.n_steps])] = np.nan
        return odds

    def _noted(self, values: Floats) -> tuple[tuple[Ints, Ints], Mask]:
        """Return the cells that were flagged at some point, and which have been corrected since."""
        cells = np.divmod(np.flatnonzero(np.unpackbits(self.bits).view(bool)), self.n_steps)
        return cells, _digests(values[cells]) != self.digests


def fit_cleaning(data: Dataset, options: Options) -> tuple[Dataset, CleaningFit | None]:
    """Return the data as it is believed, and what is needed to judge later readings."""
    marking, fit = Marking.of(data, options), None
    checking = Checking.of(marking, options)
    believed = values = checking.data.values
    if options.finds_bad_readings:
        checker, odds = checking.fit(0)
        verdicts = checking.verdicts(checker, odds, 0, 0)
        fit = _kept(checker, values, odds, verdicts, options)
        marking.overrule(verdicts)
        believed = believe(values, verdicts, data.series, options)[0]
    # If no reading is believed, keep them all: a fit needs at least one.
    return (data if np.isnan(believed).all() else replace(data, values=believed)), fit


def _kept(
    checker: Checker, values: Floats, odds: Floats, verdicts: Verdicts, options: Options
) -> CleaningFit:
    n_steps, season = values.shape[1], checker.detector.season
    reopened = max(0, n_steps - max(BLOCK, options.horizon, season))
    # A departure that may still be going on is reviewed from a day before it began.
    starts = [event.first_step for event in verdicts.events if event.last_step >= reopened]
    first_reviewed = min(
        reopened - checker.look_back, min(starts, default=n_steps) - day_of(season)
    )
    first_reviewed = max(0, first_reviewed)
    is_noted = verdicts.is_flagged | (odds > 0)
    return CleaningFit(
        checker,
        n_steps,
        reopened,
        np.packbits(is_noted),
        _digests(values[is_noted]),
        verdicts.codes[is_noted],
        list(verdicts.departures),
        odds[:, first_reviewed:].astype(np.float16),
    )


def _digests(readings: Floats) -> Ints:
    return (readings.view(np.uint64) % 251).astype(np.uint8)


class Cleaner:
    """Follows a stream's matrix, which begins at the same step as the fit's.

    Series that have joined since the fit get only their marks, as all do while there is no fit.
    `codes` has the reason of every flag. `recent` has the whole verdicts on the last steps.
    Given the `new_odds` of an earlier one, it runs the network only on what has changed since.
    """

    def __init__(self, fit: CleaningFit | None, new_odds: Floats | None = None) -> None:
        self._fit, self.new_odds = fit, new_odds
        self._fit_odds = np.empty((0, 0), np.float32)
        self.believed: Floats = np.empty((0, 0))
        self.codes = np.empty((0, 0), np.uint8)
        self.recent = Verdicts.all_sound(self.believed)

    @property
    def n_bytes(self) -> int:
        arrays = self._fit_odds, self.new_odds, self.codes, self.recent.scores, self.recent.codes
        return sum(array.nbytes for array in arrays if array is not None)

    def update(self, data: Dataset, changed: int, options: Options) -> int:
        """Take the matrix as it is now, and return the first step that is believed differently."""
        fit, marking = self._fit, Marking.of(data, options)
        checking = Checking.of(marking, options)
        reopened = fit.reopened if fit else 0
        seen, values = fit.first_reviewed if fit else 0, checking.data.values
        verdicts = Verdicts.all_sound(values[:, seen:])
        if fit:
            verdicts.take_rows_of(self._reviewed(fit, checking, changed))
        marking.overrule(verdicts, seen)
        self.recent = verdicts.from_step(reopened - seen)
        believed, _ = believe(values[:, seen:], verdicts, data.series, options)
        believed = believed[:, reopened - seen :]

        kept = reopened if min(changed, self.believed.shape[1]) >= reopened else 0
        codes = self.recent.codes
        if fit and kept < reopened:
            settled = self._settled(fit, values)
            marking.overrule(settled)
            old, _ = believe(
                values[:, : fit.n_steps], settled.up_to(fit.n_steps), data.series, options
            )
            believed = np.hstack([old[:, :reopened], believed])
            codes = np.hstack([settled.codes[:, :reopened], codes])
        if not self.believed.size:
            self.believed, self.codes = np.require(believed, requirements="O"), codes
            return 0
        differs = kept + first_difference(self.believed[:, kept:], believed)
        self.believed = np.hstack([self.believed[:, :kept], believed])
        self.codes = np.hstack([self.codes[:, :kept], codes])
        return differs

    def events(self, values: Floats, rows: list[int]) -> Iterator[Event]:
        """Yield these rows' events in all of `values`. Only recent ones have their own scores."""
        reopened = values.shape[1] - self.recent.scores.shape[1]
        lasting: dict[int, list[Event]] = {}
        earlier = (one.event for one in self._fit.departures) if self._fit else ()
        for event in (
            *(event for event in earlier if event.last_step < reopened and self._stands(event)),
            *(event.moved(reopened) for event in self.recent.events),
        ):
            lasting.setdefault(event.series, []).append(replace(event, series=0))
        for row in (row for row in rows if row in lasting or self.codes[row].any()):
            scores = np.where(np.isnan(values[row]), np.nan, _SETTLED_SCORE * (self.codes[row] > 0))
            scores[reopened:] = self.recent.scores[row]
            own = events_of(named(self.codes[row])[None], scores[None], lasting.get(row, ()))
            yield from (replace(event, series=row) for event in own)

    def _stands(self, event: Event) -> bool:
        """A mark or a corrected reading may have taken a fault of the fit's back."""
        codes = self.codes[event.series, event.steps]
        return event.reason in UNFLAGGED or bool((codes == code_of(event.reason)).any())

    def _reviewed(self, fit: CleaningFit, checking: Checking, changed: int) -> Verdicts:
        """Return the verdicts on the fit's series, from its first reviewed step on."""
        n_covered = len(fit.checker.detector.kinds)
        data = checking.data.take(range(n_covered))
        checking = Checking(data, checking.is_vouching[:n_covered], checking.options)
        opened = fit.opened
        if changed < opened or not self._fit_odds.size:
            self._fit_odds = fit.recalled_odds(data.values)
            is_vouching = checking.is_vouching[:, fit.first_reviewed : fit.n_steps]
            self._fit_odds[is_vouching & (self._fit_odds > 0)] = SOUND
        judging = Judging(fit.checker, checking, opened, fit.n_steps)
        self.new_odds = judging.at_last_round(self.new_odds, changed)
        settled = self._fit_odds[:, : opened - fit.first_reviewed]
        odds = np.hstack([settled, judging.now(self.new_odds)])
        return checking.verdicts(fit.checker, odds, fit.first_reviewed, fit.reopened)

    def _settled(self, fit: CleaningFit, values: Floats) -> Verdicts:
        """Return the fit's own verdicts, of which only the codes and the departures are kept."""
        verdicts = Verdicts(np.zeros(values.shape, np.float32), np.zeros(values.shape, np.uint8))
        n_covered = len(fit.checker.detector.kinds)
        verdicts.codes[:n_covered, : fit.n_steps] = fit.recalled_codes(values[:n_covered])
        verdicts.departures.extend(fit.departures)
        return verdicts
