"""The autoregressive norm, minimised over the gaps.

The paper's norm sums the squares of each series' AR residuals. By Parseval's theorem that is
Σ |F(ω)|² / S(ω), with F a series' Fourier transform and S its AR spectrum. Written that way, every
lag is included at once, and the residuals can be weighted by their covariance across series in each
band of frequencies. A minimum uses the readings on both sides of a gap, and the neighbours'.
"""

from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from latc_core._series.arrays import Floats, Mask, divide
from latc_core._tensor.conjugate import descend

_CG_STEPS = 10
_N_BANDS = 5
_SPECTRUM_KNOTS = 14
_SPECTRUM_FLOOR = 1e-3
_SHRINKAGE = 0.1
# Keeps a series' end from being tied to its start by the transform's wrap.
_PADDING = 8


def smooth_gaps(residuals: Floats, observed: Mask) -> Floats:
    """Return `residuals`, whose gaps hold first guesses, with the gaps at the norm's minimum."""
    n_steps = residuals.shape[1]
    size = fft.next_fast_len(n_steps + _PADDING, real=True)
    padding = ((0, 0), (0, size - n_steps))
    solution, free = np.pad(residuals, padding), np.pad(~observed, padding, constant_values=True)
    spectrum = fft.rfft(solution, norm="ortho")
    whitening = _whitening(spectrum)
    spectrum *= whitening
    bands = _band_precisions(spectrum)
    del spectrum

    def apply(signal: Floats) -> Floats:
        transform = fft.rfft(signal)
        transform *= whitening
        parts = transform.view(np.float32)  # The precisions are real, which halves the work.
        for band, precision in bands:
            parts[:, band] = precision @ parts[:, band]
        transform *= whitening
        image: Floats = fft.irfft(transform, size, overwrite_x=True)
        image *= free
        return image

    preconditioner = 1 / (whitening**2).mean(axis=1, keepdims=True)
    descend(apply, solution, -apply(solution), preconditioner, _CG_STEPS)
    return solution[:, :n_steps]


def _whitening(spectrum: Floats) -> Floats:
    """Return 1/√S: each series' own broad shape, times the fine peaks that they share."""
    power = np.abs(spectrum) ** 2
    n_frequencies = power.shape[1]
    shared = divide(power, power.mean(axis=1, keepdims=True)).mean(axis=0)
    # Few series give a noisy average, and so need more smoothing.
    shared = gaussian_filter1d(shared, max(1, 8 / len(power)), mode="mirror") + np.float32(1e-6)
    edges = np.geomspace(min(8, n_frequencies), n_frequencies, _SPECTRUM_KNOTS).round().astype(int)
    edges = np.unique([0, *edges])
    broad = np.log(np.add.reduceat(power / shared, edges[:-1], axis=1) / np.diff(edges) + 1e-9)
    at, knots = np.log(np.arange(n_frequencies) + 4), np.log((edges[:-1] + edges[1:] - 1) / 2 + 4)
    basis = np.array([np.interp(at, knots, unit) for unit in np.eye(len(knots))], np.float32)
    smooth = np.exp(broad.astype(np.float32) @ basis) * shared
    return np.asarray(1 / np.sqrt(smooth + _SPECTRUM_FLOOR * smooth.mean(axis=1, keepdims=True)))


def _band_precisions(whitened: Floats) -> list[tuple[slice, Floats]]:
    n_series, n_frequencies = whitened.shape
    lowest = min(max(n_frequencies / 3 ** (_N_BANDS - 1), n_series), n_frequencies)
    edges = np.unique([0, *np.geomspace(lowest, n_frequencies, _N_BANDS).round().astype(int)])
    parts, bands = whitened.view(np.float32), []
    for low, high in pairwise(2 * edges):
        around = parts[:, max(0, low - (high - low) // 4) : high + (high - low) // 2]
        n_samples = around.shape[1] / 2
        shrinkage = min(1, _SHRINKAGE + n_series / (n_series + n_samples))
        covariance = (1 - shrinkage) / n_samples * (around @ around.T) + shrinkage * np.eye(
            n_series
        )
        bands.append((slice(low, high), np.linalg.inv(covariance).astype(np.float32)))
    return bands
