"""Jobs cut from public recordings, and varied so that a few sites stand for many."""

import numpy as np

from latc_core._series.arrays import Floats, Ints
from latc_core._series.calendar import Calendar
from latc_core._series.gaps import interpolate
from pretraining.grids import DAY, JobShape, draw_days, draw_size, log_uniform
from pretraining.regimes import with_limits
from pretraining.sampler import Sampler
from pretraining.sources import Recording

# Steps a day, and the odds of each.
_SEASONS = {288: 3, 144: 3, 96: 3, 48: 2, 24: 2.5, 12: 0.2, 1: 0.4}


def draw_job(rng: np.random.Generator, recordings: list[Recording]) -> tuple[JobShape, Floats]:
    """Return the job's shape, and its series × steps."""
    recording = recordings[_pick(rng, [one.odds for one in recordings])]
    own, length = DAY // recording.step, recording.values.shape[1]
    a_day = list(_SEASONS)[_pick(rng, [odds * (own % n == 0) for n, odds in _SEASONS.items()])]
    stride = own // a_day
    if a_day > 1:
        season, (n_fitted, horizon) = a_day, draw_days(rng, a_day)
    else:
        season, n_fitted, horizon = 7, round(log_uniform(rng, 20, 4000)), int(rng.integers(5, 45))
    n_fitted = min(n_fitted, length // stride * 5 // 9)
    n_series, n_steps, horizon = draw_size(rng, n_fitted, horizon)
    first = int(rng.integers(length - n_steps * stride))
    times = recording.start + recording.step * (first + stride * np.arange(n_steps))
    calendar = Calendar(times) if rng.random() < 0.6 else None
    rows = rng.permutation(len(recording.values))[:n_series]
    grid = JobShape(
        season, season, 7 * a_day, 365.2425 * a_day, len(rows), n_fitted, n_steps, horizon, calendar
    )

    def cut(chosen: Ints) -> Floats:
        return _thinned(rng, recording.values[chosen, first : first + n_steps * stride], stride)

    values, sampler = cut(rows), Sampler(rng, len(rows), n_steps)
    others = cut(rng.integers(len(recording.values), size=len(rows)))
    return grid, _varied(sampler, grid, values, others)


def _pick(rng: np.random.Generator, odds: list[float]) -> int:
    return int(rng.choice(len(odds), p=np.divide(odds, sum(odds))))


def _thinned(rng: np.random.Generator, values: Floats, stride: int) -> Floats:
    """A coarser logger averages its readings, or keeps one of them."""
    steps = values.reshape(len(values), -1, stride).astype(np.float64)
    return steps.mean(axis=2) if rng.random() < 0.7 else steps[:, :, 0]


def _standard(values: Floats) -> Floats:
    known = np.ma.masked_invalid(values)
    spread = known.std(axis=1, keepdims=True) + 1e-9
    return ((known - known.mean(axis=1, keepdims=True)) / spread).filled(np.nan)


def _varied(sampler: Sampler, grid: JobShape, values: Floats, others: Floats) -> Floats:
    """Half of the jobs stay as recorded. The others become what such causes would drive."""
    if sampler.rng.random() < 0.5:
        return values
    values = _standard(values)
    values = values + np.where(sampler.chance(0.3), _standard(others) * sampler.uniform(-1, 1), 0)
    # Inertia makes a river of rain, and a wall's or a lake's temperature of the air's.
    gaps, memory = np.isnan(values), sampler.log_uniform(0.02, 2) * grid.season
    slow = sampler.decaying(interpolate(np.nan_to_num(values), ~gaps), memory)
    slow = _standard(sampler.decaying(slow, memory * sampler.log_uniform(0.01, 0.3)))
    slow = slow + sampler.shocks() * sampler.log_uniform(0.002, 0.15)
    values = np.where(sampler.chance(0.4) & ~gaps, slow, values)
    values = values * np.where(sampler.chance(0.3), -1, 1)
    skewed = np.exp(values.clip(-5, 5) * sampler.uniform(0.2, 1.2))
    return with_limits(sampler, _standard(np.where(sampler.chance(0.2), skewed, values)))
