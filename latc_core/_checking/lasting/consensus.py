"""A first expectation, made of medians, for when nothing is known yet of where the faults are."""

import numpy as np

from latc_core._checking.lasting.comparison import Comparison
from latc_core._checking.lasting.noise import Noise, at_slots, slope_of
from latc_core._checking.movement import Scale
from latc_core._checking.peers import most_alike
from latc_core._checking.ranks import quantiles
from latc_core._series import signals
from latc_core._series.arrays import Floats, Mask, row_blocks
from latc_core._series.profile import fold

_N_PEERS = 7
_LEAST_SIZE, _LARGEST_DEPARTURE = 0.02, 3


def compare_with_consensus(values: Floats, is_trusted: Mask, season: int, day: int) -> Comparison:
    """Expect each series' median day, plus the median departure of its peers from theirs."""
    scale, slots = Scale.fit(np.where(is_trusted, values, np.nan)), np.arange(values.shape[1])
    readings = scale.scores(values)
    trusted = np.where(is_trusted, readings, np.nan)
    usual = at_slots(quantiles(fold(trusted, season, np.nan).swapaxes(1, 2), 0.5)[0][..., 0], slots)
    sizes = np.maximum(quantiles(np.abs(trusted - usual), 0.8)[0], _LEAST_SIZE)
    departures = (trusted - usual) / sizes

    def quick_part(rows: Floats) -> Floats:
        """Two series that are off in the same days must not become peers for that reason."""
        clipped = np.where(is_trusted, rows, 0).clip(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE)
        return (clipped - signals.moving_mean(clipped, 2 * day)) * is_trusted

    quick = quick_part(departures)
    gram = quick @ quick.T
    peers = most_alike(gram, _N_PEERS)
    signs = np.sign(np.take_along_axis(gram, peers, 1))
    consensus = np.zeros_like(departures)
    for rows in row_blocks(*values.shape) if peers.size else ():
        votes = (departures[peers[rows]] * signs[rows, :, None]).swapaxes(1, 2)
        # With an even number of votes, the two middle ones.
        consensus[rows] = np.mean(quantiles(votes, 0.499, 0.501), axis=0)[..., 0]
    gains = slope_of(quick, quick_part(consensus))
    swings = gains * consensus * sizes
    expected = usual + swings + quantiles(trusted - usual - swings, 0.5)[0]
    noise = Noise.fit(trusted - expected, swings, is_trusted, season).at(slots, swings)
    weights = np.broadcast_to(gains / max(peers.shape[1], 1), peers.shape)
    return Comparison(scale, readings, expected, noise, peers, weights, day)
