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


@dataclass(frozen=True)
class Peers:
    """Series × peers, the most related first. Departures are in units of their large size."""

    rows: Ints
    weights: Floats
    signs: Floats

    @classmethod
    def fit(cls, departures: Floats) -> "Peers":
        """Gaps must hold 0."""
        n_series, n_steps = departures.shape
        n_peers = min(_MOST_PEERS, n_series - 1)
        clipped = departures.clip(-_CLIP, _CLIP)
        gram = (clipped @ clipped.T).astype(np.float64)
        lengths = np.sqrt(gram.diagonal())
        likeness = np.abs(divide(gram, np.outer(lengths, lengths)))
        np.fill_diagonal(likeness, -1)
        rows = np.argsort(-likeness.round(5), axis=1, kind="stable")[:, :n_peers]
        among, toward = gram[rows[:, :, None], rows[:, None]], np.take_along_axis(gram, rows, 1)
        ridge = _RIDGE + _STEPS_A_PEER * n_peers / n_steps / 4
        among = among + np.eye(n_peers) * (ridge * among + 1e-6)
        weights = np.linalg.solve(among, toward[..., None])[..., 0]
        # A weak link may have either sign by chance, and most things move the same way.
        is_opposed = (toward < 0) & (np.take_along_axis(likeness, rows, 1) > 0.3)
        return cls(rows, weights.astype(np.float32), np.where(is_opposed, -1, 1).astype(np.float32))

    def explained(self, departures: Floats) -> Floats:
        """Return the part of each series' departure that its peers' lead one to expect."""
        mixing = np.zeros((len(self.rows), len(self.rows)), np.float32)
        np.put_along_axis(mixing, self.rows, self.weights, 1)
        return mixing @ departures

    def witnessed(self, amounts: Floats, block: slice) -> Floats:
        """Return the median of `amounts` over the nearest peers of the series in `block`."""
        rows, signs = self.rows[block, :_N_WITNESSES], self.signs[block, :_N_WITNESSES]
        if not rows.size:
            return np.zeros_like(amounts[block])
        return middle(
            [amounts[row] * sign[:, None] for row, sign in zip(rows.T, signs.T, strict=True)]
        )
