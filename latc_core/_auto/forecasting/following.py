"""Keep one fit's forecasts up to date as readings come, without going over the history again."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from latc_core._auto.covariates.recipe import Effect
from latc_core._auto.forecasting.applying import predict
from latc_core._auto.forecasting.grouping import GroupFit
from latc_core._auto.forecasting.history import Block, History
from latc_core._auto.forecasting.online_ops import OnlineOps
from latc_core._contract.method import Estimate, Setup
from latc_core._series.arrays import Floats, Ints, Mask, first_difference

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
        self._effects: list[Effect | None] = []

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
        changed = min(changed, self._n_steps, self._renew_effects(n_steps + horizon, setup))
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
        """Return series × origins × horizon. The origins are among the last few steps."""
        effect = self._effect(slice(self._ops.first, int(origins[-1]) + horizon))
        first_negative = np.where(is_signed, 0, self._n_steps)
        fit, blocks = self._group.fit, [self._block]
        return predict(fit, blocks, origins, horizon, means, first_negative, setup, effect)

    def _take(self, values: Floats, setup: Setup) -> Block:
        fit, ops = self._group.fit, self._ops
        if (effect := self._effect(slice(ops.first, ops.first + values.shape[1]))) is not None:
            values = values - effect
        # Whether a reading is a spike depends on the one before it, however long ago that was.
        latest = ops.held("held reading", values, ops.latest("latest sent", ~np.isnan(values)))
        before = ops.recall("held reading", latest, 1)[:, : -values.shape[1]]
        scores, observed = fit.scaling.standardise(np.hstack([before, values]))
        own = np.s_[:, before.shape[1] :]
        return next(
            History(scores[own], observed[own], fit.structure, setup.calendar, ops).blocks()
        )

    def _renew_effects(self, n_steps: int, setup: Setup) -> int:
        """Return the first step at which a covariate's course has changed."""
        rows, recipes, earlier = self._group.rows, self._group.recipes, self._effects
        self._effects = [
            Effect(recipe, setup.covariates.of_rows(own), setup.calendar, n_steps)
            if recipe
            else None
            for recipe, own in zip(recipes, np.split(rows, len(recipes) or 1), strict=False)
        ]
        pairs = zip(earlier, self._effects, strict=False)
        changes = [first_difference(old.courses, new.courses) for old, new in pairs if old and new]
        return min(changes, default=n_steps)

    def _effect(self, steps: slice) -> Floats | None:
        if not any(self._effects):
            return None
        none = np.zeros((1, steps.stop - steps.start))
        return np.vstack([effect.over(steps) if effect else none for effect in self._effects])
