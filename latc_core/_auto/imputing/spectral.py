"""The autoregressive norm, minimised over the gaps.

The paper's norm sums the squares of each series' AR residuals. By Parseval's theorem that is
Σ |F(ω)|² / S(ω), with F a series' Fourier transform and S its AR spectrum. Written that way, every
lag is included at once, and the residuals can be weighted by their covariance across series in each
band of frequencies. A minimum uses the readings on both sides of a gap, and the neighbours'.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from latc_core._series import signals
from latc_core._series.arrays import Floats, Mask, divide, row_blocks
from latc_core._series.gaps import (
    distance_to_reading,
    far_from_readings,
    next_reading,
    previous_reading,
)
from latc_core._tensor.conjugate import descend

_Spectra = NDArray[np.complex64]

_N_BANDS, _BAND_RATIO = 6, 2.5
_SPECTRUM_KNOTS = 14
_SPECTRUM_FLOOR = 1e-3
_SHRINKAGE = 0.05
# Keeps a series' end from being tied to its start by the transform's wrap.
_PADDING = 8
# This far from a reading, a cell moves with its neighbours in time rather than by itself.
_DEEP_STEPS, _FEWEST_DEEP = 4, 0.05
_BLACKOUT_SHARE, _PERSISTENCE_LAG = 0.1, 4


def bridge_blackouts(residuals: Floats, observed: Mask) -> None:
    """Where hardly any series was read, carry each one's residual in from both sides, in place.

    The tensor's guess there knows only the usual day. Its jumps at the edges would spoil the
    spectrum, and take many steps to undo.
    """
    n_steps, lag = residuals.shape[1], _PERSISTENCE_LAG
    is_lit = observed.mean(axis=0) >= _BLACKOUT_SHARE
    dark = np.flatnonzero(~is_lit)
    for block in row_blocks(*residuals.shape) if dark.size else ():
        own, seen = residuals[block], observed[block]
        known = own * seen
        n_pairs = np.count_nonzero(seen[:, lag:] & seen[:, :-lag], axis=1)
        lagged = divide(np.einsum("ij,ij->i", known[:, lag:], known[:, :-lag]), n_pairs)
        variances = divide(np.einsum("ij,ij->i", known, known), np.count_nonzero(seen, axis=1))
        keep = (lagged / (variances + 1e-6)).clip(0.01, 0.999)[:, None] ** (1 / lag)
        before, after = (find(seen | is_lit)[:, dark] for find in (previous_reading, next_reading))
        # An autoregression's mean between two known values.
        early = keep ** (dark - before) * (before >= 0)
        late = keep ** (after - dark) * (after < n_steps)
        guess, total = own[:, dark], 1 - (early * late) ** 2
        pulls = [
            divide(near * (1 - far**2), total)
            * (np.take_along_axis(own, side.clip(0, n_steps - 1), axis=1) - guess)
            for near, far, side in ((early, late, before), (late, early, after))
        ]
        own[:, dark] = guess + sum(pulls)


def smooth_gaps(residuals: Floats, observed: Mask, n_descents: int) -> Floats:
    """Return `residuals`, whose gaps hold first guesses, with the gaps at the norm's minimum."""
    n_steps = residuals.shape[1]
    size = signals.fast_length(n_steps + _PADDING)
    padding = ((0, 0), (0, size - n_steps))
    solution, free = np.pad(residuals, padding), np.pad(~observed, padding, constant_values=True)
    fft = signals.fft_for(solution)
    spectrum = fft.rfft(solution, norm="ortho")
    whitening = _whitening(spectrum)
    spectrum *= whitening
    bands = _band_precisions(spectrum)
    del spectrum

    def apply(signal: Floats) -> Floats:
        transform = fft.rfft(signal)
        transform *= whitening
        for band, precision in bands:
            transform[:, band] = precision @ transform[:, band]
        transform *= whitening
        image: Floats = fft.irfft(transform, size)
        image *= free
        return image

    precondition = _preconditioner(whitening, free, n_steps)
    descend(apply, solution, -apply(solution), precondition, n_descents)
    return solution[:, :n_steps]


def _preconditioner(whitening: Floats, free: Mask, n_steps: int) -> Callable[[Floats], Floats]:
    """Scale by the diagonal beside a reading, and by the series' own spectrum deep in a gap.

    With the diagonal alone, each step would carry a reading only one cell further into a gap.
    """
    diagonal = (whitening**2).mean(axis=1, keepdims=True)
    fft, long_gaps = signals.fft_for(free), []
    for block in row_blocks(*free.shape):
        gaps = free[block, :n_steps]
        n_deep = np.count_nonzero(far_from_readings(~gaps, _DEEP_STEPS))
        if n_deep > _FEWEST_DEEP * np.count_nonzero(gaps):
            depths = np.minimum(distance_to_reading(~free[block]), _DEEP_STEPS)
            long_gaps.append((block, depths.astype(np.uint8)))

    def precondition(residual: Floats) -> Floats:
        guess = residual / diagonal
        for block, depths in long_gaps:
            shares = depths * np.float32(1 / _DEEP_STEPS)
            transform = fft.rfft(residual[block] * shares)
            transform *= 1 / (whitening[block] ** 2 + 0.01 * diagonal[block])
            guess[block] += shares * (fft.irfft(transform, free.shape[1]) - shares * guess[block])
        return guess

    return precondition


def _whitening(spectrum: _Spectra) -> Floats:
    """Return 1/√S: each series' own broad shape, times the fine peaks that they share."""
    power = np.abs(spectrum) ** 2
    n_frequencies = power.shape[1]
    shared = divide(power, power.mean(axis=1, keepdims=True)).mean(axis=0)
    # Few series give a noisy average, and so need more smoothing.
    shared = signals.gaussian(shared, max(1, 8 / len(power)), edge="mirror") + np.float32(1e-6)
    edges = np.geomspace(min(8, n_frequencies), n_frequencies, _SPECTRUM_KNOTS).round().astype(int)
    edges = np.unique([0, *edges])
    broad = np.log(np.add.reduceat(power / shared, edges[:-1], axis=1) / np.diff(edges) + 1e-9)
    at, knots = np.log(np.arange(n_frequencies) + 4), np.log((edges[:-1] + edges[1:] - 1) / 2 + 4)
    basis = np.array([np.interp(at, knots, unit) for unit in np.eye(len(knots))], np.float32)
    smooth = np.exp(broad.astype(np.float32) @ basis) * shared
    return np.asarray(1 / np.sqrt(smooth + _SPECTRUM_FLOOR * smooth.mean(axis=1, keepdims=True)))


def _band_precisions(whitened: _Spectra) -> list[tuple[slice, _Spectra]]:
    n_series, n_frequencies = whitened.shape
    lowest = min(max(n_frequencies / _BAND_RATIO ** (_N_BANDS - 1), n_series), n_frequencies)
    edges = np.unique([0, *np.geomspace(lowest, n_frequencies, _N_BANDS).round().astype(int)])
    bands = []
    for low, high in pairwise(edges):
        around = whitened[:, max(0, low - (high - low) // 4) : high + (high - low) // 2]
        shrinkage = min(1, _SHRINKAGE + n_series / (n_series + around.shape[1]))
        covariance = (1 - shrinkage) / around.shape[1] * (around @ around.conj().T)
        # The imaginary part says which series lead. It is the noisier, so is shrunk further.
        covariance.imag *= (1 - shrinkage) ** 2
        covariance += shrinkage * np.eye(n_series, dtype=np.float32)
        bands.append((slice(low, high), np.linalg.inv(covariance).astype(np.complex64)))
    return bands
