"""Turn errors on held-out readings into interval half-widths (split conformal prediction)."""

import math

import numpy as np

from latc_core._series.arrays import Floats, Ints

_MIN_GROUP = 300
# Beyond the distances that were tried, errors are taken to grow with this power of the distance.
_GROWTH = 0.25


class Calibration:
    """Quantiles of error over expected error, by distance to a reading or by step ahead."""

    def __init__(self, ratios: Floats, distances: Ints, levels: tuple[float, ...]) -> None:
        if not ratios.size:
            ratios, distances = np.ones(1), np.ones(1, int)
        self._farthest = int(distances.max())
        bands = _band(distances)
        groups = _merge_small(np.bincount(bands))
        members = [ratios[groups[bands] == group] for group in range(groups[-1] + 1)]
        self._factors = {
            level: np.array([_quantile(part, level) for part in members], np.float32)[groups]
            for level in levels
        }

    def margins(self, spread: Floats, distances: Ints) -> dict[float, Floats]:
        """Return half-widths for cells with the expected error `spread`."""
        bands = _band(np.minimum(distances, self._farthest))
        beyond = np.maximum(distances.astype(np.float32) / self._farthest, 1) ** _GROWTH
        return {level: spread * beyond * by_band[bands] for level, by_band in self._factors.items()}


def _band(distances: Ints) -> Ints:
    """1, 2, 3 to 4, 5 to 8, and so on."""
    bands: Ints = np.frexp(np.maximum(distances - 1, 0).astype(np.float32))[1]
    return bands


def _merge_small(counts: Ints) -> Ints:
    """Number the bands so that neighbours share a number until it has enough errors."""
    groups, group, size = np.zeros(len(counts), int), 0, 0
    for band, count in enumerate(counts):
        if size >= _MIN_GROUP and counts[band:].sum() >= _MIN_GROUP:
            group, size = group + 1, 0
        groups[band], size = group, size + count
    return groups


def _quantile(ratios: Floats, level: float) -> float:
    rank = math.ceil((len(ratios) + 1) * level / 100)
    if rank <= len(ratios):
        return float(np.partition(ratios, rank - 1)[rank - 1])
    # Too few errors to see that far into the tail: extend it as a Laplace distribution's.
    return max(float(ratios.max()), float(ratios.mean()) * -math.log(1 - level / 100))
