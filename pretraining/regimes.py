"""States that a made-up series falls into, and rhythms and limits that machines give it."""

import numpy as np

from latc_core._series.arrays import Floats, Ints
from latc_core._series.gaps import previous_reading
from pretraining.grids import JobShape, log_uniform
from pretraining.sampler import Sampler


def _late_step(sampler: Sampler, grid: JobShape) -> Floats:
    """Return a step around the history's end for each series. An earlier one would teach less."""
    first = max(grid.n_fitted - 2 * grid.season, grid.n_fitted // 2)
    return np.rint(
        sampler.uniform(first, min(grid.n_steps, first + 6 * grid.season + grid.horizon))
    )


def tides(sampler: Sampler, grid: JobShape) -> Floats:
    """A few steady waves with close periods, and some at about half or twice those."""
    rng, total = sampler.rng, np.zeros((sampler.n_series, sampler.n_steps))
    period = max(4, grid.season * rng.choice([0.5175, 0.5175, 1.035, log_uniform(rng, 0.2, 4)]))
    for order in range(rng.integers(1, 8)):
        own = period * rng.choice([1, 1, 1, 2, 0.5]) * rng.uniform(0.95, 1.05) if order else period
        size = sampler.uniform(0.05, 0.5) if order else 1
        total += size * np.cos(2 * np.pi * (sampler.steps / own + sampler.uniform()))
    return total


def scheduled_jobs(sampler: Sampler, grid: JobShape) -> Floats:
    """Short pulses, mostly at a period that divides the season. Some slip, or are skipped.

    A release moves them, and changes their size and what lies between them.
    """
    rng = sampler.rng
    parts = rng.choice(
        [24, 24, 24, 48, 96, 12, 6, 4, 1, log_uniform(rng, 2, 60)], (sampler.n_series, 1)
    )
    period = np.maximum(np.rint(grid.season / parts), 3)
    releases = _releases(sampler, grid)
    start, size, base = (np.take_along_axis(sampler.shocks(), releases, axis=1) for _ in range(3))
    runs, phase = np.divmod(sampler.steps + np.rint(start % 1 * period), period)
    by_run = np.take_along_axis(sampler.shocks(sampler.n_steps + 2), runs.astype(int), axis=1)
    phase = phase - sampler.chance(0.25) * (rng.random(sampler.n_steps + 2) < 0.3)[runs.astype(int)]
    width = np.maximum(period * sampler.log_uniform(0.01, 0.4), 1)
    heights = np.exp(by_run.clip(-3, 2) * sampler.log_uniform(0.02, 0.5))
    heights *= np.exp(size.clip(-2, 2) * sampler.uniform(0, 1))
    is_running = (phase >= 0) & (phase < width) & (by_run > sampler.uniform(-8, -0.5))
    return heights * is_running + base.clip(-3, 3) * sampler.uniform(-0.3, 0.7).clip(0)


def _releases(sampler: Sampler, grid: JobShape) -> Ints:
    """Count the releases up to each step. They come late, so that a fit has seen few or none."""
    first = _late_step(sampler, grid)
    again = sampler.events(sampler.log_uniform(0.5, 4) * grid.season) != 0
    happen = (sampler.steps == first) | (again & (sampler.steps > first))
    return (happen & sampler.chance(0.35)).cumsum(axis=1).clip(None, sampler.n_steps - 1)


def with_new_regime(sampler: Sampler, grid: JobShape, values: Floats) -> Floats:
    """From some step on, as after a release, the level, the amplitude and the timing are others."""
    since = sampler.steps - _late_step(sampler, grid)
    is_new = (since >= 0) & (since < sampler.log_uniform(0.5, 100) * grid.season)
    shift = int(sampler.rng.integers(grid.season)) * (sampler.rng.random() < 0.35)
    lowest, spread = values.min(axis=1, keepdims=True), values.std(axis=1, keepdims=True)
    moved = (values[:, (sampler.steps - shift).clip(0)] - lowest) * sampler.log_uniform(0.1, 3)
    changed = lowest + moved + spread * sampler.uniform(-4, 3) * sampler.chance(0.6)
    return np.where(is_new & sampler.chance(0.1), changed, values)


def with_lost_control(sampler: Sampler, grid: JobShape, values: Floats) -> Floats:
    """A pump or a heater stops. The pattern ends, and the series drains or cools until repaired."""
    since = sampler.steps - _late_step(sampler, grid)
    is_lost = (
        (since > 0) & (since < sampler.log_uniform(1, 15) * grid.season) & sampler.chance(0.05)
    )
    before = np.take_along_axis(values, previous_reading(~is_lost).clip(0), axis=1)
    spread, inertia = values.std(axis=1, keepdims=True), sampler.log_uniform(0.7, 200)
    seasons = inertia * -np.expm1(-since.clip(0) / grid.season / inertia)
    fall = seasons * sampler.log_uniform(0.7, 12) * np.sign(sampler.uniform(-0.6, 1))
    noise = sampler.wander(sampler.log_uniform(0.3, 30)) * sampler.log_uniform(0.005, 0.2)
    return np.where(is_lost, before + spread * (noise - fall), values)


def with_limits(sampler: Sampler, values: Floats) -> Floats:
    """Some series stop at a ceiling, as a full disk or an inverter does."""
    highest = np.fmax.reduce(values, axis=1, keepdims=True)
    lowest = np.fmin.reduce(values, axis=1, keepdims=True)
    ceiling = lowest + (highest - lowest) * sampler.uniform(0.5, 0.9)
    return np.where(sampler.chance(0.05), np.minimum(values, ceiling), values)


def with_long_outages(sampler: Sampler, grid: JobShape, values: Floats) -> Floats:
    """A logger is down for much of the last days or seldom up, or a sensor died early on."""
    rng, missing = sampler.rng, np.zeros(values.shape, bool)
    if rng.random() < 0.08:
        span = min(grid.n_fitted, 3 * grid.season)
        first, stop = np.sort(grid.n_fitted - rng.uniform(-0.1, 0.95, 2) * span)
        missing |= (first < sampler.steps) & (sampler.steps < stop)
    if rng.random() < 0.03:
        missing |= rng.random(sampler.n_steps) < rng.uniform(0.2, 0.85)
    if rng.random() < 0.03:
        is_dead = rng.random((len(values), 1)) < 0.4
        missing |= is_dead & (sampler.steps > sampler.log_uniform(6, max(7, grid.n_fitted)))
    return np.where(missing, np.nan, values)
