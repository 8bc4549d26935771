"""Made-up jobs. A series sums a few patterns and processes, as an imperfect sensor reads them."""

import numpy as np

from latc_core._series.arrays import Floats
from latc_core._series.gaps import previous_reading
from pretraining.grids import JobShape, log_uniform
from pretraining.patterns import cycle, long_cycles, main_cycle
from pretraining.regimes import scheduled_jobs, tides
from pretraining.sampler import Sampler


def draw_series(sampler: Sampler, grid: JobShape) -> Floats:
    """Return series × steps, without gaps."""
    has_season = sampler.chance(0.9 if grid.has_days else 0.7) * (
        grid.given_season > 1 or sampler.rng.random() < 0.3
    )
    strength = has_season * np.where(
        sampler.chance(0.7 if grid.has_days else 0.4), 1, sampler.log_uniform(0.05, 1)
    )
    pattern = strength * main_cycle(sampler, grid) + long_cycles(sampler, grid)
    if grid.season >= 12:
        pattern = pattern + sampler.sometimes(
            0.05, lambda: tides(sampler, grid) * sampler.log_uniform(0.5, 30)
        )
        pattern = pattern + sampler.sometimes(
            0.05 if grid.season < 96 else 0.2,
            lambda: scheduled_jobs(sampler, grid) * sampler.log_uniform(0.5, 40),
        )
    # A swing may grow with the years, as sales do.
    if grid.year and grid.year < 60:
        growth = sampler.sometimes(
            0.3, lambda: sampler.uniform(-0.5, 2) * (sampler.steps / grid.n_steps - 1)
        )
        pattern = (pattern + sampler.uniform(0, 10) * strength) * np.exp(growth)
    noisiness = sampler.log_uniform(0.03, 1.2) * np.where(sampler.chance(0.06), 0.04, 1)
    course = (
        noisiness * draw_noise(sampler, grid, pattern)
        + draw_trend(sampler, grid)
        + _events(sampler, grid)
    )
    return _sensor(
        sampler, grid, _running_totals(sampler, grid, draw_link(sampler, pattern, course))
    )


def draw_noise(sampler: Sampler, grid: JobShape, pattern: Floats) -> Floats:
    """White noise and processes of every memory, louder at some times than others."""
    season = grid.season
    noise: Floats = sampler.shocks() * np.where(
        sampler.chance(0.7), sampler.log_uniform(0.15, 1), sampler.log_uniform(0.003, 0.15)
    )

    def wander(shortest: float, longest: float) -> Floats:
        return sampler.wander(sampler.log_uniform(shortest, longest)) * sampler.log_uniform(
            0.15, 1.5
        )

    noise = noise + sampler.sometimes(0.6, lambda: wander(0.7, max(3, season / 3)))
    noise = noise + sampler.sometimes(0.5, lambda: wander(season / 4, 4 * season))
    slow = sampler.sometimes(
        0.6,
        lambda: (
            sampler.wander(sampler.log_uniform(3 * season, 100 * season), 0.2)
            * sampler.log_uniform(0.2, 4)
        ),
    )
    loudness = sampler.sometimes(
        0.5,
        lambda: sampler.wander(sampler.log_uniform(3, 20 * season), 0) * sampler.uniform(0.1, 0.6),
    )
    loudness = loudness + sampler.sometimes(
        0.5, lambda: np.tanh(pattern) * sampler.uniform(-0.4, 1.2)
    )
    loudness = loudness + sampler.sometimes(
        0.15, lambda: cycle(sampler, season) * sampler.uniform(0, 0.6)
    )
    return noise * np.exp(loudness.clip(-3, 2)) + slow


