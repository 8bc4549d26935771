"""Sensors that work. Whatever is odd in these series really happened, and is not to be flagged."""

import numpy as np

from latc_core._series.arrays import Floats, Mask
from latc_core._series.gaps import previous_reading
from pretraining.grids import JobShape, log_uniform
from pretraining.patterns import cycle, long_cycles, main_cycle
from pretraining.sampler import Sampler
from pretraining.synthetic import draw_link, draw_noise, draw_trend

_CELLS = 24_000


def draw_grid(rng: np.random.Generator) -> JobShape:
    season = int(rng.choice([4, 7, 12, 24, 24, 24, 24, 48, 96, 96, 144, 288]))
    if rng.random() < 0.1:
        season = round(log_uniform(rng, 5, 500))
    n_steps = round(season * log_uniform(rng, 6, 120))
    if rng.random() < 0.25:
        n_steps = round(log_uniform(rng, 12, 600))
    n_steps = min(n_steps, 8000)
    n_series = int(rng.choice([1, 2, 3, 4, 6, 10, 16, 24], p=np.r_[3, 2, 2, 2, 3, 3, 3, 2] / 20))
    n_series = min(n_series, max(_CELLS // n_steps, 6))
    is_told = rng.random() < 0.9 and n_steps >= 2 * season
    week = 7 * season if season >= 24 else 7 * (season == 7)
    year = 365.2425 / 7 * week
    return JobShape(
        season, season if is_told else 1, week, year, n_series, n_steps, n_steps, 0, None
    )


def draw_sound(rng: np.random.Generator, grid: JobShape) -> Floats:
    """Return series × steps, without gaps."""
    sampler = Sampler(rng, grid.n_series, grid.n_steps)
    sampler.are_related |= grid.n_series > 1 and rng.random() < 0.45
    families = _demand, _environment, _river, _congestion, _machines, _plain
    family = families[rng.choice(len(families), p=(0.42, 0.22, 0.11, 0.09, 0.08, 0.08))]
    values: Floats = np.broadcast_to(family(sampler, grid), (grid.n_series, grid.n_steps)).astype(
        np.float64
    )
    values = _with_shared_events(sampler, grid, _above_zero(sampler, values))
    return _as_read(sampler, values)


def _standard(rows: Floats) -> Floats:
    return (rows - rows.mean(axis=1, keepdims=True)) / (rows.std(axis=1, keepdims=True) + 1e-9)


def _bursts(sampler: Sampler, memory: Floats, spacing: Floats) -> Floats:
    """They swell over some steps and fade over more, as a storm or a crowd does."""
    rise = np.maximum(memory * sampler.log_uniform(0.03, 0.6), 0.7)
    swell = sampler.decaying(np.abs(sampler.events(spacing)), rise) * (1 - np.exp(-1 / rise))
    swell = sampler.decaying(swell, rise / 2) * (1 - np.exp(-2 / rise))
    return sampler.decaying(swell, memory)


def _lively_season(sampler: Sampler, season: int, day: Floats, grain: Floats) -> Floats:
    """A thaw or a bloom: for a while some series are far higher, and swing and scatter more."""
    rng, shape = sampler.rng, (sampler.n_series, 1)
    width = sampler.n_steps * log_uniform(rng, 0.01, 0.1) + 5
    envelope = np.exp(-(((sampler.steps - rng.integers(sampler.n_steps)) / width).clip(-6, 6) ** 2))
    surges = np.exp(sampler.wander(sampler.log_uniform(0.2, 3) * season, 0.8).clip(-3, 3) * 0.6)
    swing = 1 + 0.3 * np.tanh(day) * rng.random(shape) + grain * sampler.log_uniform(0.003, 0.08)
    sizes = np.exp(rng.uniform(-1, 3.2, shape)) * rng.choice([-0.3, 0.2, 1, 1], shape)
    return envelope * surges * swing * sizes


def _lasting_shifts(sampler: Sampler, low: float, high: float) -> Floats:
    spacing = sampler.log_uniform(0.4, 3) * max(sampler.n_steps, 300)
    return sampler.events(spacing).cumsum(axis=1) * sampler.log_uniform(low, high)


def _demand(sampler: Sampler, grid: JobShape) -> Floats:
    """People's days and weeks: power, water, footfall, servers, and also sunshine."""
    strength = np.where(sampler.chance(0.8), 1, sampler.log_uniform(0.02, 1))
    pattern = strength * main_cycle(sampler, grid) + 0.3 * long_cycles(sampler, grid)
    course = sampler.log_uniform(0.03, 0.8) * draw_noise(sampler, grid, pattern)
    course = course + 0.3 * draw_trend(sampler, grid)
    memory = sampler.log_uniform(1.5, max(3, grid.season))
    course = course + sampler.sometimes(
        0.35,
        lambda: (
            _bursts(sampler, memory, memory * sampler.log_uniform(5, 100))
            * sampler.log_uniform(0.2, 1.5)
            * np.sign(sampler.uniform(-0.4, 1))
        ),
    )
    course = course + sampler.sometimes(0.15, lambda: _lasting_shifts(sampler, 0.2, 2))
    if sampler.rng.random() < 0.12:
        daylight = np.sin(2 * np.pi * sampler.steps / grid.season + sampler.rng.uniform(0, 7))
        clouds = sampler.wander(sampler.log_uniform(0.5, 8)) * sampler.uniform(0.3, 1.5)
        clouds = clouds + sampler.wander(sampler.log_uniform(0.3, 2) * grid.season) * 1.5
        clear = 1 / (1 + np.exp((clouds - sampler.uniform(0.5, 3)).clip(-20, 20)))
        return np.maximum(daylight + sampler.uniform(-0.2, 0.3) / 2, 0) * clear
    return draw_link(sampler, pattern, course)


def _environment(sampler: Sampler, grid: JobShape) -> Floats:
    """Air, water and soil: smooth, finely read, and stirred now and then by the weather."""
    season = max(grid.season, 24)
    phases = 2 * np.pi * sampler.steps / season + sampler.uniform(0, 7)
    day = np.sin(phases) + sampler.uniform(0, 0.5) * np.sin(2 * phases + sampler.uniform(0, 7))
    # Nights are often flat.
    day = np.logaddexp(0, (bend := sampler.log_uniform(0.3, 8)) * day) / bend * 1.5
    day = day * np.exp(
        sampler.wander(sampler.log_uniform(1, 30) * season, 1) * sampler.uniform(0.1, 0.7)
    )
    weather = sampler.wander(sampler.log_uniform(0.5, 10) * season, 0.85) * sampler.log_uniform(
        0.2, 2
    )
    climate = sampler.wander(sampler.log_uniform(10, 100) * season, 0.9) * sampler.log_uniform(
        0.3, 6
    )
    memory = sampler.log_uniform(0.1, 3) * season
    storms = sampler.sometimes(
        0.6, lambda: _bursts(sampler, memory, memory * sampler.log_uniform(3, 40))
    )
    sway = sampler.rng.choice([-0.5, 0.2, 1, 1], (sampler.n_series, 1)) * sampler.log_uniform(
        0.5, 8
    )
    loudness = sampler.wander(sampler.log_uniform(0.2, 20) * season, 0) * sampler.uniform(0, 0.9)
    loudness = np.exp(loudness.clip(-3, 3)) * (1 + storms * sampler.log_uniform(0.3, 10))
    grain = sampler.shocks() * sampler.uniform(0, 1) + sampler.wander(sampler.log_uniform(1, 10))
    own = sampler.rng.lognormal(0, 1, (sampler.n_series, 1))
    total = (
        day * sampler.log_uniform(0.03, 1.5) * sampler.chance(0.8)
        + weather
        + climate
        + storms * sway
    )
    total = total + grain * loudness * sampler.log_uniform(0.002, 0.12) * own
    total = total + sampler.sometimes(0.3, lambda: _lasting_shifts(sampler, 0.1, 2))
    total = total + sampler.sometimes(
        0.35, lambda: _lively_season(sampler, season, day, grain) * total.std()
    )
    skewed = np.exp(_standard(total).clip(-5, 5) * sampler.uniform(0.4, 1.3))
    return np.where(sampler.rng.random((sampler.n_series, 1)) < 0.3, skewed, total)


def _river(sampler: Sampler, grid: JobShape) -> Floats:
    """Long calm, and floods that come fast and recede slowly. Sensors feel them differently."""
    rng, shape = sampler.rng, (sampler.n_series, 1)
    memory = log_uniform(rng, 5, 200)
    rain = np.abs(
        Sampler(rng, 1, sampler.n_steps).events(np.array(memory * log_uniform(rng, 3, 30)))
    )
    rain = rain * rng.lognormal(0, 0.5, (sampler.n_series, sampler.n_steps))
    rise = np.maximum(memory * rng.uniform(0.01, 0.2, shape), 0.5)
    swell = sampler.decaying(sampler.decaying(rain, rise), rise / 2) / rise
    flood = sampler.decaying(swell, memory * rng.lognormal(0, 0.6, shape)) / np.maximum(rise / 2, 1)
    base = sampler.wander(sampler.log_uniform(200, 5000), 0.9) * sampler.log_uniform(0.005, 0.2)
    grain = sampler.shocks() * np.exp(rng.uniform(-8, -3, shape))
    grain = grain * (1 + flood * sampler.log_uniform(1, 30))
    total = np.where(rng.random(shape) < 0.3, -np.tanh(flood), flood) + base + grain
    # A gauge that is made for floods may not move for days between them.
    unit = (total.std(axis=1, keepdims=True) + 1e-9) * np.exp(rng.uniform(-4, -1.5, shape))
    return np.where(rng.random(shape) < 0.3, np.rint(total / unit) * unit, total)


def _congestion(sampler: Sampler, grid: JobShape) -> Floats:
    """A steady level that breaks down under load, most often at the same hours."""
    load = cycle(sampler, grid.season) * sampler.uniform(0.3, 1.2)
    load = load + sampler.wander(
        sampler.log_uniform(0.02, 0.2) * grid.season + 1
    ) * sampler.uniform(0.4, 1)
    beyond = (_standard(load) - sampler.uniform(0.6, 2.6)) / sampler.log_uniform(0.05, 0.5)
    jam = 1 / (1 + np.exp(-beyond.clip(-30, 30)))
    depth = 1 + 0.2 * sampler.wander(sampler.log_uniform(2, 30))
    grain = (
        sampler.wander(sampler.log_uniform(0.3, 4))
        * sampler.log_uniform(0.02, 0.15)
        * (1 + 2 * jam)
    )
    return (grain - jam * depth - load * sampler.uniform(0, 0.1)) * np.sign(
        sampler.uniform(-0.2, 1)
    )


def _machines(sampler: Sampler, grid: JobShape) -> Floats:
    """Idle, or running for a spell; also showers of rain, and setpoints that seldom change."""
    rng = sampler.rng
    if rng.random() < 0.15:
        return np.round(_lasting_shifts(sampler, 1, 10) + 0 * sampler.steps)
    length = log_uniform(rng, 1, min(3 * grid.season, sampler.n_steps / 8))
    spacing = min(length * log_uniform(rng, 0.7, 30), sampler.n_steps / log_uniform(rng, 4, 12))
    is_running = sampler.spells(spacing, length, rng.random() < 0.2)
    if rng.random() < 0.35:
        is_running = (cycle(sampler, grid.season) > sampler.uniform(-0.7, 0.7)) & ~is_running
    load = np.exp(sampler.wander(sampler.log_uniform(0.3, 30)) * sampler.log_uniform(0.01, 1.2))
    standby = (
        sampler.chance(0.35) * np.abs(1 + 0.2 * sampler.shocks()) * sampler.log_uniform(0.01, 0.2)
    )
    return is_running * load + standby


def _plain(sampler: Sampler, grid: JobShape) -> Floats:
    """A wave, a slope or a level, with even noise."""
    phases = 2 * np.pi * sampler.steps / grid.season + sampler.uniform(0, 7)
    wave = np.where(
        sampler.chance(0.7), np.sin(phases), cycle(sampler, grid.season)
    ) * sampler.chance(0.8)
    slope = sampler.chance(0.3) * sampler.uniform(-5, 5) * sampler.steps / sampler.n_steps
    noise = sampler.rng.standard_normal((sampler.n_series, sampler.n_steps)) * sampler.log_uniform(
        0.005, 0.6
    )
    return wave + slope + noise * sampler.chance(0.9)


def _above_zero(sampler: Sampler, values: Floats) -> Floats:
    """Give each series unit spread, and put it on zero, above it or across it."""
    spread = values.std(axis=1, keepdims=True)
    values = values / np.where(spread > 1e-9, spread, 1)
    lowest = values.min(axis=1, keepdims=True)
    rests_at_zero = (lowest == 0) & (spread > 1e-9) & sampler.chance(0.85)
    floor = sampler.log_uniform(0.03, 4) * np.where(
        sampler.chance(0.3), sampler.log_uniform(1, 30), 1
    )
    floor = np.where(sampler.chance(0.1), sampler.uniform(-3, 0), floor)
    return np.where(rests_at_zero, values, values - lowest + floor)


def _with_shared_events(sampler: Sampler, grid: JobShape, values: Floats) -> Floats:
    """What all sensors see happened, however sudden it was."""
    rng = sampler.rng
    if sampler.n_series < 2 or rng.random() < 0.4:
        return values
    for _ in range(1 + rng.poisson(min(sampler.n_steps / 700, 3))):
        start = rng.integers(sampler.n_steps)
        length = 1 if rng.random() < 0.25 else round(log_uniform(rng, 1, 3 * max(grid.season, 24)))
        during = slice(start, start + min(length, 1 + sampler.n_steps // 6))
        gains = rng.lognormal(0, rng.uniform(0, 0.4), (sampler.n_series, 1))
        if (odds := rng.random()) < 0.12:
            values[:, during] = 0
        elif odds < 0.4:
            values[:, during] *= (log_uniform(rng, 0.15, 4) * gains**0.3).clip(0)
        else:
            size = log_uniform(rng, 0.7, 15) * rng.choice([-1, 1, 1]) * gains
            floor = np.where(values.min(axis=1, keepdims=True) >= 0, 0, -np.inf)
            values[:, during] = np.maximum(values[:, during] + size, floor)
    return values


def _as_read(sampler: Sampler, values: Floats) -> Floats:
    """Counted, saturated, coarse, or seldom updated."""
    rng = sampler.rng
    counted = sampler.chance(0.13) & (values.min(axis=1, keepdims=True) >= 0)
    if counted.any():
        rates = (
            values.clip(0)
            * sampler.log_uniform(0.1, 500)
            / (np.abs(values).mean(axis=1, keepdims=True) + 1e-9)
        )
        clumping = sampler.log_uniform(2, 500)
        counts = rng.poisson(rates * rng.gamma(clumping, 1 / clumping, rates.shape))
        values = np.where(counted, counts, values)
    ceiling = np.quantile(values, rng.uniform(0.75, 0.97), axis=1, keepdims=True)
    values = np.where(sampler.chance(0.05), np.minimum(values, ceiling), values)
    unit = rng.lognormal(0, 0.7, (sampler.n_series, 1)) * sampler.log_uniform(0.003, 0.8)
    # A fine sensor on a slow process repeats itself too.
    steps = np.abs(np.diff(values)).mean(axis=1, keepdims=True) + 1e-9
    unit = np.where(sampler.chance(0.5), np.minimum(steps * sampler.log_uniform(0.1, 4), 1), unit)
    values = np.where(sampler.chance(0.55) & ~counted, np.rint(values / unit) * unit, values)
    period = rng.integers(2, 13)
    updates: Mask = sampler.steps % period == 0
    if rng.random() < 0.5:
        updates = rng.random(values.shape) * period < 1
    # Some filter their output, and hold it while little changes.
    band = np.minimum(steps * sampler.log_uniform(0.1, 1.5), 0.1)
    has_moved = np.abs(np.diff(values, prepend=0)) > band / 2
    has_moved |= np.diff(np.floor(values / band / 2), prepend=0) != 0
    updates = (updates | ~sampler.chance(0.04)) & (has_moved | ~sampler.chance(0.2))
    held = previous_reading(updates).clip(0)
    return np.take_along_axis(values, held, axis=1)
