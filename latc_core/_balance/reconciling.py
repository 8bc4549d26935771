"""Make fills and forecasts add up, sharing each difference by the estimates' doubts."""

from dataclasses import dataclass

import numpy as np

from latc_core._balance import narrowing
from latc_core._balance.equations import Equations
from latc_core._balance.ledger import Estimates, Ledger, margins_for
from latc_core._balance.registers import Register
from latc_core._balance.remainder import Remainder
from latc_core._balance.whole_numbers import round_counts
from latc_core._series.arrays import Floats, Ints, Mask, divide

# Even an estimate without doubt must give way if it is the only one that can.
_LEAST_DOUBT = 1e-3
# A series with no estimate of its own has this many times the doubt of the others in its sum.
_UNKNOWN = 100
_DIGITS = 13


@dataclass(frozen=True)
class Reconciler:
    """`remainders` are by the rows of their totals. Only `n_known` steps have been learnt from."""

    ledger: Ledger
    remainders: dict[int, Remainder]
    levels: tuple[float, ...]
    is_count: Mask
    n_known: int

    @classmethod
    def of(
        cls, ledger: Ledger, season: int, levels: tuple[float, ...], is_count: Mask, n_known: int
    ) -> "Reconciler":
        remainders = {
            total: Remainder.fit(ledger.readings[[total, *parts]], season, n_known)
            for total, parts in ledger.sums.items()
        }
        return cls(ledger, remainders, levels, is_count, n_known)

    def registers(self, filled: Floats) -> dict[int, Register]:
        """Return, by their series' rows, those that are known to count their series."""
        known = self.ledger.readings[:, : self.n_known]
        fitted = {
            row: Register.fit(known[register], known[row], filled[row, : self.n_known])
            for row, register in self.ledger.registers.items()
        }
        return {row: one for row, one in fitted.items() if not one.is_unrelated(known[row])}

    def fills(self, estimates: Estimates, registers: dict[int, Register]) -> Mask:
        """Adjust them in place, and return the rows that a range kept from adding up."""
        rests = {total: remainder.fill() for total, remainder in self.remainders.items()}
        is_unmet = self._reconcile(estimates, rests, registers)
        for row, register in registers.items():
            own = self.ledger.registers[row]
            counted = register.fill(
                self.ledger.readings[own], estimates.values[row], estimates.margins[:, :, row]
            )
            self._put(estimates, own, slice(None), *counted)
        return is_unmet

    def forecasts(
        self, estimates: Estimates, registers: dict[int, Register], origins: Ints
    ) -> Mask:
        """Likewise for windows, end to end."""
        horizon, readings = estimates.values.shape[1] // len(origins), self.ledger.readings
        rests = {total: one.forecast(origins, horizon) for total, one in self.remainders.items()}
        is_unmet = self._reconcile(estimates, rests, {})
        for row, register in registers.items():
            own = self.ledger.registers[row]
            for window, origin in enumerate(origins.tolist()):
                steps = slice(window * horizon, (window + 1) * horizon)
                ahead = estimates.values[row, steps], estimates.margins[:, :, row, steps]
                counted = register.forecast(readings[own, :origin], readings[row, :origin], *ahead)
                self._put(estimates, own, steps, *counted)
        return is_unmet

    def _put(
        self, estimates: Estimates, row: int, steps: slice, values: Floats, margins: Floats
    ) -> None:
        is_new = estimates.is_free[row, steps] & ~np.isnan(values)
        values = _tidied(values[None])[0].clip(self.ledger.low[row], self.ledger.high[row])
        np.copyto(estimates.values[row, steps], values, where=is_new)
        np.copyto(estimates.margins[:, :, row, steps], margins, where=is_new)

    def _reconcile(
        self,
        estimates: Estimates,
        rests: dict[int, tuple[Floats, Floats]],
        registers: dict[int, Register],
    ) -> Mask:
        """Each remainder is one more row while the equations are solved."""
        ledger, n_rows = self.ledger, len(estimates.values)
        values = np.vstack([estimates.values, *(rest for rest, _ in rests.values())])
        doubts = np.vstack([_floored(estimates), *(doubt for _, doubt in rests.values())])
        rest_rows = {total: row for row, total in enumerate(rests, n_rows)}
        terms = {
            total: {total: 1.0, rest_rows[total]: -1.0}
            | dict.fromkeys(parts, -1 - self.remainders[total].share)
            for total, parts in ledger.sums.items()
        }
        _deduce_unknown(values, doubts, list(terms.values()))
        equations = Equations(values.shape[1])
        for own in terms.values():
            is_open = estimates.is_free[[row for row in own if row < n_rows]].any(axis=0)
            steps = np.flatnonzero(is_open & ~np.isnan(values[list(own)]).any(axis=0))
            which = np.arange(len(steps))
            equations.add(np.zeros(len(steps)), [(r, steps, which, w) for r, w in own.items()])
        for row, register in registers.items():
            is_open = register.totals(estimates.is_free[row].astype(float)) > 0
            is_open &= ~np.isnan(register.totals(values[row]))
            equations.add(register.rises[is_open], [(row, *register.cells(is_open), 1.0)])

        unbounded = np.full((len(rests), 1), np.inf)
        high = np.vstack([ledger.high, unbounded])
        # A series keeps its sign if it can, but only a range that was given may break a sum.
        lows = (np.vstack([low, -unbounded]) for low in (ledger.floor(self.n_known), ledger.low))
        is_unmet = equations.solve(values, doubts, [(low, high) for low in lows])
        tidy = _tidied(values[:n_rows]).clip(ledger.low, ledger.high)
        np.copyto(estimates.values, tidy, where=estimates.is_free)
        is_loose = {total: not one.is_exact for total, one in self.remainders.items()}
        round_counts(estimates, ledger, self.is_count, is_loose)
        if self.levels:
            self._narrow(estimates, rests, registers)
        return is_unmet[:n_rows]

    def _narrow(
        self,
        estimates: Estimates,
        rests: dict[int, tuple[Floats, Floats]],
        registers: dict[int, Register],
    ) -> None:
        before = estimates.margins.mean(axis=0)
        widths = np.nan_to_num(before, nan=np.inf)
        sums = [
            (
                total,
                parts,
                margins_for(rests[total][1], self.levels)[0],
                1 + self.remainders[total].share,
            )
            for total, parts in self.ledger.sums.items()
        ]
        for row, register in registers.items():
            narrowing.narrow_by_register(widths[:, row], register)
        for own in sums:
            narrowing.narrow_total(widths, *own)
        for own in reversed(sums):
            narrowing.narrow_by_sum(widths, *own)
        for own in sums:
            narrowing.narrow_total(widths, *own)
        widths[np.isinf(widths)] = np.nan
        scaled = estimates.margins * divide(widths, before)
        estimates.margins[:] = np.where(np.isnan(before), widths, scaled)


