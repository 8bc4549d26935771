import numpy as np
import pytest
from scipy import fft, ndimage

from latc_core._series import signals


@pytest.mark.parametrize("shape", [(2, 3, 5), (3, 7, 24), (40, 9, 24)])
@pytest.mark.parametrize("edge", ["wrap", "nearest", "mirror", "constant"])
@pytest.mark.parametrize("axis", [1, 2])
def test_small_and_large_arrays_are_filtered_as_scipy_does(shape, edge, axis):
    values = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    for width in (0.1, 1.3, 6):
        smooth = signals.gaussian(values, width, edge, axis)
        assert smooth.dtype == np.float32
        expected = ndimage.gaussian_filter1d(values, width, axis, mode=edge)
        np.testing.assert_allclose(smooth, expected, atol=1e-6)
    for length in (2, 5, 12):
        expected = ndimage.uniform_filter1d(values, length)
        np.testing.assert_allclose(signals.moving_mean(values, length), expected, atol=1e-6)


def test_fast_lengths_are_scipy_s():
    lengths = [*range(1, 700), 9_793, 30_000_001]
    assert list(map(signals.fast_length, lengths)) == [fft.next_fast_len(n, True) for n in lengths]
