"""What the other series say about a series' departure from its seasonal expectation."""

from dataclasses import dataclass

import numpy as np

from latc_core._checking.ranks import middle
from latc_core._series.arrays import Floats, Ints, divide

_MOST_PEERS, _N_WITNESSES = 8, 5
_STEPS_A_PEER = 25
# In units of a series' large departure. Faults must not decide who is related.
_CLIP = 1.5
_RIDGE = 0.03
_FEWEST_FOR_SPARSE = 100


@dataclass(frozen=True)
class Peers:
    """Series × peers, the most related first. Departures are in units of their large size."""

    rows: Ints
    weights: Floats
    signs: Floats

    @classmethod
    def fit(cls, departures: Floats) -> "Peers":
        """Gaps must hold 0."""
        clipped = departures.clip(-_CLIP, _CLIP)
        gram = (clipped @ clipped.T).astype(np.float64)
        rows = most_alike(gram, _MOST_PEERS)
        ridge = _RIDGE + _STEPS_A_PEER * rows.shape[1] / departures.shape[1] / 4
        # A weak link may have either sign by chance, and most things move the same way.
        is_opposed = np.take_along_axis(correlations(gram), rows, 1) < -0.3
        signs = np.where(is_opposed, -1, 1).astype(np.float32)
        return cls(rows, ridge_weights(gram, rows, ridge), signs)

    def explained(self, departures: Floats) -> Floats:
        """Return the part of each series' departure that its peers' lead one to expect."""
        return mixed(self.rows, self.weights, departures)

    def witnessed(self, amounts: Floats, block: Ints) -> Floats:
        """Return the median of `amounts` over the nearest peers of the series in `block`."""
        rows, signs = self.rows[block, :_N_WITNESSES], self.signs[block, :_N_WITNESSES]
        if not rows.size:
            return np.zeros_like(amounts[block])
        return middle(
            [amounts[row] * sign[:, None] for row, sign in zip(rows.T, signs.T, strict=True)]
        )


def most_alike(gram: Floats, count: int) -> Ints:
    """Return series × peers: the rows that correlate most with each, in either direction."""
    likeness = np.abs(correlations(gram))
    np.fill_diagonal(likeness, -1)
    return np.argsort(-likeness.round(5), axis=1, kind="stable")[:, : min(count, len(gram) - 1)]


def ridge_weights(gram: Floats, peers: Ints, ridge: float) -> Floats:
    """Regress each series on its peers. `ridge` is a share of each peer's own variance."""
    among, toward = gram[peers[:, :, None], peers[:, None]], np.take_along_axis(gram, peers, 1)
    among = among + np.eye(peers.shape[1]) * (ridge * among + 1e-6)
    return np.linalg.solve(among, toward[..., None])[..., 0].astype(np.float32)


def mixed(peers: Ints, weights: Floats, rows: Floats) -> Floats:
    """Return for each series the weighted sum of its peers' `rows`."""
    if len(peers) < _FEWEST_FOR_SPARSE:
        return mixing_matrix(peers, weights) @ rows
    from scipy.sparse import csr_array

    firsts = np.arange(len(peers) + 1) * peers.shape[1]
    entries = weights.astype(np.float32).ravel(), peers.flatten(), firsts
    return csr_array(entries, (len(peers), len(peers))) @ rows


def mixing_matrix(peers: Ints, weights: Floats) -> Floats:
    mixing = np.zeros((len(peers), len(peers)), np.float32)
    np.put_along_axis(mixing, peers, weights, 1)
    return mixing


def correlations(gram: Floats) -> Floats:
    lengths = np.sqrt(gram.diagonal())
    return divide(gram, np.outer(lengths, lengths))
