"""The parts of a made-up series that repeat: days, weeks, years, holidays and other cycles."""

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.calendar import weekday_of
from pretraining.grids import DAY, JobShape, log_uniform
from pretraining.sampler import Sampler

_KNOTS = 384


def shapes(sampler: Sampler, period: float) -> Floats:
    """Return one cycle for each series, at `_KNOTS` phases, with unit spread."""
    rng, phases = sampler.rng, np.arange(_KNOTS) / _KNOTS

    def one(kind: int) -> Floats:
        shape = np.zeros(_KNOTS)
        if kind == 0:  # Waves.
            orders = np.arange(1, 13)
            sizes = rng.normal(size=(2, 12)) / orders ** rng.uniform(0.8, 4)
            shape = np.fft.irfft(np.r_[0, sizes[0] + 1j * sizes[1]], _KNOTS)
        elif kind == 1:  # Rush hours.
            for _ in range(rng.integers(1, 5)):
                turn = np.cos(2 * np.pi * (phases - rng.random())) - 1
                shape += rng.uniform(0.2, 1) * np.exp(log_uniform(rng, 1, 60) * turn)
        elif kind == 2:  # Opening hours.
            for size in (1, *rng.uniform(-0.4, 0.4, 2)):
                turn = np.cos(2 * np.pi * (phases - rng.random())) - rng.uniform(-0.7, 0.9)
                shape += size * np.tanh(log_uniform(rng, 2, 60) * turn)
        elif kind == 3:  # Filling up, then emptied.
            shape = np.roll((phases * rng.uniform(1, 2) - 0.2).clip(0, 1), rng.integers(_KNOTS))
            shape = shape ** rng.uniform(0.4, 2)
        else:  # Each step for itself.
            n_levels = int(np.clip(period, 2, 60))
            shape = rng.laplace(size=n_levels)[(phases * n_levels).astype(int)]
        return (shape - shape.mean()) / (shape.std() + 1e-9) * (-1 if rng.random() < 0.2 else 1)

    odds = (0.3, 0.1, 0.2, 0.03, 0.37) if period <= 12 else (0.38, 0.25, 0.25, 0.06, 0.06)
    # Drawing is slow, so many series take turns at a few shapes, each from another phase.
    drawn = np.array([one(kind) for kind in rng.choice(5, min(sampler.n_series, 4), p=odds)])
    turns = rng.integers(round(period), size=(sampler.n_series, 1)) * _KNOTS // round(period)
    rows = np.arange(sampler.n_series)[:, None] % len(drawn)
    return sampler.shared(drawn[rows, (np.arange(_KNOTS) + turns) % _KNOTS])


def cycle(sampler: Sampler, period: float, drift: Floats | float = 0.0) -> Floats:
    """Return a random shape, repeated. `drift` moves it early or late, in steps."""
    phases = (sampler.steps + drift) / period + 0.5 / _KNOTS
    knots = np.floor(phases * _KNOTS).astype(int) % _KNOTS
    return np.take_along_axis(shapes(sampler, period), np.atleast_2d(knots), axis=1)


def _by_day(sampler: Sampler, days: Ints) -> Floats:
    return sampler.shocks(int(days.max()) + 1)[:, days]


