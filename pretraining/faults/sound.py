"""Sensors that work. Whatever is odd in these series really happened, and is not to be flagged."""

import numpy as np

from latc_core._series.arrays import Floats, Mask
from latc_core._series.gaps import previous_reading
from pretraining.dice import Dice
from pretraining.grids import Grid, log_uniform
from pretraining.patterns import cycle, long_cycles, main_cycle
from pretraining.synthetic import draw_link, draw_noise, draw_trend

_CELLS = 24_000


def draw_grid(rng: np.random.Generator) -> Grid:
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
    return Grid(season, season if is_told else 1, week, year, n_series, n_steps, n_steps, 0, None)


def draw_sound(rng: np.random.Generator, grid: Grid) -> Floats:
    """Return series × steps, without gaps."""
    dice = Dice(rng, grid.n_series, grid.n_steps)
    dice.are_related |= grid.n_series > 1 and rng.random() < 0.45
    families = _demand, _environment, _river, _congestion, _machines, _plain
    family = families[rng.choice(len(families), p=(0.42, 0.22, 0.11, 0.09, 0.08, 0.08))]
    values: Floats = np.broadcast_to(family(dice, grid), (grid.n_series, grid.n_steps)).astype(
        np.float64
    )
    values = _with_shared_events(dice, grid, _above_zero(dice, values))
    return _as_read(dice, values)


def _standard(rows: Floats) -> Floats:
    return (rows - rows.mean(axis=1, keepdims=True)) / (rows.std(axis=1, keepdims=True) + 1e-9)


def _bursts(dice: Dice, memory: Floats, spacing: Floats) -> Floats:
    """They swell over some steps and fade over more, as a storm or a crowd does."""
    rise = np.maximum(memory * dice.log_uniform(0.03, 0.6), 0.7)
    swell = dice.decaying(np.abs(dice.events(spacing)), rise) * (1 - np.exp(-1 / rise))
    swell = dice.decaying(swell, rise / 2) * (1 - np.exp(-2 / rise))
    return dice.decaying(swell, memory)


def _lively_season(dice: Dice, season: int, day: Floats, grain: Floats) -> Floats:
    """A thaw or a bloom: for a while some series are far higher, and swing and scatter more."""
    rng, shape = dice.rng, (dice.n_series, 1)
    width = dice.n_steps * log_uniform(rng, 0.01, 0.1) + 5
    envelope = np.exp(-(((dice.steps - rng.integers(dice.n_steps)) / width).clip(-6, 6) ** 2))
    surges = np.exp(dice.wander(dice.log_uniform(0.2, 3) * season, 0.8).clip(-3, 3) * 0.6)
    swing = 1 + 0.3 * np.tanh(day) * rng.random(shape) + grain * dice.log_uniform(0.003, 0.08)
    sizes = np.exp(rng.uniform(-1, 3.2, shape)) * rng.choice([-0.3, 0.2, 1, 1], shape)
    return envelope * surges * swing * sizes


def _lasting_shifts(dice: Dice, low: float, high: float) -> Floats:
    spacing = dice.log_uniform(0.4, 3) * max(dice.n_steps, 300)
    return dice.events(spacing).cumsum(axis=1) * dice.log_uniform(low, high)


def _demand(dice: Dice, grid: Grid) -> Floats:
    """People's days and weeks: power, water, footfall, servers, and also sunshine."""
    strength = np.where(dice.chance(0.8), 1, dice.log_uniform(0.02, 1))
    pattern = strength * main_cycle(dice, grid) + 0.3 * long_cycles(dice, grid)
    course = dice.log_uniform(0.03, 0.8) * draw_noise(dice, grid, pattern)
    course = course + 0.3 * draw_trend(dice, grid)
    memory = dice.log_uniform(1.5, max(3, grid.season))
    course = course + dice.sometimes(
        0.35,
        lambda: (
            _bursts(dice, memory, memory * dice.log_uniform(5, 100))
            * dice.log_uniform(0.2, 1.5)
            * np.sign(dice.uniform(-0.4, 1))
        ),
    )
    course = course + dice.sometimes(0.15, lambda: _lasting_shifts(dice, 0.2, 2))
    if dice.rng.random() < 0.12:
        daylight = np.sin(2 * np.pi * dice.steps / grid.season + dice.rng.uniform(0, 7))
        clouds = dice.wander(dice.log_uniform(0.5, 8)) * dice.uniform(0.3, 1.5)
        clouds = clouds + dice.wander(dice.log_uniform(0.3, 2) * grid.season) * 1.5
        clear = 1 / (1 + np.exp((clouds - dice.uniform(0.5, 3)).clip(-20, 20)))
        return np.maximum(daylight + dice.uniform(-0.2, 0.3) / 2, 0) * clear
    return draw_link(dice, pattern, course)