def draw_trend(sampler: Sampler, grid: JobShape) -> Floats:
    """Growth, with a slope that bends or breaks, and plain random walks."""
    is_slow = grid.year and grid.year < 60
    per_step = (
        sampler.log_uniform(0.02, 3) / grid.season
        if is_slow
        else sampler.log_uniform(0.5, 20) / grid.n_steps
    )

    def growth() -> Floats:
        slope = sampler.uniform(-0.6, 1.4) + sampler.sometimes(
            0.6,
            lambda: (
                sampler.wander(sampler.log_uniform(3, grid.n_steps), 0)
                * sampler.log_uniform(0.2, 2)
            ),
        )
        slope = slope + sampler.sometimes(
            0.3,
            lambda: sampler.events(sampler.uniform(0.15, 1) * grid.n_steps).cumsum(axis=1) * 0.6,
        )
        return np.cumsum(slope * per_step + 0 * sampler.steps, axis=1)

    def walk() -> Floats:
        return sampler.shocks().cumsum(axis=1) * sampler.log_uniform(0.05, 2) / grid.season**0.5

    total = sampler.sometimes(0.6 if is_slow else 0.2 if grid.has_days else 0.35, growth)
    # Some grow so steadily that all else is a ripple on the line.
    total = total + sampler.sometimes(0.05, lambda: _steady_growth(sampler, grid))
    return total + sampler.sometimes(0.45 if is_slow or grid.given_season == 1 else 0.2, walk)


def _steady_growth(sampler: Sampler, grid: JobShape) -> Floats:
    slope = sampler.log_uniform(0.5, 30) / grid.season * np.sign(sampler.uniform(-0.3, 1))
    jumps = sampler.events(sampler.uniform(0.3, 1.5) * grid.n_steps).cumsum(axis=1)
    return slope * (sampler.steps + jumps * grid.n_steps * sampler.log_uniform(0.03, 0.5))


def _events(sampler: Sampler, grid: JobShape) -> Floats:
    """Level shifts, spells at another level, bursts that fade, lone spikes, and refills."""
    season, n_steps = grid.season, grid.n_steps

    def shifts() -> Floats:
        spacing = sampler.log_uniform(n_steps / 40 + 2, n_steps)
        return sampler.events(spacing).cumsum(axis=1) * sampler.log_uniform(0.1, 8)

    def spells() -> Floats:
        length = log_uniform(sampler.rng, 2, 8 * season)
        during = sampler.spells(
            length * log_uniform(sampler.rng, 2, 30), length, sampler.are_related
        )
        return during * sampler.log_uniform(0.2, 4) * np.sign(sampler.uniform(-1, 1))

    def bursts() -> Floats:
        memory = sampler.log_uniform(1, 2 * season)
        impulses = np.abs(sampler.events(memory * sampler.log_uniform(1, 30)))
        rise = memory * sampler.log_uniform(0.02, 0.5)
        faded = sampler.decaying(sampler.decaying(impulses, memory), rise) * (1 - np.exp(-1 / rise))
        return faded * sampler.log_uniform(0.2, 4) * np.sign(sampler.uniform(-0.4, 1))

    def spikes() -> Floats:
        return sampler.events(sampler.log_uniform(15, 500)) * sampler.log_uniform(0.5, 6)

    def filling() -> Floats:
        emptied = previous_reading(
            sampler.events(sampler.log_uniform(n_steps / 20 + 2, n_steps)) != 0
        )
        return (sampler.steps - emptied) / season * sampler.log_uniform(0.2, 5)

    odds = (0.02, filling), (0.3, shifts), (0.15, spells), (0.22, bursts), (0.2, spikes)
    return sum((sampler.sometimes(*part) for part in odds), np.zeros((sampler.n_series, 1)))


def draw_link(sampler: Sampler, pattern: Floats, course: Floats) -> Floats:
    """Sums, products, and quantities with a floor or a ceiling."""
    total = pattern + course
    standard = (total - total.mean(axis=1, keepdims=True)) / (
        total.std(axis=1, keepdims=True) + 1e-9
    )
    height = pattern - pattern.min(axis=1, keepdims=True)
    height = np.maximum(height + sampler.uniform(-0.4, 0.4) * height.max(axis=1, keepdims=True), 0)
    relative = (course - course.mean(axis=1, keepdims=True)) / np.maximum(
        1, course.std(axis=1, keepdims=True)
    )
    softness = sampler.log_uniform(0.01, 0.5)
    floored = softness * np.logaddexp(0, (standard + sampler.uniform(-1, 1.5)) / softness)
    choices = (
        (0.025, 1.0 * (standard > sampler.uniform(-1, 1))),
        (0.04, -floored),
        (
            0.12,
            np.where(softness < 0.08, np.maximum(standard + sampler.uniform(-1, 1.5), 0), floored),
        ),
        (
            0.2,
            (height + (height.max(axis=1, keepdims=True) < 1e-3))
            * np.exp(relative.clip(-5, 5) * sampler.uniform(0.2, 0.8)),
        ),
        (0.3, np.exp(standard.clip(-6, 5) * sampler.log_uniform(0.1, 1.1))),
    )
    for odds, linked in choices[::-1]:
        total = np.where(sampler.chance(odds), linked, total)
    return total


