"""Keep one fit's forecasts up to date as readings come, without going over the history again."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from latc_core._auto.covariates.recipe import GroupEffect
from latc_core._auto.forecasting.applying import predict
from latc_core._auto.forecasting.checkpoint import Checkpoint, Past
from latc_core._auto.forecasting.grouping import GroupFit
from latc_core._auto.forecasting.history import Block, History
from latc_core._auto.forecasting.online_ops import OnlineOps
from latc_core._contract.checkpoints import Checkpoints
from latc_core._contract.method import Estimate, Setup, Steps
from latc_core._series.arrays import Floats, Ints, Mask

_PIECE_CELLS, _SHORTEST_PIECE, _FEWEST_PIECES = 1 << 16, 64, 6
_SPARE_SHARE, _SPARE_STEPS = 0.125, 256
# A forecast can start from any of this many latest steps, so those are recomputed on every update.
_RECENT_ORIGINS = 4
_REDONE_STEPS = _RECENT_ORIGINS + 3
_Read = Callable[[int, int], Floats]


class GroupsFollower:
    """A `Follower` of each group's fit."""

    n_origins = _RECENT_ORIGINS

    def __init__(self, groups: list[GroupFit], checkpoints: Checkpoints | None) -> None:
        self._followers = [
            (group.rows, _GroupFollower(group, checkpoints and checkpoints.within(index)))
            for index, group in enumerate(groups)
        ]
        self.rows: Ints = np.concatenate([np.zeros(0, int), *(group.rows for group in groups)])

    @property
    def n_bytes(self) -> int:
        return sum(follower.n_bytes for _, follower in self._followers)

    def advance(
        self,
        read: Callable[[Ints, int, int], Floats],
        steps: Steps,
        horizon: int,
        setup: Setup,
    ) -> None:
        for rows, follower in self._followers:
            follower.advance(partial(read, rows), steps, horizon, setup)

    def forecast(
        self, origins: Ints, horizon: int, is_signed: Mask, setup: Setup
    ) -> Iterator[tuple[Ints, Estimate]]:
        means = setup.means(len(is_signed))
        for rows, follower in self._followers:
            yield rows, follower.forecast(origins, horizon, means[rows], is_signed[rows], setup)


class _GroupFollower:
    def __init__(self, group: GroupFit, checkpoints: Checkpoints | None) -> None:
        self._checkpoints = checkpoints
        self._group, self._ops, self._n_steps = group, OnlineOps(0, 0, 0), 0
        self._effect: GroupEffect | None = None
        self._block: Block | None = None

    @property
    def n_bytes(self) -> int:
        return self._ops.n_bytes

    def advance(
        self,
        read: _Read,
        steps: Steps,
        horizon: int,
        setup: Setup,
    ) -> None:
        """`read` returns the rows' readings between two steps."""
        horizon, n_steps, ops = self._group.leads(horizon), steps.stop, self._ops
        changed = min(steps.changed, self._n_steps, self._renew_effect(n_steps + horizon, setup))
        first = max(0, min(changed, n_steps - _REDONE_STEPS))
        can_go_on = self._n_steps <= n_steps <= ops.capacity and horizon <= ops.horizon
        can_go_on &= first >= max(ops.earliest, self._n_steps - ops.piece)
        self._n_steps = 0  # Should this fail, the next call starts afresh.
        if not can_go_on:
            first = self._start_afresh(read, steps, horizon, setup)
        self._take_pieces(read, first, n_steps, setup)
        self._n_steps = n_steps

    def _start_afresh(self, read: _Read, steps: Steps, horizon: int, setup: Setup) -> int:
        """Go up to the settled steps, by their checkpoint if it still holds. Return their end."""
        capacity = int(steps.stop * (1 + _SPARE_SHARE)) + _SPARE_STEPS
        # The buffers' memory grows with the length of a piece.
        longest = min(_PIECE_CELLS // len(self._group.rows), steps.stop // _FEWEST_PIECES)
        self._ops = OnlineOps(capacity, max(_SHORTEST_PIECE, longest), horizon)
        self._block = None
        settled = min(steps.settled, steps.stop - _REDONE_STEPS)
        if self._checkpoints is None or settled <= 0:
            return 0
        past = Past(*self._group.fit.scaling.standardise(self._less_effect(read, 0, settled)))
        kept: Checkpoint | None = self._checkpoints.get()
        if kept and steps.stop <= kept.capacity and horizon <= kept.horizon and kept.follows(past):
            self._ops = kept.resume(past)
        else:
            self._take_pieces(read, 0, settled, setup)
            self._checkpoints.put(Checkpoint(self._ops, past, self._checkpoints.stow))
        return settled

    def _take_pieces(self, read: _Read, first: int, end: int, setup: Setup) -> None:
        for start, stop in pairwise([first, *range(end, first, -self._ops.piece)[::-1]]):
            self._ops.first = start
            self._block = self._take(self._less_effect(read, start, stop), setup)

    def _less_effect(self, read: _Read, start: int, stop: int) -> Floats:
        values = read(start, stop)
        return values - self._effect.over(slice(start, stop)) if self._effect else values

    def forecast(
        self, origins: Ints, horizon: int, means: Mask, is_signed: Mask, setup: Setup
    ) -> Estimate:
        """Return series × origins × leads. The origins are among the last few steps."""
        assert self._block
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