def _month_and_day(grid: JobShape) -> tuple[Ints, Ints, Mask]:
    assert grid.calendar
    dates = (grid.calendar.times // DAY).astype("M8[D]")
    months = dates.astype("M8[M]")
    is_last = (dates + 1).astype("M8[M]") != months
    return months.astype(int) % 12, (dates - months).astype(int), is_last


def _on_dates(sampler: Sampler, grid: JobShape, lengths: list[int]) -> Mask:
    """Runs of days that fall on the same dates every year."""
    chosen = np.zeros(sampler.n_steps, bool)
    if grid.calendar:
        month, day, _ = _month_and_day(grid)
        for length in lengths:
            chosen |= (month * 31 + day - sampler.rng.integers(372)) % 372 < length
    return chosen


def _holidays(sampler: Sampler, grid: JobShape, days: Ints) -> Mask:
    """Some fall on fixed dates, and some anywhere."""
    rng = sampler.rng
    anywhere: Mask = (rng.random(days.max() + 1) < rng.uniform(0, 0.04))[days]
    return anywhere | _on_dates(sampler, grid, [1] * rng.integers(14))


def main_cycle(sampler: Sampler, grid: JobShape) -> Floats:
    """The season, with a week, holidays, and a size, shape and timing that change."""
    season, rng = grid.season, sampler.rng
    period = grid.year if grid.week == 1 and rng.random() < 0.7 else season
    if not grid.week and not grid.year and rng.random() < 0.3:
        period += rng.uniform(-0.5, 0.5)

    def slowly(low: float, high: float) -> Floats:
        return sampler.wander(sampler.log_uniform(low * season, high * season))

    drift = sampler.sometimes(
        0.35 * (season > 12), lambda: slowly(0.3, 30) * season * sampler.log_uniform(0.003, 0.04)
    )
    pattern = cycle(sampler, period, drift)
    pattern = pattern + sampler.sometimes(
        0.5, lambda: cycle(sampler, period) * slowly(1, 60) * sampler.log_uniform(0.05, 0.5)
    )
    lowest = pattern.min(axis=1, keepdims=True) * sampler.chance(0.6)
    if grid.week >= 5:
        days = sampler.steps // season if grid.has_days else sampler.steps
        n_days = grid.week // season if grid.has_days else grid.week
        weekday = (days + rng.integers(n_days)) % n_days
        if grid.calendar:
            weekday = weekday_of(grid.calendar.days())
        rest = np.where(weekday == 6, 1, (weekday == 5) * rng.choice([0, 0.6, 1, 1]))
        rest = np.maximum(
            rest, _holidays(sampler, grid, days) * sampler.chance(0.6) * sampler.uniform(0.6, 1)
        )
        if grid.has_days:
            quiet = (
                lowest
                + (pattern - lowest) * sampler.uniform(0, 1)
                + cycle(sampler, season) * sampler.uniform(0, 0.6)
            )
            pattern = pattern + sampler.chance(0.6) * rest * (quiet - pattern)
            pattern += sampler.sometimes(
                0.4, lambda: cycle(sampler, grid.week) * sampler.log_uniform(0.05, 6)
            )
            pattern += sampler.sometimes(
                0.4,
                lambda: (
                    _by_day(sampler, weekday) * (pattern - lowest) * sampler.log_uniform(0.02, 0.3)
                ),
            )
            daily = sampler.sometimes(
                0.5, lambda: _by_day(sampler, days) * sampler.log_uniform(0.02, 0.4)
            )
            pattern = lowest + (pattern - lowest) * np.exp(daily.clip(-2, 1))
        else:
            office = pattern * sampler.uniform(0, 0.4) - rest * sampler.uniform(-0.5, 3)
            pattern = np.where(sampler.chance(0.6), office, pattern)
    size = sampler.sometimes(0.65, lambda: slowly(0.5, 100) * sampler.log_uniform(0.03, 0.4))
    size = size + sampler.sometimes(
        0.15, lambda: sampler.events(sampler.log_uniform(5, 60) * season).cumsum(axis=1) * 0.15
    )
    if grid.week >= 5:
        size = size + sampler.sometimes(
            0.35, lambda: cycle(sampler, grid.year) * sampler.log_uniform(0.04, 0.4)
        )
        closed = _on_dates(sampler, grid, rng.integers(2, 15, rng.integers(1, 4)).tolist())
        size = size - sampler.chance(0.3) * closed * sampler.log_uniform(0.1, 2)
    return lowest + (pattern - lowest) * np.exp(size.clip(-2, 2))


def long_cycles(sampler: Sampler, grid: JobShape) -> Floats:
    """The year, dates of the month, and a cycle that fits no calendar."""
    total = np.zeros((sampler.n_series, sampler.n_steps))
    if grid.week >= 5:

        def year() -> Floats:
            drift = (
                sampler.wander(sampler.log_uniform(0.2, 1) * grid.year)
                * sampler.uniform(0, 2)
                * grid.week
            )
            return cycle(sampler, grid.year, drift * sampler.chance(0.6)) * sampler.log_uniform(
                0.1, 8
            )

        total += sampler.sometimes(0.65 if grid.n_steps > grid.year else 0.2, year)
    if grid.calendar and grid.week >= 5:
        _, day, is_last = _month_and_day(grid)
        special = _on_dates(
            sampler, grid, sampler.rng.integers(1, 14, sampler.rng.integers(1, 5)).tolist()
        )
        total += sampler.sometimes(
            0.15 if grid.has_days else 0.3,
            lambda: special * sampler.log_uniform(1, 25) * np.sign(sampler.uniform(-1, 0.6)),
        )
        dates = (day == 0, is_last, day == sampler.rng.integers(28), day / 30)[
            sampler.rng.integers(4)
        ]
        total += sampler.sometimes(
            0.04 if grid.has_days else 0.18,
            lambda: dates * sampler.log_uniform(1, 25) * np.sign(sampler.uniform(-0.5, 1)),
        )
    if sampler.rng.random() < 0.15:
        period = log_uniform(sampler.rng, 3, max(4, min(grid.n_steps / 4, 30 * grid.season)))
        drift = sampler.sometimes(
            0.4, lambda: sampler.wander(sampler.log_uniform(1, 9) * period) * period / 8
        )
        total += cycle(
            sampler, round(period) if sampler.rng.random() < 0.6 else period, drift
        ) * sampler.log_uniform(0.2, 4)
    return total