def _environment(dice: Dice, grid: Grid) -> Floats:
    """Air, water and soil: smooth, finely read, and stirred now and then by the weather."""
    season = max(grid.season, 24)
    phases = 2 * np.pi * dice.steps / season + dice.uniform(0, 7)
    day = np.sin(phases) + dice.uniform(0, 0.5) * np.sin(2 * phases + dice.uniform(0, 7))
    # Nights are often flat.
    day = np.logaddexp(0, (bend := dice.log_uniform(0.3, 8)) * day) / bend * 1.5
    day = day * np.exp(dice.wander(dice.log_uniform(1, 30) * season, 1) * dice.uniform(0.1, 0.7))
    weather = dice.wander(dice.log_uniform(0.5, 10) * season, 0.85) * dice.log_uniform(0.2, 2)
    climate = dice.wander(dice.log_uniform(10, 100) * season, 0.9) * dice.log_uniform(0.3, 6)
    memory = dice.log_uniform(0.1, 3) * season
    storms = dice.sometimes(0.6, lambda: _bursts(dice, memory, memory * dice.log_uniform(3, 40)))
    sway = dice.rng.choice([-0.5, 0.2, 1, 1], (dice.n_series, 1)) * dice.log_uniform(0.5, 8)
    loudness = dice.wander(dice.log_uniform(0.2, 20) * season, 0) * dice.uniform(0, 0.9)
    loudness = np.exp(loudness.clip(-3, 3)) * (1 + storms * dice.log_uniform(0.3, 10))
    grain = dice.shocks() * dice.uniform(0, 1) + dice.wander(dice.log_uniform(1, 10))
    own = dice.rng.lognormal(0, 1, (dice.n_series, 1))
    total = day * dice.log_uniform(0.03, 1.5) * dice.chance(0.8) + weather + climate + storms * sway
    total = total + grain * loudness * dice.log_uniform(0.002, 0.12) * own
    total = total + dice.sometimes(0.3, lambda: _lasting_shifts(dice, 0.1, 2))
    total = total + dice.sometimes(
        0.35, lambda: _lively_season(dice, season, day, grain) * total.std()
    )
    skewed = np.exp(_standard(total).clip(-5, 5) * dice.uniform(0.4, 1.3))
    return np.where(dice.rng.random((dice.n_series, 1)) < 0.3, skewed, total)


def _river(dice: Dice, grid: Grid) -> Floats:
    """Long calm, and floods that come fast and recede slowly. Sensors feel them differently."""
    rng, shape = dice.rng, (dice.n_series, 1)
    memory = log_uniform(rng, 5, 200)
    rain = np.abs(Dice(rng, 1, dice.n_steps).events(np.array(memory * log_uniform(rng, 3, 30))))
    rain = rain * rng.lognormal(0, 0.5, (dice.n_series, dice.n_steps))
    rise = np.maximum(memory * rng.uniform(0.01, 0.2, shape), 0.5)
    swell = dice.decaying(dice.decaying(rain, rise), rise / 2) / rise
    flood = dice.decaying(swell, memory * rng.lognormal(0, 0.6, shape)) / np.maximum(rise / 2, 1)
    base = dice.wander(dice.log_uniform(200, 5000), 0.9) * dice.log_uniform(0.005, 0.2)
    grain = dice.shocks() * np.exp(rng.uniform(-8, -3, shape))
    grain = grain * (1 + flood * dice.log_uniform(1, 30))
    total = np.where(rng.random(shape) < 0.3, -np.tanh(flood), flood) + base + grain
    # A gauge that is made for floods may not move for days between them.
    unit = (total.std(axis=1, keepdims=True) + 1e-9) * np.exp(rng.uniform(-4, -1.5, shape))
    return np.where(rng.random(shape) < 0.3, np.rint(total / unit) * unit, total)


def _congestion(dice: Dice, grid: Grid) -> Floats:
    """A steady level that breaks down under load, most often at the same hours."""
    load = cycle(dice, grid.season) * dice.uniform(0.3, 1.2)
    load = load + dice.wander(dice.log_uniform(0.02, 0.2) * grid.season + 1) * dice.uniform(0.4, 1)
    beyond = (_standard(load) - dice.uniform(0.6, 2.6)) / dice.log_uniform(0.05, 0.5)
    jam = 1 / (1 + np.exp(-beyond.clip(-30, 30)))
    depth = 1 + 0.2 * dice.wander(dice.log_uniform(2, 30))
    grain = dice.wander(dice.log_uniform(0.3, 4)) * dice.log_uniform(0.02, 0.15) * (1 + 2 * jam)
    return (grain - jam * depth - load * dice.uniform(0, 0.1)) * np.sign(dice.uniform(-0.2, 1))


