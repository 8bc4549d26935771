"""Keep the bad readings out of a matrix that grows."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from latc_core._checking.detector import Detector
from latc_core._checking.segments import as_of
from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._engine import detecting
from latc_core._series.arrays import Floats, Ints, Mask, first_difference, no_progress

# Verdicts are settled a block at a time, once the next block has come. So they depend on the
# readings alone, and not on when a process first saw them.
_BLOCK = 128


@dataclass(frozen=True)
class CleaningFit:
    """What a fit found: a bit for each of its cells, and a digest of each bad reading."""

    detector: Detector
    n_steps: int
    bits: NDArray[np.uint8]
    digests: Ints

    def still_bad(self, values: Floats) -> Mask:
        """Return the fit's bad readings, but for those that have been sent again, corrected."""
        fitted = values[:, : self.n_steps]
        is_bad = np.unpackbits(self.bits, count=fitted.size).view(bool).reshape(fitted.shape)
        is_bad[is_bad.copy()] = _digests(fitted[is_bad]) == self.digests
        return is_bad


def fit_cleaning(data: Dataset, options: Options) -> tuple[Dataset, CleaningFit]:
    """Return the data without its bad readings, and what is needed to judge later ones."""
    values, (detector, odds) = (
        data.values,
        detecting.in_hindsight_from(0, data, options, no_progress),
    )
    # If every reading looks bad, keep them all: a fit needs at least one.
    is_bad = (odds > 0) & (odds <= 0).any()
    cleaning_fit = CleaningFit(
        detector, values.shape[1], np.packbits(is_bad), _digests(values[is_bad])
    )
    return replace(data, values=np.where(is_bad, np.nan, values)), cleaning_fit


def _digests(readings: Floats) -> Ints:
    return (readings.view(np.uint64) % 251).astype(np.uint8)


class Cleaner:
    """Removes bad readings from a stream's matrix, which begins at the same step as the fit's.

    Series that have joined since the fit are not checked.
    """

    def __init__(self, cleaning_fit: CleaningFit) -> None:
        self._cleaning_fit = cleaning_fit
        self.believed: Floats = np.empty((0, 0))

    def update(self, data: Dataset, changed: int, options: Options) -> int:
        """Take the matrix as it is now, and return the first step that is believed differently."""
        cleaning_fit, values, n_steps = self._cleaning_fit, data.values, data.values.shape[1]
        covered, opened = len(cleaning_fit.detector.kinds), max(0, cleaning_fit.n_steps - _BLOCK)
        changed = min(changed, self.believed.shape[1])
        first = opened + _BLOCK * max(0, (changed - opened) // _BLOCK - 1)
        starts = range(first, max(n_steps - 2 * _BLOCK, first - _BLOCK) + _BLOCK + 1, _BLOCK)
        segments = [as_of(start, start + _BLOCK, start + 2 * _BLOCK) for start in starts[:-1]]
        segments.append(as_of(starts[-1], n_steps, n_steps))

        kept = first if changed >= first else 0
        fresh = values[:, kept:].copy()
        if kept < opened:
            fresh[:covered, :opened][cleaning_fit.still_bad(values[:covered])[:, :opened]] = np.nan
        odds = detecting.log_odds(
            cleaning_fit.detector, 0, data.take(range(covered)), segments, options
        )
        fresh[:covered, first - kept :][odds > 0] = np.nan
        if not self.believed.size:
            self.believed = fresh
            return 0
        differs = kept + first_difference(self.believed[:, kept:], fresh)
        self.believed = np.concatenate([self.believed[:, :kept], fresh], axis=1)
        return differs
