"""Keep the bad readings out of a matrix that grows."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.glances import as_of
from latc_core._checking.screen import Screen
from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._engine import detecting
from latc_core._series.arrays import Floats, Ints, Mask, first_difference, no_progress

# Verdicts are settled a block at a time, once the next block has come. So they depend on the
# readings alone, and not on when a process first saw them.
_BLOCK = 128


@dataclass(frozen=True)
class Sifting:
    """What a fit found: a bit for each of its cells, and a digest of each bad reading."""

    screen: Screen
    n_steps: int
    bits: NDArray[np.uint8]
    digests: Ints

    def still_bad(self, values: Floats) -> Mask:
        """Return the fit's bad readings, but for those that have been sent again, corrected."""
        fitted = values[:, : self.n_steps]
        is_bad = np.unpackbits(self.bits, count=fitted.size).view(bool).reshape(fitted.shape)
        is_bad[is_bad.copy()] = _digests(fitted[is_bad]) == self.digests
        return is_bad


def sift(data: Dataset, options: Options) -> tuple[Dataset, Sifting]:
    """Return the data without its bad readings, and what is needed to judge later ones."""
    values, (screen, odds) = data.values, detecting.in_hindsight_from(0, data, options, no_progress)
    # A fit needs a reading.
    is_bad = (odds > 0) & (odds <= 0).any()
    sifting = Sifting(screen, values.shape[1], np.packbits(is_bad), _digests(values[is_bad]))
    return replace(data, values=np.where(is_bad, np.nan, values)), sifting


def _digests(readings: Floats) -> Ints:
    return (readings.view(np.uint64) % 251).astype(np.uint8)


class Sieve:
    """The matrix begins where the fit's did. Series that have joined since are believed."""

    def __init__(self, sifting: Sifting) -> None:
        self._sifting = sifting
        self.believed: Floats = np.empty((0, 0))

    def update(self, data: Dataset, changed: int, options: Options) -> int:
        """Take the matrix as it is now, and return the first step that is believed differently."""
        sifting, values, n_steps = self._sifting, data.values, data.values.shape[1]
        covered, opened = len(sifting.screen.kinds), max(0, sifting.n_steps - _BLOCK)
        changed = min(changed, self.believed.shape[1])
        first = opened + _BLOCK * max(0, (changed - opened) // _BLOCK - 1)
        starts = range(first, max(n_steps - 2 * _BLOCK, first - _BLOCK) + _BLOCK + 1, _BLOCK)
        glances = [as_of(start, start + _BLOCK, start + 2 * _BLOCK) for start in starts[:-1]]
        glances.append(as_of(starts[-1], n_steps, n_steps))

        kept = first if changed >= first else 0
        fresh = values[:, kept:].copy()
        if kept < opened:
            fresh[:covered, :opened][sifting.still_bad(values[:covered])[:, :opened]] = np.nan
        odds = detecting.log_odds(sifting.screen, 0, data.take(range(covered)), glances, options)
        fresh[:covered, first - kept :][odds > 0] = np.nan
        if not self.believed.size:
            self.believed = fresh
            return 0
        differs = kept + first_difference(self.believed[:, kept:], fresh)
        self.believed = np.concatenate([self.believed[:, :kept], fresh], axis=1)
        return differs
