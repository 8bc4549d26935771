"""Where readings contradict a sum or a register. A leak shows in this way."""

from collections.abc import Iterator

import numpy as np

from latc_core._balance.ledger import Ledger
from latc_core._balance.registers import Register
from latc_core._balance.remainder import Remainder
from latc_core._contract.events import IMBALANCE, LONGEST_SPIKE, UNFLAGGED_SCORE, Event
from latc_core._series import signals
from latc_core._series.arrays import Floats, are_whole, best_stretch, runs_of

# An imbalance is this many times the usual difference over as long a time, and this share of the
# series' size.
_UNUSUAL, _LEAST_SHARE = 8.0, 0.01


def imbalances(ledger: Ledger, season: int, sensitivities: Floats) -> Iterator[Event]:
    """Yield them by the ledger's rows. The size is the mean of what a total has too much."""
    readings = ledger.readings
    for total, parts in ledger.sums.items():
        remainder = Remainder.fit(readings[[total, *parts]], season, readings.shape[1])
        steps = np.flatnonzero(~np.isnan(remainder.rest))
        lengths = LONGEST_SPIKE, remainder.day, 3 * remainder.day
        excess, sizes = remainder.rest[steps], np.abs(readings[total, steps])
        for run in _unusual_runs(excess, sizes, lengths, sensitivities[total]):
            first, last = int(steps[run][0]), int(steps[run][-1])
            yield Event(total, first, last, IMBALANCE, UNFLAGGED_SCORE, float(excess[run].mean()))
    for row, own in ledger.registers.items():
        if row < len(ledger.rows):
            yield from _of_register(row, readings[own], readings[row], sensitivities[row])


def _of_register(row: int, readings: Floats, series: Floats, sensitivity: float) -> Iterator[Event]:
    register = Register.fit(readings, series, series)
    misses = register.misses(series)
    is_whole = ~np.isnan(misses)
    starts, stops, misses = register.starts[is_whole], register.stops[is_whole], misses[is_whole]
    # A register that is read to whole units is up to one off in each interval.
    if are_whole(readings):
        misses[np.abs(misses) <= 1] = 0
    for run in _unusual_runs(misses, np.abs(register.rises[is_whole]), (1,), sensitivity):
        size = misses[run].sum() / (stops[run] - starts[run]).sum()
        yield Event(
            row,
            int(starts[run][0]),
            int(stops[run][-1]) - 1,
            IMBALANCE,
            UNFLAGGED_SCORE,
            float(size),
        )


def _unusual_runs(
    excess: Floats, sizes: Floats, lengths: tuple[int, ...], sensitivity: float
) -> list[slice]:
    """Look at means over each of the `lengths`, and then find each run's own ends."""
    is_unusual = np.zeros(len(excess), bool)
    if not sizes.any():
        return []
    # Meters err in proportion to their readings, and so may a leak: at night it is then small.
    shares = excess / (0.8 * sizes + 0.2 * sizes.mean())
    for length in (length for length in lengths if length <= max(len(shares) // 3, 1)):
        means = signals.moving_mean(shares, length) if length > 1 else shares
        usual = np.median(np.abs(means)) if len(shares) > 2 else 0
        least = max(_UNUSUAL * usual, _LEAST_SHARE) / sensitivity
        for run in runs_of(np.abs(means) > least):
            signed = np.sign(means[run].sum()) * shares
            around = slice(max(0, run.start - length), run.stop + length)
            own = best_stretch(signed[around] - signed[run].mean() / 3)
            is_unusual[around][own] |= own.stop - own.start >= lengths[0]
    return runs_of(is_unusual)
