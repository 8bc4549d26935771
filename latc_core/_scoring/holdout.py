"""Hide readings in the shape of the real gaps, so that errors on them are representative."""

import numpy as np

from latc_core._series.arrays import Ints, Mask, runs_by_row

_LEAST_SHARE, _MOST_SHARE = 0.1, 0.25
_MAX_COPIES = 2000


def hide_like_gaps(observed: Mask, season: int, rng: np.random.Generator) -> Mask:
    """Return readings to hide: copies of the real gaps, moved in time.

    Gaps move by whole seasons and together, so that outages keep their time of day and sensors
    that fail together still do. Every series keeps some readings.
    """
    n_series, n_steps = observed.shape
    share = float(np.clip(1.25 * (1 - observed.mean()), _LEAST_SHARE, _MOST_SHARE))
    blackout = ~observed.any(axis=0) & (n_series > 1)
    own, shared = _runs(~observed & ~blackout), _runs(blackout[None])
    n_cells = own[2].sum() + n_series * shared[2].sum()
    hidden = np.zeros_like(observed)
    if n_cells:
        copies = min(share * observed.size / n_cells, _MAX_COPIES)
        # Gaps at a fixed time of day would land on each other, so those move freely too.
        for stride in (season if n_steps >= 3 * season else 1, 1):
            hidden = _scatter(own, observed.shape, copies, stride, rng)
            hidden |= _scatter(shared, (1, n_steps), copies, 1, rng)
            hidden &= observed
            if hidden.sum() > share / 3 * observed.sum():
                break
    if hidden.sum() <= share / 3 * observed.sum():
        hidden |= observed & (rng.random(observed.shape, np.float32) < share)
    hidden[hidden.sum(axis=1) > 0.7 * observed.sum(axis=1)] = False
    return hidden


def _runs(gaps: Mask) -> tuple[Ints, Ints, Ints]:
    """Return each gap's row, start and length. None is taken as longer than a quarter of a row."""
    rows, starts, stops = runs_by_row(gaps)
    return rows, starts, np.minimum(stops - starts, max(1, gaps.shape[1] // 4))


def _scatter(
    runs: tuple[Ints, Ints, Ints],
    shape: tuple[int, ...],
    copies: float,
    stride: int,
    rng: np.random.Generator,
) -> Mask:
    n_rows, n_steps = shape
    n_copies = int(np.ceil(copies))
    copy, run = np.nonzero(rng.random((n_copies, len(runs[0])), np.float32) < copies / n_copies)
    rows, starts, lengths = (column[run] for column in runs)
    starts = starts + stride * rng.integers(1, max(2, n_steps // stride), n_copies)[copy]
    # Half of the copies also move to other series, so that one bad sensor is not the only example.
    rows = (
        rows + (rng.integers(n_rows, size=n_copies) * rng.integers(2, size=n_copies))[copy]
    ) % n_rows
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    mask = np.zeros(shape, bool)
    mask[np.repeat(rows, lengths), (np.repeat(starts, lengths) + within) % n_steps] = True
    return mask