def _machines(dice: Dice, grid: Grid) -> Floats:
    """Idle, or running for a spell; also showers of rain, and setpoints that seldom change."""
    rng = dice.rng
    if rng.random() < 0.15:
        return np.round(_lasting_shifts(dice, 1, 10) + 0 * dice.steps)
    length = log_uniform(rng, 1, min(3 * grid.season, dice.n_steps / 8))
    spacing = min(length * log_uniform(rng, 0.7, 30), dice.n_steps / log_uniform(rng, 4, 12))
    is_running = dice.spells(spacing, length, rng.random() < 0.2)
    if rng.random() < 0.35:
        is_running = (cycle(dice, grid.season) > dice.uniform(-0.7, 0.7)) & ~is_running
    load = np.exp(dice.wander(dice.log_uniform(0.3, 30)) * dice.log_uniform(0.01, 1.2))
    standby = dice.chance(0.35) * np.abs(1 + 0.2 * dice.shocks()) * dice.log_uniform(0.01, 0.2)
    return is_running * load + standby


def _plain(dice: Dice, grid: Grid) -> Floats:
    """A wave, a slope or a level, with even noise."""
    phases = 2 * np.pi * dice.steps / grid.season + dice.uniform(0, 7)
    wave = np.where(dice.chance(0.7), np.sin(phases), cycle(dice, grid.season)) * dice.chance(0.8)
    slope = dice.chance(0.3) * dice.uniform(-5, 5) * dice.steps / dice.n_steps
    noise = dice.rng.standard_normal((dice.n_series, dice.n_steps)) * dice.log_uniform(0.005, 0.6)
    return wave + slope + noise * dice.chance(0.9)


def _above_zero(dice: Dice, values: Floats) -> Floats:
    """Give each series unit spread, and put it on zero, above it or across it."""
    spread = values.std(axis=1, keepdims=True)
    values = values / np.where(spread > 1e-9, spread, 1)
    lowest = values.min(axis=1, keepdims=True)
    rests_at_zero = (lowest == 0) & (spread > 1e-9) & dice.chance(0.85)
    floor = dice.log_uniform(0.03, 4) * np.where(dice.chance(0.3), dice.log_uniform(1, 30), 1)
    floor = np.where(dice.chance(0.1), dice.uniform(-3, 0), floor)
    return np.where(rests_at_zero, values, values - lowest + floor)


def _with_shared_events(dice: Dice, grid: Grid, values: Floats) -> Floats:
    """What all sensors see happened, however sudden it was."""
    rng = dice.rng
    if dice.n_series < 2 or rng.random() < 0.4:
        return values
    for _ in range(1 + rng.poisson(min(dice.n_steps / 700, 3))):
        start = rng.integers(dice.n_steps)
        length = 1 if rng.random() < 0.25 else round(log_uniform(rng, 1, 3 * max(grid.season, 24)))
        during = slice(start, start + min(length, 1 + dice.n_steps // 6))
        gains = rng.lognormal(0, rng.uniform(0, 0.4), (dice.n_series, 1))
        if (odds := rng.random()) < 0.12:
            values[:, during] = 0
        elif odds < 0.4:
            values[:, during] *= (log_uniform(rng, 0.15, 4) * gains**0.3).clip(0)
        else:
            size = log_uniform(rng, 0.7, 15) * rng.choice([-1, 1, 1]) * gains
            floor = np.where(values.min(axis=1, keepdims=True) >= 0, 0, -np.inf)
            values[:, during] = np.maximum(values[:, during] + size, floor)
    return values


def _as_read(dice: Dice, values: Floats) -> Floats:
    """Counted, saturated, coarse, or seldom updated."""
    rng = dice.rng
    counted = dice.chance(0.13) & (values.min(axis=1, keepdims=True) >= 0)
    if counted.any():
        rates = (
            values.clip(0)
            * dice.log_uniform(0.1, 500)
            / (np.abs(values).mean(axis=1, keepdims=True) + 1e-9)
        )
        clumping = dice.log_uniform(2, 500)
        counts = rng.poisson(rates * rng.gamma(clumping, 1 / clumping, rates.shape))
        values = np.where(counted, counts, values)
    ceiling = np.quantile(values, rng.uniform(0.75, 0.97), axis=1, keepdims=True)
    values = np.where(dice.chance(0.05), np.minimum(values, ceiling), values)
    unit = rng.lognormal(0, 0.7, (dice.n_series, 1)) * dice.log_uniform(0.003, 0.8)
    # A fine sensor on a slow process repeats itself too.
    steps = np.abs(np.diff(values)).mean(axis=1, keepdims=True) + 1e-9
    unit = np.where(dice.chance(0.5), np.minimum(steps * dice.log_uniform(0.1, 4), 1), unit)
    values = np.where(dice.chance(0.55) & ~counted, np.rint(values / unit) * unit, values)
    period = rng.integers(2, 13)
    updates: Mask = dice.steps % period == 0
    if rng.random() < 0.5:
        updates = rng.random(values.shape) * period < 1
    # Some filter their output, and hold it while little changes.
    band = np.minimum(steps * dice.log_uniform(0.1, 1.5), 0.1)
    has_moved = np.abs(np.diff(values, prepend=0)) > band / 2
    has_moved |= np.diff(np.floor(values / band / 2), prepend=0) != 0
    updates = (updates | ~dice.chance(0.04)) & (has_moved | ~dice.chance(0.2))
    held = previous_reading(updates).clip(0)
    return np.take_along_axis(values, held, axis=1)
