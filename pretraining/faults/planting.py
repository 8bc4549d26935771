"""The ways in which sensors fail. Each fault returns what is read instead of a stretch of truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Floats, Mask
from pretraining.grids import log_uniform

_AROUND = 40


@dataclass(frozen=True)
class _Stretch:
    """`before` is the reading before it, and `step` how much the series moves around it."""

    rng: np.random.Generator
    truth: Floats
    before: float
    spread: float
    step: float

    def size(self, least_spreads: float, most_spreads: float) -> float:
        """In a smooth series even a small fault shows."""
        if self.rng.random() < 0.45 and 10 * self.step < self.spread:
            return log_uniform(self.rng, 10 * self.step, 2 * self.spread)
        size = self.spread * log_uniform(self.rng, least_spreads, most_spreads)
        if self.rng.random() < 0.18:
            size *= log_uniform(self.rng, 1, 1000)
        return max(size, 4 * self.step)

    def sign(self) -> int:
        return 1 if self.rng.random() < 0.58 else -1


def _spike(s: _Stretch) -> Floats:
    unevenness = s.rng.lognormal(0, s.rng.uniform(0, 0.7), len(s.truth))
    return s.truth + s.sign() * s.size(2.5, 12) * unevenness


def _stuck(s: _Stretch) -> Floats:
    if s.rng.random() < 0.1:
        return np.full_like(s.truth, s.before + s.sign() * s.size(2, 12))
    return np.full_like(s.truth, s.before)


def _dropout(s: _Stretch) -> Floats:
    if s.rng.random() < 0.7:
        return np.zeros_like(s.truth)
    return np.abs(
        s.truth.mean() * log_uniform(s.rng, 1e-3, 0.1) * s.rng.normal(1, 0.2, len(s.truth))
    )


def _offset(s: _Stretch) -> Floats:
    if s.rng.random() < 0.12:
        return s.truth * s.rng.choice([0.1, 0.33, 0.5, 2, 3, 10, 1000])
    return s.truth + s.sign() * s.size(1.2, 6)


def _erratic(s: _Stretch) -> Floats:
    noise = s.rng.standard_normal(len(s.truth))
    if s.rng.random() < 0.6:
        noise = s.sign() * np.abs(noise) ** s.rng.uniform(0.5, 2)
    return s.truth + noise * s.size(1, 6) * s.rng.uniform(0.4, 1)


def _drift(s: _Stretch) -> Floats:
    """Fouling builds up, until someone cleans the sensor."""
    growth = np.linspace(0, 1, len(s.truth) + 1)[1:] ** s.rng.uniform(0.3, 1.5)
    grain = s.rng.standard_normal(len(growth)) * s.step * s.rng.uniform(0, 4)
    return s.truth + growth * (s.sign() * s.size(2, 6) + grain)


_Fault = Callable[[_Stretch], Floats]
# Each fault's share of the events, and its shortest and longest usual length.
_FAULTS: dict[_Fault, tuple[float, int, int]] = {
    _spike: (0.48, 1, 5),
    _stuck: (0.13, 5, 120),
    _dropout: (0.16, 1, 100),
    _offset: (0.17, 4, 120),
    _erratic: (0.04, 5, 150),
    _drift: (0.015, 40, 500),
}


def plant_faults(rng: np.random.Generator, truth: Floats) -> tuple[Floats, Mask]:
    """Return the readings, and which of them are bad."""
    (n_series, n_steps), readings = truth.shape, truth.copy()
    is_bad = np.zeros(truth.shape, bool)
    spreads = truth.std(axis=1)
    spreads = np.where(spreads > 1e-9, spreads, np.abs(truth[:, 0]) / 10 + 0.1)
    steps = np.abs(np.diff(truth)).mean(axis=1) + 1e-4 * spreads
    grains = [np.diff(np.unique(row)).min(initial=np.inf) for row in truth]
    keeps_sign = (truth.min(axis=1) >= 0) & (rng.random() < 0.5)

    def plant(fault: _Fault, row: int, during: slice) -> None:
        before = readings[row, max(during.start - 1, 0)]
        sound = truth[row, during]
        grain = grains[row] if np.isfinite(grains[row]) else 0
        around = truth[row, max(during.start - _AROUND, 0) : during.stop + _AROUND]
        step = max(np.abs(np.diff(around)).mean(), grain, steps[row] / 5)
        read = fault(_Stretch(rng, sound, before, spreads[row], step))
        read = read.clip(0) if keeps_sign[row] else read
        errors, least = np.abs(read - sound), 2.5 * grain
        # A zero at night is right, even from a sensor that is off.
        is_wrong = errors > least
        if fault is _stuck:
            is_wrong = ((errors > 0) | (sound != 0)) & (is_wrong.mean() > 0.3)
        elif fault is _drift:
            is_wrong[: len(sound) // 4] = False
        if is_wrong.any():
            readings[row, during], is_bad[row, during] = read, is_wrong

    faults, shares = list(_FAULTS), np.array([share for share, *_ in _FAULTS.values()])
    shares = rng.dirichlet(6 * shares + 0.2)
    n_events = truth.size * log_uniform(rng, 3e-4, 7e-3) + 0.5
    for _ in range(rng.poisson(n_events) * (rng.random() < 0.9)):
        fault = faults[rng.choice(len(faults), p=shares)]
        during = _draw_stretch(rng, fault, n_steps)
        rows = rng.permutation(n_series)
        # Sensors on one probe or one logger fail together.
        is_shared = n_series > 2 and rng.random() < (0.12 if fault in (_stuck, _dropout) else 0.05)
        n_failing = rng.integers(2, max(3, round(0.7 * min(n_series, 8)) + 1)) if is_shared else 1
        n_failing = n_series if is_shared and fault is _stuck and rng.random() < 0.3 else n_failing
        for row in rows[:n_failing]:
            if is_bad[row].mean() < 0.1:
                plant(fault, row, during)
                _recalibrate(rng, readings[row], truth[row], during, steps[row])
    return readings, is_bad


def _draw_stretch(rng: np.random.Generator, fault: _Fault, n_steps: int) -> slice:
    _, shortest, longest = _FAULTS[fault]
    length = int(log_uniform(rng, shortest, longest + 1))
    if fault is _spike:
        length = 1 if rng.random() < 0.6 else length
    elif rng.random() < 0.03:
        length = int(log_uniform(rng, longest, 2000))
    start = int(rng.integers(n_steps))
    return slice(start, start + min(length, max(1, n_steps // 5)))


def _recalibrate(
    rng: np.random.Generator, readings: Floats, truth: Floats, during: slice, step: float
) -> None:
    """A sensor that was taken out may come back at another level, which is then the right one."""
    if rng.random() < 0.04 and truth.min() > 0:
        shift = rng.normal() * min(20 * step, truth.min(), truth.std())
        truth[during.stop :] += shift
        readings[during.stop :] += shift * (readings[during.stop :] != 0)
