"""Carry out people's marks. They overrule the check, and hold without it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.repairs import Repair
from latc_core._checking.verdicts import CERTAIN_SCORE, DECIMALS, Verdicts
from latc_core._contract.dataset import Dataset
from latc_core._contract.events import code_of
from latc_core._contract.options import Options
from latc_core._engine.coding import kinds_of
from latc_core._engine.filling import Stretch
from latc_core._series.arrays import Floats, Mask, runs_of

_UNMARKED, _GOOD, _BAD, _REPLACED, _UNUSUAL = range(5)
_STATES = {"good": _GOOD, "bad": _BAD, "unusual": _UNUSUAL}


@dataclass(frozen=True)
class _MarkedSeries:
    """`states` and `replacements` have an entry for each step."""

    row: int
    states: NDArray[np.uint8]
    replacements: Floats
    is_counter: bool


@dataclass(frozen=True)
class Marking:
    """The marks, laid out on a matrix. Where two overlap, the later one holds."""

    data: Dataset
    marked: list[_MarkedSeries]

    @classmethod
    def of(cls, data: Dataset, options: Options) -> "Marking":
        marked, n_steps = [], data.values.shape[1]
        for row, series in enumerate(data.series.rows):
            if not series.marks:
                continue
            states, replacements = np.zeros(n_steps, np.uint8), np.full(n_steps, np.nan)
            for mark in series.marks:
                steps = slice(mark.first_step, mark.last_step + 1)
                states[steps] = _STATES[mark.verdict] if mark.value is None else _REPLACED
                replacements[steps] = np.nan if mark.value is None else mark.value
            is_counter = False
            if (states == _UNUSUAL).any():
                true = np.where(np.isin(states, (_BAD, _REPLACED)), np.nan, data.values[row])
                is_counter = kinds_of(Dataset(true[None], data.series.take([row])), options) == [
                    "counter"
                ]
            marked.append(_MarkedSeries(row, states, replacements, is_counter))
        return cls(data, marked)

    def to_learn_from(self) -> Dataset:
        """Return the data with its replacements, and without what is bad or unusual."""
        if not self.marked:
            return self.data
        values = self.data.values.copy()
        for series in self.marked:
            is_out = np.isin(series.states, (_BAD, _REPLACED))
            # A counter goes on from its unusual readings. `Coding` leaves out only their rises.
            is_out |= (series.states == _UNUSUAL) & (not series.is_counter)
            values[series.row, is_out] = series.replacements[is_out]
        return replace(self.data, values=values)

    def is_vouched_for(self) -> Mask:
        """Return the cells whose value, as it is learnt from, a person has given or confirmed."""
        return self._where(_GOOD, _REPLACED, _UNUSUAL)

    def is_bad(self) -> Mask:
        return self._where(_BAD, _REPLACED) & ~np.isnan(self.data.values)

    def unusual_readings(self) -> list[Stretch]:
        return [
            Stretch(series.row, run, self.data.values[series.row, run])
            for series in self.marked
            for run in runs_of(series.states == _UNUSUAL)
        ]

    def replacements(self) -> list[Repair]:
        found = ((one, np.flatnonzero(one.states == _REPLACED)) for one in self.marked)
        return [Repair(one.row, steps, one.replacements[steps], 0.0) for one, steps in found]

    def overrule(self, verdicts: Verdicts, first: int = 0) -> None:
        """Revise in place the verdicts on the steps from `first` on."""
        for series in self.marked:
            states, is_read = series.states[first:], ~np.isnan(self.data.values[series.row, first:])
            is_bad = np.isin(states, (_BAD, _REPLACED)) & is_read
            cells = series.row, states != _UNMARKED
            verdicts.codes[cells] = (code_of("marked") * is_bad)[cells[1]]
            scores = np.where(is_read, round(CERTAIN_SCORE, DECIMALS) * is_bad, np.nan)
            verdicts.scores[cells] = scores[cells[1]]
        is_free = {series.row: series.states[first:] == _UNMARKED for series in self.marked}
        verdicts.departures[:] = [
            part
            for one in verdicts.departures
            for part in one.parts_in(is_free.get(one.event.series))
        ]

    def _where(self, *states: int) -> Mask:
        mask = np.zeros(self.data.values.shape, bool)
        for series in self.marked:
            mask[series.row] = np.isin(series.states, states)
        return mask
