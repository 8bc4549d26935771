"""Hold a result to the sums and registers that the caller has given."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._balance.ledger import Estimates, Ledger, margins_for, naive_doubts, rises_of
from latc_core._balance.reconciling import Reconciler
from latc_core._balance.registers import Register
from latc_core._contract.answers import Interval
from latc_core._contract.options import Options
from latc_core._contract.result import Notice, Result
from latc_core._contract.series_table import SeriesTable
from latc_core._engine import notices as warn
from latc_core._methods import METHODS
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.gaps import last_readings

# The interval by whose width estimates give way, whichever levels were asked for.
ROUGH_LEVEL = 80.0


def with_rough_level(options: Options, is_needed: bool) -> Options:
    """Only a method that calibrates itself has intervals at no cost. Others' doubts are guessed."""
    if not (is_needed and METHODS[options.method].calibrates_itself):
        return options
    return replace(options, levels=tuple(sorted({*options.levels, ROUGH_LEVEL})))


def balance_fills(result: Result, readings: Floats, table: SeriesTable, options: Options) -> None:
    """Work in place on a result that has the levels `with_rough_level`."""
    if table.adds_up:
        balancing = _Balancing.of(result, readings, table, options, readings.shape[1])
        ledger = balancing.reconciler.ledger
        rises = rises_of(result.values[ledger.rows[ledger.counters]], np.nan)
        estimates = balancing.estimates(rises, np.isnan(ledger.readings))
        registers = balancing.reconciler.registers(estimates.values)
        balancing.finish(estimates, registers, balancing.reconciler.fills(estimates, registers))


def balance_forecasts(
    result: Result, readings: Floats, table: SeriesTable, options: Options, origins: Ints
) -> None:
    """Likewise for windows, end to end."""
    if table.adds_up:
        balancing = _Balancing.of(result, readings, table, options, int(origins[0]))
        reconciler, ledger = balancing.reconciler, balancing.reconciler.ledger
        counters = ledger.rows[ledger.counters]
        windows = result.values[counters].reshape(len(counters), len(origins), options.horizon)
        rises = rises_of(windows, last_readings(readings[counters], origins, None)[..., None])
        # After a gap the first rise is that of all the steps since the last reading.
        is_late = np.isnan(readings[counters][:, origins - 1])
        rises[is_late, 0] = rises[is_late, min(1, options.horizon - 1)]
        shape = len(ledger.readings), result.values.shape[1]
        estimates = balancing.estimates(rises.reshape(-1, shape[1]), np.ones(shape, bool))
        registers = reconciler.registers(ledger.readings)
        balancing.finish(estimates, registers, reconciler.forecasts(estimates, registers, origins))


@dataclass(frozen=True)
class _Balancing:
    result: Result
    reconciler: Reconciler
    season: int
    has_own_doubts: bool

    @classmethod
    def of(
        cls, result: Result, readings: Floats, table: SeriesTable, options: Options, n_known: int
    ) -> "_Balancing":
        kinds, season = result.model["kinds"], result.model["season"] or options.season or 1
        ledger = Ledger.of(readings, table, kinds)
        is_count = np.zeros(len(ledger.readings), bool)
        if options.point != "mean":
            is_count[: len(ledger.rows)] = [kinds[row] in ("count", "state") for row in ledger.rows]
        reconciler = Reconciler.of(ledger, season, tuple(result.intervals), is_count, n_known)
        return cls(result, reconciler, season, METHODS[options.method].calibrates_itself)

    def estimates(self, rises: Floats, is_free: Mask) -> Estimates:
        """Return the result's rows that are in the ledger, and below them the counters' `rises`."""
        ledger, result = self.reconciler.ledger, self.result
        values, own = (
            np.vstack([result.values[ledger.rows], rises.clip(0)]),
            slice(len(ledger.rows)),
        )
        known = ledger.readings[:, : self.reconciler.n_known]
        doubts = naive_doubts(known, self.season) * is_free
        margins = margins_for(doubts, self.reconciler.levels)
        for index, (level, (lower, upper)) in enumerate(result.intervals.items()):
            margins[:, index, own] = (
                values[own] - lower[ledger.rows],
                upper[ledger.rows] - values[own],
            )
            if level == ROUGH_LEVEL and self.has_own_doubts:
                doubts[own] = margins[:, index, own].mean(axis=0) / -np.log(1 - level / 100)
        return Estimates(values, is_free, doubts, margins)

    def finish(self, estimates: Estimates, registers: dict[int, Register], is_unmet: Mask) -> None:
        reconciler, result = self.reconciler, self.result
        ledger, own = reconciler.ledger, slice(len(reconciler.ledger.rows))
        values, is_count = estimates.values[own], reconciler.is_count[own, None]
        result.values[ledger.rows] = values
        floor = np.fmin(ledger.floor(reconciler.n_known)[own], values)
        for index, (lower, upper) in enumerate(result.intervals.values()):
            below, above = estimates.margins[:, index, own]
            band = Interval(
                np.maximum(values - below, floor), np.minimum(values + above, ledger.high[own])
            )
            lower[ledger.rows] = np.minimum(
                np.where(is_count, band.lower.round(), band.lower), values
            )
            upper[ledger.rows] = np.maximum(
                np.where(is_count, band.upper.round(), band.upper), values
            )
        result.warnings.extend(self._notices(registers, is_unmet))

    def _notices(self, registers: dict[int, Register], is_unmet: Mask) -> list[Notice]:
        ledger = self.reconciler.ledger
        sources = ledger.sources
        loose = [total for total, one in self.reconciler.remainders.items() if not one.is_exact]
        unrelated = [register for row, register in ledger.registers.items() if row not in registers]
        return warn.about_balance(sources[loose], sources[is_unmet], sources[unrelated])