def _running_totals(sampler: Sampler, grid: JobShape, values: Floats) -> Floats:
    """A few series add up through the day or the week and start again, as today's yield does."""
    if not (adds_up := sampler.chance(0.04)).any():
        return values
    period = grid.week if grid.has_days and sampler.rng.random() < 0.4 else grid.season
    totals = np.cumsum(
        values - np.quantile(values, 0.1, axis=1, keepdims=True).clip(None, values), axis=1
    )
    restarts = (sampler.steps - (sampler.steps + sampler.rng.integers(period)) % period).clip(0)
    return np.where(adds_up, totals - totals[:, restarts], values)


def _sensor(sampler: Sampler, grid: JobShape, values: Floats) -> Floats:
    """Counts, coarse or seldom updated readings, and moments or spells of being off or stuck."""
    rng, season = sampler.rng, grid.season
    lowest = values.min(axis=1, keepdims=True)
    spread = values.std(axis=1, keepdims=True) + 1e-9
    if (counted := sampler.chance(0.2)).any():
        rate = (
            (values - lowest) / spread + sampler.log_uniform(0.1, 12) * sampler.chance(0.7) + 1e-3
        )
        rate *= sampler.log_uniform(0.15, 400) / rate.mean(axis=1, keepdims=True)
        clumping = sampler.log_uniform(0.5, 500)
        counts = rng.poisson(rate * rng.gamma(clumping, 1 / clumping, rate.shape))
        counts *= np.where(sampler.chance(0.1), rng.integers(1, 8, rate.shape), 1)
        values, lowest = np.where(counted, counts, values), lowest * ~counted
    unit = spread * sampler.log_uniform(0.03, 2)
    values = np.where(sampler.chance(0.1) & ~counted, np.rint(values / unit) * unit, values)
    updates = rng.random(values.shape) * sampler.log_uniform(1.5, 30) < 1
    updates |= ~sampler.chance(0.05)
    length = log_uniform(rng, 3, 12 * season)
    faulty = sampler.spells(length * log_uniform(rng, 5, 80), length) & sampler.chance(0.17)
    faulty = faulty | (sampler.chance(0.06) & (sampler.events(sampler.log_uniform(60, 1500)) != 0))
    is_off = sampler.chance(0.65)
    held = previous_reading(updates & ~(faulty & ~is_off)).clip(0)
    # A sensor that is off reads zero, which may be far under anything that it measures.
    zero = lowest - spread * sampler.log_uniform(0.3, 20) * (sampler.chance(0.5) & ~counted)
    return np.where(faulty & is_off, zero, np.take_along_axis(values, held, axis=1))


def with_gaps(sampler: Sampler, grid: JobShape, values: Floats) -> Floats:
    rng, missing = sampler.rng, np.zeros(values.shape, bool)
    if rng.random() < 0.12:
        missing |= rng.random(values.shape) < rng.uniform(0.02, 0.5)
    if rng.random() < (0.35 if sampler.are_related else 0.1):
        length = log_uniform(rng, 3, 4 * grid.season)
        missing |= sampler.spells(length * log_uniform(rng, 1.5, 20), length, rng.random() < 0.25)
    if rng.random() < 0.1:
        starts = rng.integers(grid.n_fitted, size=(len(values), 1))
        missing |= sampler.steps < starts * (rng.random(starts.shape) < 0.4)
    return np.where(missing, np.nan, values)
