"""A stretch of a stream as a matrix, which takes in changes without being read again."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from app import facts
from app.streams.state.compressed import Compressed
from app.streams.state.plan import Plan
from app.streams.state.roster import Roster
from app.tables import Panel, gaps
from app.tables.angles import is_named_as_angle
from app.tables.batch import Batch, Role
from app.tables.time.repeats import merge_repeats, rule_for
from latc_core._engine import Floats, Ints, previous_reading
from worker.store import Leaves, Series

_BLOCK_CELLS = 1 << 18
_SPARE_SHARE, _SPARE_STEPS = 0.125, 64
_COMPRESSED_STEPS = 512
# How far before the window a reading that holds is looked for, at least.
_LOOK_BACK_STEPS = 10_000


class Window:
    """Column 0 is the step `first`. The series have `n_steps`, and covariates `n_ahead` more."""

    def __init__(
        self, leaves: Callable[[], Leaves], plan: Plan, roster: Roster, first: int, n_ahead: int
    ) -> None:
        self.roster, self.first, self.n_steps = roster, first, 0
        self._leaves, self._plan, self._n_ahead = leaves, plan, n_ahead
        self._matrix = np.empty((len(roster.rows), 0))
        self.cleaned: Floats | None = None
        # The matrix as it was when it last rested, as far as it has not changed since.
        self._compressed: list[Compressed] = []
        # A series is read once, though it may be in several rows. The last place is all gaps.
        series = sorted({one for one in roster.rows if one}, key=lambda one: one.number)
        places = {one.number: place for place, one in enumerate(series)}
        self._places = np.array([places[one.number] if one else -1 for one in roster.rows], int)
        self._numbers = np.array([*places, np.iinfo(np.int64).max])
        self._series = series
        self._names = [one.name for one in series]
        self._roles = {s.name: Role(s.covariate, s.site, False) for s in series if s.covariate}

    @property
    def n_bytes(self) -> int:
        n_bytes = self._matrix.nbytes + sum(block.n_bytes for block in self._compressed)
        return n_bytes + (0 if self.cleaned is None else self.cleaned.nbytes)

    @property
    def values(self) -> Floats:
        return self._matrix[: len(self.roster.targets), : self.n_steps]

    @property
    def believed(self) -> Floats:
        """The values, with what is bad or unusual repaired or left out."""
        return self.values if self.cleaned is None else self.cleaned

    def panel(self) -> Panel:
        """Its `values` also have rows for series that have left."""
        covariates = self.roster.covariates_in(self._matrix[:, : self.n_steps + self._n_ahead])
        axis = self._plan.grid.axis_from(self.first)
        return Panel(self.values, self.roster.names, axis, covariates=covariates)

    def read(self, head: int, changed: int | None = None) -> int:
        """Go up to the step `head`, read again from `changed`, and return the first column read."""
        start = 0 if changed is None else max(0, min(changed - self.first, self.n_steps))
        self.n_steps = head + 1 - self.first
        start, stop = min(start, self.n_steps), self.n_steps + self._n_ahead
        if stop > self._matrix.shape[1]:
            n_spare = 0 if changed is None else int(_SPARE_SHARE * stop) + _SPARE_STEPS
            old, self._matrix = self._matrix, np.empty((len(self._matrix), stop + n_spare))
            self._copy_in(old, start)
        del self._compressed[start // _COMPRESSED_STEPS :]
        for low, high in self._blocks(start, stop if self.roster.covariates else self.n_steps):
            self._matrix[:, low:high] = self._gridded(low, high)
            if self._plan.grid.holds and low < self.n_steps:
                block = self._matrix[:, low : min(high, self.n_steps)]
                before = self._matrix[:, low - 1] if low else self._held_before()
                block[:] = _carried(np.c_[before, block])[:, 1:]
        return start

    def rest(self) -> None:
        """Keep the matrix only in compressed form, until the next `read`."""
        n_done = len(self._compressed) * _COMPRESSED_STEPS
        for low in range(n_done, self.n_steps, _COMPRESSED_STEPS):
            high = min(low + _COMPRESSED_STEPS, self.n_steps)
            self._compressed.append(Compressed(self._matrix[:, low:high]))
        self._matrix, self.cleaned = np.empty((len(self._matrix), 0)), None

    def _copy_in(self, old: Floats, stop: int) -> None:
        if old.shape[1]:
            self._matrix[:, :stop] = old[:, :stop]
            return
        for low, block in zip(range(0, stop, _COMPRESSED_STEPS), self._compressed, strict=False):
            block.copy_to(self._matrix[:, low : min(low + _COMPRESSED_STEPS, stop)])

    def _blocks(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        width = max(1, _BLOCK_CELLS // len(self._numbers))
        return ((low, min(low + width, stop)) for low in range(start, stop, width))

    def _held_before(self) -> Floats:
        held = np.full(len(self._matrix), np.nan)
        for low, high in reversed(list(self._blocks(-max(self.n_steps, _LOOK_BACK_STEPS), 0))):
            held = _carried(np.c_[self._gridded(low, high), held])[:, -1]
            if not np.isnan(held[self._places >= 0]).any():
                break
        return held

    def _gridded(self, start: int, stop: int) -> Floats:
        grid, width = self._plan.grid, stop - start
        readings = self._leaves().between(*grid.bounds(self.first + start, self.first + stop))
        columns = grid.steps(readings.times) - self.first - start
        places = np.searchsorted(self._numbers, readings.series)
        is_used = (columns >= 0) & (columns < width) & (self._numbers[places] == readings.series)
        is_used &= grid.is_on(readings.times)
        readings, places, columns = readings[is_used], places[is_used], columns[is_used]
        batch = Batch(self._names, places, readings.times, readings.values, roles=self._roles)
        values = gaps.in_batch(batch, self._plan.asked).values
        is_read = ~np.isnan(values)
        block = self._merged((places * width + columns)[is_read], values[is_read], width)
        return block[self._places]

    @cached_property
    def _rules(self) -> NDArray[np.str_]:
        """How each series' readings in one step are merged.

        An angle is known by its name or by `kinds`, since a few new readings show no kind.
        """
        asked, roster = self._plan.asked, self.roster
        by_row = facts.by_row({"kinds": asked.kinds or {}}, roster.known_as)["kinds"]
        declared = {one: by_row.get(str(row)) for row, one in enumerate(roster.targets)}

        def kind_of(one: Series) -> str | None:
            if one.is_category:
                return "category"
            shown = "covariate" if one.covariate else None
            return declared.get(one) or ("angle" if is_named_as_angle(one.name) else shown)

        rule = "last" if self._plan.grid.holds else asked.duplicates
        return np.array([rule_for(kind_of(one), rule) for one in self._series])

    def _merged(self, cells: Ints, values: Floats, width: int) -> Floats:
        """Settle the readings that share a cell. They come in order of time."""
        block = np.full(len(self._numbers) * width, np.nan)
        if np.bincount(cells, minlength=1).max() <= 1:
            block[cells] = values
            return block.reshape(-1, width)
        rules = self._rules[cells // width]
        for rule in set(rules.tolist()):
            chosen = np.flatnonzero(rules == rule)
            # Each angle has a circle of its own.
            apart = cells[chosen] // width * (rule == "circle")
            for own in (chosen[apart == place] for place in np.unique(apart)):
                merged = merge_repeats(cells[own], values[own], rule)
                block[merged.cells] = merged.values
        return block.reshape(-1, width)


def _carried(matrix: Floats) -> Floats:
    return np.take_along_axis(matrix, previous_reading(~np.isnan(matrix)).clip(0), axis=1)
