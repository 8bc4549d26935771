import numpy as np
import pytest

from latc_core._series.gaps import distance_to_reading, far_from_readings


@pytest.mark.parametrize("n_steps", [1, 2, 4])
def test_cells_are_far_from_readings_by_their_distance(n_steps):
    observed = np.random.default_rng(0).random((5, 60)) < np.linspace(0, 0.6, 5)[:, None]
    expected = distance_to_reading(observed) >= n_steps
    np.testing.assert_array_equal(far_from_readings(observed, n_steps), expected)
