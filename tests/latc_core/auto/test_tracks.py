"""A track of the latest steps answers as one of the whole history does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from latc_core._auto.forecasting.online_ops import OnlineOps
from latc_core._auto.forecasting.tracks import MARGIN, Track

N_STEPS, PIECE, REACH = 300, 20, 40


@pytest.mark.parametrize("reach", [REACH, None])
@pytest.mark.parametrize(("is_mask", "is_busy"), [(False, False), (False, True), (True, False)])
def test_pieces_of_any_length_that_may_replace_the_last(reach, is_mask, is_busy):
    rng, starts = np.random.default_rng(0), np.array([0, 5, 14, 150])
    matrix = np.zeros((len(starts), N_STEPS), bool if is_mask else np.float32)
    ops, stop = OnlineOps(N_STEPS, PIECE, 1), 0
    while stop < N_STEPS:
        ops.first = first = max(0, stop - int(rng.integers(6)))
        stop = min(N_STEPS, first + int(rng.integers(6, PIECE + 1)))
        matrix[:, first:stop] = rng.integers(3, size=(len(starts), stop - first)) * 1.7
        recent = ops.track("any", matrix[:, first:stop], starts, reach, is_busy)
        whole = Track.of(matrix, starts)

        rows = np.arange(len(starts))[:, None] * ops.stride(0)
        places = rows + MARGIN + np.arange(max(-MARGIN, stop - (reach or N_STEPS)), stop)
        assert_array_equal(recent.at(places), whole.at(places))
        means = (track.mean(places, places[:, -1:]) for track in (recent, whole))
        assert_allclose(*means, atol=1e-5)
        assert np.isnan([recent.at(rows), recent.sum_to(rows)]).all()
