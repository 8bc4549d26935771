"""Keep one fit's forecasts up to date as readings come, without going over the history again."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from latc_core._auto.covariates.recipe import GroupEffect
from latc_core._auto.forecasting.applying import predict
from latc_core._auto.forecasting.grouping import GroupFit
from latc_core._auto.forecasting.history import Block, History
from latc_core._auto.forecasting.online_ops import OnlineOps
from latc_core._contract.method import Estimate, Setup
from latc_core._series.arrays import Floats, Ints, Mask

_PIECE_CELLS, _SHORTEST_PIECE, _FEWEST_PIECES = 1 << 16, 64, 6
_SPARE_SHARE, _SPARE_STEPS = 0.125, 256
# A forecast can start from any of this many latest steps, so those are recomputed on every update.
_RECENT_ORIGINS = 4
_REDONE_STEPS = _RECENT_ORIGINS + 3


class GroupsFollower:
    """A `Follower` of each group's fit."""

    n_origins = _RECENT_ORIGINS

    def __init__(self, groups: list[GroupFit]) -> None:
        self._followers = [(group.rows, _GroupFollower(group)) for group in groups]
        self.rows: Ints = np.concatenate([np.zeros(0, int), *(group.rows for group in groups)])

    @property
    def n_bytes(self) -> int:
        return sum(follower.n_bytes for _, follower in self._followers)

    def advance(
        self,
        read: Callable[[Ints, int, int], Floats],
        n_steps: int,
        changed: int,
        horizon: int,
        setup: Setup,
    ) -> None:
        for rows, follower in self._followers:
            follower.advance(partial(read, rows), n_steps, changed, horizon, setup)

    def forecast(
        self, origins: Ints, horizon: int, is_signed: Mask, setup: Setup
    ) -> Iterator[tuple[Ints, Estimate]]:
        means = setup.means(len(is_signed))
        for rows, follower in self._followers:
            yield rows, follower.forecast(origins, horizon, means[rows], is_signed[rows], setup)


class _GroupFollower:
    def __init__(self, group: GroupFit) -> None:
        self._group, self._ops, self._n_steps = group, OnlineOps(0, 0, 0), 0
        self._effect: GroupEffect | None = None

    @property
    def n_bytes(self) -> int:
        return self._ops.n_bytes

    def advance(
        self,
        read: Callable[[int, int], Floats],
        n_steps: int,
        changed: int,
        horizon: int,
        setup: Setup,
    ) -> None:
        """Take in the steps from `changed` on. `read` returns the rows' readings between two."""
        horizon = self._group.leads(horizon)
        changed = min(changed, self._n_steps, self._renew_effect(n_steps + horizon, setup))
        first, ops = max(0, min(changed, n_steps - _REDONE_STEPS)), self._ops
        can_go_on = self._n_steps <= n_steps <= ops.capacity and horizon <= ops.horizon
        if not can_go_on or first < self._n_steps - ops.piece:
            capacity = int(n_steps * (1 + _SPARE_SHARE)) + _SPARE_STEPS
            # The buffers' memory grows with the length of a piece.
            longest = min(_PIECE_CELLS // len(self._group.rows), n_steps // _FEWEST_PIECES)
            piece = max(_SHORTEST_PIECE, longest)
            self._ops = ops = OnlineOps(capacity, piece, horizon)
            first = 0
        self._n_steps = 0  # Should this fail, the next call starts afresh.
        for start, stop in pairwise([first, *range(n_steps, first, -ops.piece)[::-1]]):
            ops.first = start
            self._block = self._take(read(start, stop), setup)
        self._n_steps = n_steps

    def forecast(
        self, origins: Ints, horizon: int, means: Mask, is_signed: Mask, setup: Setup
    ) -> Estimate:
        """Return series × origins × leads. The origins are among the last few steps."""
        horizon, effect = self._group.leads(horizon), self._effect
        total = effect.over(slice(self._ops.first, int(origins[-1]) + horizon)) if effect else None
        first_negative = np.where(is_signed, 0, self._n_steps)
        fit, blocks = self._group.fit, [self._block]
        estimate = predict(fit, blocks, origins, horizon, means, first_negative, setup, total)
        if effect and setup.explains:
            estimate.effects = effect.parts_ahead(origins, horizon)
        return estimate

    def _take(self, values: Floats, setup: Setup) -> Block:
        fit, ops = self._group.fit, self._ops
        if self._effect:
            values = values - self._effect.over(slice(ops.first, ops.first + values.shape[1]))
        # Whether a reading is a spike depends on the one before it, however long ago that was.
        latest = ops.held("held reading", values, ops.latest("latest sent", ~np.isnan(values)))
        before = ops.recall("held reading", latest, 1)[:, : -values.shape[1]]
        scores, observed = fit.scaling.standardise(np.hstack([before, values]))
        own = np.s_[:, before.shape[1] :]
        return next(
            History(scores[own], observed[own], fit.structure, setup.calendar, ops).blocks()
        )

    def _renew_effect(self, n_steps: int, setup: Setup) -> int:
        """Return the first step at which a covariate's course has changed."""
        earlier, self._effect = self._effect, self._group.effect(setup, n_steps)
        return self._effect.first_change(earlier) if self._effect and earlier else n_steps
