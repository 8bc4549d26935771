"""Steady waves whose periods fit no season, such as a tide's, with its springs and neaps.

They are found one at a time at the spectrum's highest line, and all are then tuned together by a
Gauss-Newton step, which tells periods apart that lie closer than the spectrum can show.
"""

from dataclasses import dataclass

import numpy as np

from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.profile import repeat, seasonal_profile

_MOST_WAVES, _MOST_STEPS, _FEWEST_STEPS, _FEWEST_TURNS = 12, 16_384, 64, 4
# A line has this many times the power of the spectrum around it, which noise all but never has.
_PROMINENCE, _LEAST_SURROUNDINGS = 40, 12
# A series is searched if one line holds this share of the variance that its profile leaves.
_LEAST_SHARE = 0.15
_OVERSAMPLING = 4


@dataclass(frozen=True)
class Waves:
    """Series × wave, and 0 beyond a series' own. `frequencies` are turns a step, from step 0."""

    frequencies: Floats
    cosines: Floats
    sines: Floats

    @classmethod
    def fit(cls, completed: Floats, observed: Mask, period: int) -> "Waves":
        """`period` is that of the profile, whose own harmonics are no reason to search."""
        steps = np.arange(completed.shape[1])[-_MOST_STEPS:]
        completed, observed = completed[:, -_MOST_STEPS:], observed[:, -_MOST_STEPS:]
        found = np.zeros((3, len(completed), _MOST_WAVES))
        for row in _rows_with_a_line(completed, period):
            waves = _pursue(completed[row], observed[row], steps)
            found[:, row, : waves.shape[1]] = waves
        return cls(*found[:, :, found[0].any(axis=0)])

    @property
    def has_any(self) -> Mask:
        return np.count_nonzero(self.frequencies, axis=1) > 0

    def at(self, rows: Ints, steps: Ints) -> Floats:
        """Return the waves' sum. The two broadcast together."""
        angles = _angles(self.frequencies[rows], steps)
        total = self.cosines[rows] * np.cos(angles) + self.sines[rows] * np.sin(angles)
        return total.sum(axis=-1, dtype=np.float32)


def _angles(frequencies: Floats, steps: Ints) -> Floats:
    turns = frequencies * steps[..., None]
    return (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)


def _rows_with_a_line(completed: Floats, period: int) -> list[int]:
    n_steps = completed.shape[1]
    if n_steps < _FEWEST_STEPS:
        return []
    ramp = np.linspace(-1, 1, n_steps, dtype=np.float32)
    rest = completed - (completed @ ramp / (ramp @ ramp))[:, None] * ramp
    rest -= repeat(seasonal_profile(rest, None, period if 2 * period <= n_steps else 1), n_steps)
    power = _spectrum(rest, 1)
    peaks = _FEWEST_TURNS + power[:, _FEWEST_TURNS:-1].argmax(axis=1)
    return [
        row
        for row, peak in enumerate(peaks.tolist())
        if power[row, peak - 1 : peak + 2].sum() > _LEAST_SHARE * power[row].sum()
        and _is_line(power[row], peak, 1)
    ]


def _spectrum(rows: Floats, oversampling: int) -> Floats:
    tapered = rows * np.hanning(rows.shape[-1]).astype(np.float32)
    size = signals.fast_length(oversampling * rows.shape[-1])
    return np.abs(signals.fft_for(tapered).rfft(tapered, size)) ** 2


def _is_line(power: Floats, peak: int, oversampling: int) -> bool:
    reach = min(peak, max(_LEAST_SURROUNDINGS * oversampling, peak // 3))
    around = power[peak - reach : peak + reach + 1]
    return bool(power[peak] > _PROMINENCE * np.median(around) + 1e-6)


def _pursue(readings: Floats, observed: Mask, steps: Ints) -> Floats:
    """Return the frequencies, and the sizes of their cosines and sines."""
    size, lowest = signals.fast_length(_OVERSAMPLING * len(steps)), _FEWEST_TURNS * _OVERSAMPLING
    frequencies: Floats = np.zeros(0)
    sizes, rest = _regress(readings, observed, steps, frequencies)
    while len(frequencies) < _MOST_WAVES:
        power = _spectrum(rest, _OVERSAMPLING)
        is_peak = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])
        peaks = lowest + np.argsort(-(power[1:-1] * is_peak)[lowest - 1 :])[:_MOST_WAVES]
        is_new = np.abs(peaks[:, None] - frequencies * size).min(axis=1, initial=size) > 2
        peak = next((p for p in peaks[is_new] if _is_line(power, p, _OVERSAMPLING)), None)
        if peak is None:
            break
        frequencies = _tuned(readings, observed, steps, np.r_[frequencies, peak / size])
        sizes, rest = _regress(readings, observed, steps, frequencies)
    return np.vstack([frequencies, sizes.reshape(2, -1)])


def _regress(
    readings: Floats, observed: Mask, steps: Ints, frequencies: Floats
) -> tuple[Floats, Floats]:
    """Return the cosines' and the sines' sizes, and what they and a line leave."""
    angles = _angles(frequencies, steps)
    return _least_squares(np.hstack([np.cos(angles), np.sin(angles)]), readings, observed)


def _tuned(readings: Floats, observed: Mask, steps: Ints, frequencies: Floats) -> Floats:
    """A wave a little off its frequency is that wave plus a quarter-turned one that grows."""
    angles, ramp = _angles(frequencies, steps), np.linspace(-1, 1, len(steps), dtype=np.float32)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    sizes, _ = _least_squares(np.hstack([waves, waves * ramp[:, None]]), readings, observed)
    cosine, sine, growing_cosine, growing_sine = sizes.reshape(4, -1)
    slip = (sine * growing_cosine - cosine * growing_sine) / (cosine**2 + sine**2 + 1e-12)
    return frequencies + slip.clip(-0.5, 0.5) / (np.pi * len(steps))


def _least_squares(columns: Floats, readings: Floats, observed: Mask) -> tuple[Floats, Floats]:
    ramp = np.linspace(-1, 1, len(readings), dtype=np.float32)
    design = np.column_stack([columns, ramp, np.ones_like(ramp)]) * observed[:, None]
    gram = (design.T @ design).astype(np.float64) + 1e-4 * len(readings) * np.eye(design.shape[1])
    sizes = np.linalg.solve(gram, design.T @ readings).astype(np.float32)
    return sizes[:-2], readings * observed - design @ sizes