def _floored(estimates: Estimates) -> Floats:
    """Return the doubts, which are above 0 exactly where a cell may move."""
    doubts = np.nan_to_num(estimates.doubts) * estimates.is_free
    sizes = np.nan_to_num(np.fmax.reduce(np.abs(estimates.values), axis=1, keepdims=True))
    usual = np.maximum(doubts.max(axis=1, keepdims=True), _LEAST_DOUBT * sizes)
    usual = np.where(usual > 0, usual, usual[usual > 0].min(initial=1))
    return np.maximum(doubts, _LEAST_DOUBT * usual) * estimates.is_free


def _deduce_unknown(values: Floats, doubts: Floats, sums: list[dict[int, float]]) -> None:
    """Give a cell that has no estimate, and is the only such in a sum, what the others leave."""
    n_unknown = values.size + 1
    while (n_left := int(np.isnan(values).sum())) and n_left < n_unknown:
        n_unknown = n_left
        for terms in sums:
            rows, weights = np.array(list(terms)), np.array(list(terms.values()))
            is_unknown = np.isnan(values[rows])
            steps = np.flatnonzero(is_unknown.sum(axis=0) == 1)
            places, cells = is_unknown[:, steps].argmax(axis=0), np.ix_(rows, steps)
            values[rows[places], steps] = -weights @ np.nan_to_num(values[cells]) / weights[places]
            doubts[rows[places], steps] = _UNKNOWN * doubts[cells].max(axis=0)


def _tidied(values: Floats) -> Floats:
    """Take off the last digits, so that 0.3 less 0.1 is 0.2."""
    largest = np.nan_to_num(np.fmax.reduce(np.abs(values), axis=None))
    decimals = _DIGITS - int(np.ceil(np.log10(largest))) if largest > 1e-9 else -1
    return values.round(decimals) + 0.0 if decimals >= 0 else values
