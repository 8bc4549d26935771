"""The features and labels of many made-up series, end to end."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from latc_core._checking.behaviour import NormalBehaviour, Residuals
from latc_core._checking.features import NAMES, feature_blocks
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.gaps import gap_lengths
from pretraining.faults.planting import plant_faults
from pretraining.sampler import Sampler
from pretraining.sound import draw_grid, draw_sound
from pretraining.synthetic import with_gaps

_SHORT_FAULT_WEIGHT = 5
_TELLING = [NAMES.index(name) for name in ("surprise, in usual ones", "repeats, in long runs")]


@dataclass(frozen=True)
class Corpus:
    """`cells` holds features and then a bad reading's importance, by step. Series stop at `ends`.

    `cuts` are steps drawn where the readings look odd, without regard to their labels.
    """

    cells: Floats
    ends: Ints
    cuts: Ints


def draw_job(seed: int, job: int) -> tuple[Floats, Mask, int]:
    """Return readings with gaps and faults, which of them are bad, and the season."""
    rng = np.random.default_rng([seed, job])
    grid = draw_grid(rng)
    readings, is_bad = plant_faults(rng, draw_sound(rng, grid))
    readings = with_gaps(Sampler(rng, grid.n_series, grid.n_steps), grid, readings)
    return readings, is_bad & ~np.isnan(readings), grid.given_season


def _examples(seed: int, job: int) -> tuple[Floats, Ints]:
    readings, is_bad, season = draw_job(seed, job)
    rng, n_steps = np.random.default_rng([seed, job, 1]), readings.shape[1]
    # Streams and rolling windows are judged by a model that was learnt earlier.
    n_fitted = round(n_steps * rng.uniform(0.7, 1)) if rng.random() < 0.35 else n_steps
    behaviour = NormalBehaviour.fit(readings[:, :n_fitted], season)
    blocks = feature_blocks(Residuals.of(readings, behaviour, slice(0, n_steps)))
    features = np.concatenate([block for _, block in blocks], axis=1)
    oddness = 0.3 + np.minimum(np.abs(features[_TELLING]).max(axis=0), 2.5).ravel() ** 4
    cuts = rng.choice(oddness.size, oddness.size // 40 + 10, p=oddness / oddness.sum())
    return np.concatenate([features, _importance(is_bad)[None]]).astype(np.float16), cuts


def _importance(is_bad: Mask) -> Floats:
    """Long faults are most bad readings, and would leave little attention for spikes."""
    return is_bad * (1 + _SHORT_FAULT_WEIGHT / np.maximum(gap_lengths(~is_bad), 2))


def build_corpus(seed: int, n_cells: int) -> Corpus:
    cells = np.empty((len(NAMES) + 1, n_cells), np.float16)
    ends, cuts, used = list[Ints](), list[Ints](), 0
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for first in range(0, n_cells, 256):
            for part, own_cuts in pool.map(partial(_examples, seed), range(first, first + 256)):
                _, n_series, n_steps = part.shape
                if used + n_series * n_steps > n_cells:
                    return Corpus(cells[:, :used], np.concatenate(ends), np.concatenate(cuts))
                cells[:, used : used + n_series * n_steps] = part.reshape(len(cells), -1)
                ends.append(used + n_steps * np.arange(1, n_series + 1))
                cuts.append(used + own_cuts)
                used += n_series * n_steps
    raise AssertionError("every job has a cell")
