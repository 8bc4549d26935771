"""Rolling windows that follow a full solve instead of having their own.

The solver's result depends on the path of ρ, so resuming from an earlier window's answer changes
it. Instead, the next few windows take the same iterations beside a leader, on their own last season
only. The leader supplies the older seasons, the series unfolding's map and the AR coefficients. It
is the earliest of the windows, so none looks ahead.
"""

from collections.abc import Iterable

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._tensor import autoregression
from latc_core._tensor.admm import Solver
from latc_core._tensor.threshold import Shrinker, is_short_side

# A full solve's thresholding maps go stale, so it serves the windows of half a season, within these
# bounds.
_SEASON_SHARE, _FEWEST_FOLLOWERS, _MOST_FOLLOWERS = 1 / 2, 4, 32
_EIGENVECTORS_EVERY = 5


def reach(leader: Solver, horizon: int) -> int:
    """Return how many steps later than `leader` a window may be, or −1 if none can follow."""
    _, n_seasons, season = leader.shape
    has_maps = all(is_short_side(leader.shape, mode) for mode in range(3))
    if not has_maps or max(leader.lags, default=0) > (n_seasons - 1) * season:
        return -1
    n_followers = np.clip(_SEASON_SHARE * season // horizon, _FEWEST_FOLLOWERS, _MOST_FOLLOWERS)
    return min(season - horizon, int(n_followers) * horizon)


class Followers:
    """Later windows' last seasons, as series × window × step, with steps in the leader's order."""

    def __init__(self, leader: Solver, shifts: Ints, starts: Iterable[tuple[Floats, Mask]]) -> None:
        n_series, _, season = leader.shape
        self._leader, self._shifts = leader, shifts
        self._z = np.empty((n_series, len(shifts), season), np.float32)
        self._free = np.empty(self._z.shape, bool)
        for window, (start, gaps) in enumerate(starts):
            self._z[:, window] = np.roll(start[:, -season:], shifts[window], axis=1)
            self._free[:, window] = np.roll(gaps[:, -season:], shifts[window], axis=1)
        self._inputs = np.stack([self._z] * 3)
        self._estimate, self._n_steps = self._z, 0
        self._vectors: dict[int, Floats] = {}
        # These steps belong to the season after the leader's last.
        self._is_newer = np.arange(season) < shifts[:, None]

    def step(self) -> None:
        """Take the iteration that the leader is in the middle of."""
        leader, inputs = self._leader, self._inputs
        n_series = leader.shape[0]
        removed = np.empty_like(inputs)
        if self._n_steps % _EIGENVECTORS_EVERY == 0:
            self._vectors.clear()
        self._n_steps += 1
        leader.shrinkers[0].apply(inputs[0].reshape(n_series, -1), removed[0].reshape(n_series, -1))
        removed[2] = self._across_steps()
        removed[1] = self._across_seasons()
        self._estimate = np.tensordot(leader.alpha, inputs - removed / leader.gain, axes=1)

        step = removed.sum(axis=0) * (-1 / (3 * leader.gain))
        if leader.lags:
            step += leader.ar_share * (self._autoregression() - self._z - step)
        step *= self._free
        self._z += step
        np.add(removed, self._z + leader.gain * step, out=inputs)

    def _across_steps(self) -> Floats:
        """Threshold the step unfolding with each window's own map, since its rows are cut anew."""
        leader, own = self._leader, self._inputs[2]
        season, longest = leader.shape[2], int(self._shifts[-1])
        earlier = leader.inputs[2].reshape(leader.shape)
        rows = np.concatenate([earlier[:, :-1], earlier[:, 1:, :longest]], axis=2).reshape(
            -1, season + longest
        )
        overlong, removed = rows.T @ rows, np.empty_like(own)
        for window, shift in enumerate(self._shifts):
            cut = slice(shift, shift + season)
            gram = (
                np.roll(overlong[cut, cut], shift, axis=(0, 1)) + own[:, window].T @ own[:, window]
            )
            shrinker = Shrinker(
                gram, leader.tau(2), leader.schedule.theta, leader.gain, self._vectors.get(window)
            )
            self._vectors[window] = shrinker.vectors
            shrinker.apply(own[:, window].T, removed[:, window].T)
        return removed

    def _across_seasons(self) -> Floats:
        """Threshold the season unfolding by each window's own map: its seasons are cut anew."""
        leader, own = self._leader, self._inputs[1].transpose(1, 2, 0)
        n_series, n_seasons, _ = leader.shape
        seasons = leader.inputs[1].reshape(leader.shape).transpose(1, 2, 0).reshape(n_seasons, -1)
        parts = np.split(seasons, self._shifts * n_series, axis=1)
        passed = np.cumsum([part @ part.T for part in parts], axis=0, dtype=np.float64)
        newer = (own * self._is_newer[:, :, None]).reshape(len(own), -1)
        flat = own.reshape(len(own), -1)
        grams = np.empty((len(own), n_seasons, n_seasons))
        grams[:, :-1, :-1] = passed[:-1, 1:, 1:] + (passed[-1] - passed[:-1])[:, :-1, :-1]
        grams[:, -1, :-1] = grams[:, :-1, -1] = (
            newer @ seasons[1:].T + (flat - newer) @ seasons[:-1].T
        )
        grams[:, -1, -1] = np.vecdot(flat, flat)
        rule = leader.tau(1), leader.schedule.theta, leader.gain
        weights = np.array([Shrinker(gram, *rule).matrix()[-1] for gram in grams])
        older, newer = (
            (weights[:, :-1] @ part).reshape(own.shape) for part in (seasons[:-1], seasons[1:])
        )
        removed = weights[:, -1, None, None] * own + np.where(
            self._is_newer[:, :, None], newer, older
        )
        return removed.transpose(2, 0, 1)

    def _autoregression(self) -> Floats:
        leader, season = self._leader, self._leader.shape[2]
        longest, predicted = max(leader.lags), np.empty_like(self._z)
        for window, shift in enumerate(self._shifts):
            before = leader.estimate[:, shift - season - longest : shift - season]
            own = self._estimate[:, window]
            path = np.hstack([before, own[:, shift:], own[:, :shift]])
            in_time = autoregression.predict(path, leader.coefficients, leader.lags, longest)
            predicted[:, window] = np.roll(in_time, shift, axis=1)
        return predicted

    def forecasts(self, horizon: int) -> list[Floats]:
        return [
            np.roll(self._estimate[:, window], -shift, axis=1)[:, -horizon:]
            for window, shift in enumerate(self._shifts)
        ]
