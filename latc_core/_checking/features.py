"""What the network is shown of each reading. After a change here, pretrain it again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from latc_core._checking.behaviour import NormalBehaviour, Residuals
from latc_core._checking.movement import Dynamics, Movement, changes
from latc_core._checking.ranks import trailing_median
from latc_core._series.arrays import Floats, Ints, Mask, divide, row_blocks
from latc_core._series.profile import repeat

# The steps before a reading that its features look at, beside earlier seasons.
LEAD_IN = 128
_LARGEST = 8
_CELLS_AT_ONCE = 1 << 14
_Rows = TypeVar("_Rows")


@dataclass(frozen=True)
class _GroupActivity:
    """What the group's series do at each step, and how many of them do it."""

    departures: Floats
    jumps: Floats
    acts: dict[str, Mask]
    totals: dict[str, Floats]

    @classmethod
    def of(cls, residuals: Residuals) -> "_GroupActivity":
        behaviour, movement = residuals.behaviour, residuals.movement
        jumps = movement.jumps / behaviour.dynamics.jumps.large
        acts = {
            "read": movement.is_read,
            "rise": jumps > 1.5,
            "fall": jumps < -1.5,
            "repeat": movement.is_repeat,
            "zero": movement.is_read & (movement.readings == 0),
        }
        totals = {name: act.sum(axis=0, dtype=np.float32) for name, act in acts.items()}
        return cls(residuals.departures / behaviour.departures.large, jumps, acts, totals)


class _Block:
    """A few series of a group."""

    def __init__(self, residuals: Residuals, group: _GroupActivity, rows: Ints) -> None:
        self._residuals, self.group, self._rows = residuals, group, rows
        self.behaviour: NormalBehaviour = _rows_of(residuals.behaviour, rows)
        self.dynamics: Dynamics = self.behaviour.dynamics
        self.movement: Movement = _rows_of(residuals.movement, rows)
        self.scores, self.jumps = self.movement.scores, self.movement.jumps
        self.departures, self.surprises = residuals.departures[rows], residuals.surprises[rows]
        self.jolts = changes(self.surprises)
        self._medians: dict[int, Floats] = {}

    def off_centre(self, length: int) -> Floats:
        """Return how far the middle one of the last steps is from their median."""
        return _earlier(self.scores, length // 2 + 1) - self.median(length)

    def median(self, length: int) -> Floats:
        if length not in self._medians:
            self._medians[length] = trailing_median(self.scores, length)
        return self._medians[length]

    @cached_property
    def recent_jumps(self) -> Floats:
        floor = np.maximum(self.dynamics.grain, self.dynamics.jumps.usual / 4)
        return trailing_median(np.abs(self.jumps), 25) + floor

    def by_phase(self, season: Floats) -> Floats:
        return repeat(season, self.scores.shape[1])

    def since_run(self, rows: Floats) -> Floats:
        starts = np.arange(rows.shape[1]) - np.minimum(self.movement.run_lengths, LEAD_IN)
        return rows - np.take_along_axis(rows, starts, axis=1)

    def witnessed(self, amounts: Floats) -> Floats:
        return self._residuals.behaviour.peers.witnessed(amounts, self._rows)

    def others_that(self, act: str) -> Floats:
        return self.group.totals[act] - self.group.acts[act][self._rows]

    def share_that(self, act: str) -> Floats:
        return 2 * self.others_that(act) / self._n_others

    @cached_property
    def _n_others(self) -> Floats:
        return np.maximum(self.others_that("read"), 1)

    def nearness_to_zero(self) -> Floats:
        scale = self.behaviour.scale
        level = np.abs(scale.centre) / scale.spread
        sizes = np.abs(self.scores + (scale.centre / scale.spread).clip(-1e9, 1e9).astype("f4"))
        return _log(np.minimum(sizes / (level.clip(0, 1e9).astype("f4") + 1), 1) + 0.01)

    def steps_unread(self) -> Floats:
        return np.maximum(changes(self.movement.latest.astype(np.float32)), 1)


def _rows_of(whole: _Rows, rows: Ints) -> _Rows:
    """Cut every array in nested dataclasses down to some rows."""
    nested: Any = whole
    if not is_dataclass(whole):
        return nested[rows]
    return replace(
        nested, **{f.name: _rows_of(getattr(whole, f.name), rows) for f in fields(nested)}
    )


def _soft(amounts: Floats) -> Floats:
    """Linear near 0 and logarithmic far from it, with the sign kept."""
    return np.copysign(np.log(1 + np.abs(amounts, dtype=np.float32)), amounts)


def _peak(jumps: Floats) -> Floats:
    """Return how far the step before each lies beyond both of its neighbours."""
    into = _earlier(jumps, 1)
    return np.maximum(np.minimum(into, -jumps), 0) + np.minimum(np.maximum(into, -jumps), 0)


def _earlier(rows: Floats, steps: int) -> Floats:
    return np.concatenate([np.repeat(rows[:, :1], steps, axis=1), rows], axis=1)[:, :-steps]


def _log(amounts: Any) -> Floats:
    return np.log(amounts, dtype=np.float32) / 2


_Feature = Callable[[_Block], Any]
# These are 0 at a gap.
_OF_A_READING: dict[str, _Feature] = {
    "is read": lambda b: 1,
    "steps since the last reading": lambda b: _log(b.steps_unread()),
    # Where it lies.
    "level": lambda b: _soft(b.scores),
    "beyond the usual range": lambda b: _soft(
        3 * (b.scores - b.scores.clip(b.dynamics.low, b.dynamics.high))
    ),
    "nearness to zero": lambda b: b.nearness_to_zero(),
    "is zero": lambda b: 2 * (b.movement.readings == 0),
    "zeros at this time of day": lambda b: 2 * b.by_phase(b.behaviour.seasonality.zero_share),
    # How it got there.
    "jump, in usual jumps": lambda b: _soft(b.jumps / b.dynamics.jumps.usual),
    "jump, in rare jumps": lambda b: _soft(2 * b.jumps / b.dynamics.jumps.rare),
    "jump, in grains": lambda b: _soft(b.jumps / b.dynamics.grain) / 2,
    "jump, in recent ones": lambda b: _soft(b.jumps / b.recent_jumps),
    "jump, in spreads": lambda b: _soft(b.jumps),
    "size of the bend": lambda b: _soft(np.abs(changes(b.jumps)) / b.dynamics.bends.usual),
    "off the last 9": lambda b: _soft((b.scores - b.median(9)) / b.recent_jumps / 2),
    "off the last 25": lambda b: _soft((b.scores - b.median(25)) / b.dynamics.jumps.large / 2),
    # Whether it moves at all.
    "is a repeat": lambda b: 2 * b.movement.is_repeat,
    "repeats so far": lambda b: _log(1 + b.movement.run_lengths),
    "repeats, in long runs": lambda b: _soft(b.movement.run_lengths / b.dynamics.long_run),
    "rests here often": lambda b: (
        (b.movement.readings == b.dynamics.resting_value) * _log(b.dynamics.resting_visits.clip(1))
    ),
    # Against its seasonal expectation, and what its peers explain.
    "departure": lambda b: _soft(2 * b.departures / b.behaviour.departures.large),
    "surprise since the run began": lambda b: _soft(
        2 * b.since_run(b.surprises) / b.behaviour.surprises.large
    ),
    "expected jump": lambda b: _soft((b.jumps - b.jolts) / b.dynamics.jumps.usual),
    "loudness at this time of day": lambda b: (
        2 * _log(b.by_phase(b.behaviour.seasonality.loudness) + 0.1)
    ),
    "surprise, in usual ones": lambda b: _soft(b.surprises / b.behaviour.surprises.usual),
    "surprise, in spreads": lambda b: _soft(b.surprises),
    "jolt of the surprise": lambda b: _soft(2 * b.jolts / b.behaviour.jolts.large),
    "surprise off the last 125": lambda b: _soft(
        2 * (b.surprises - trailing_median(b.surprises, 125)) / b.behaviour.surprises.large
    ),
    # What the others do meanwhile.
    "peers' departure": lambda b: _soft(2 * b.witnessed(b.group.departures)),
    "peers' jump": lambda b: _soft(2 * b.witnessed(b.group.jumps)),
    "others read": lambda b: _log(1 + b.others_that("read").clip(0, 20)),
    "share that rise": lambda b: b.share_that("rise"),
    "share that fall": lambda b: b.share_that("fall"),
    "share that repeat": lambda b: b.share_that("repeat"),
    "share at zero": lambda b: b.share_that("zero"),
}
# These are about the reading some steps back, which can now be seen from both sides.
_IN_HINDSIGHT: dict[str, tuple[int, _Feature]] = {
    "peak, in recent jumps": (1, lambda b: _soft(_peak(b.jumps) / b.recent_jumps)),
    "peak, in large jumps": (1, lambda b: _soft(_peak(b.jumps) / b.dynamics.jumps.large)),
    "peak of the surprise": (1, lambda b: _soft(_peak(b.jolts) / b.behaviour.jolts.large)),
    "off the 9 around": (5, lambda b: _soft(b.off_centre(9) / b.recent_jumps / 2)),
    "off the 9, in large jumps": (5, lambda b: _soft(b.off_centre(9) / b.dynamics.jumps.large)),
    "off the 25 around": (13, lambda b: _soft(b.off_centre(25) / b.recent_jumps / 4)),
}
_OF_A_SERIES: dict[str, _Feature] = {
    "is within the data": lambda b: 1,
    "roughness": lambda b: _log(b.dynamics.jumps.usual) + 0.7,
    "fineness": lambda b: _log(b.dynamics.jumps.usual / b.dynamics.grain) - 1,
    "tail of the jumps": lambda b: _log(b.dynamics.jumps.large / b.dynamics.jumps.usual),
    "far tail of the jumps": lambda b: _log(b.dynamics.jumps.rare / b.dynamics.jumps.large),
    "smoothness": lambda b: 2 * _log(b.dynamics.jumps.usual / b.dynamics.bends.usual),
    "skew": lambda b: divide(
        b.dynamics.high + b.dynamics.low, b.dynamics.high - b.dynamics.low
    ).clip(-1, 1),
    "size of the surprises": lambda b: _log(b.behaviour.surprises.usual) + 0.5,
    "help from peers": lambda b: (
        2 * _log(b.behaviour.departures.usual / b.behaviour.surprises.usual)
    ),
    "tail of the surprises": lambda b: _log(
        b.behaviour.surprises.large / b.behaviour.surprises.usual
    ),
    "far tail of the surprises": lambda b: _log(
        b.behaviour.surprises.rare / b.behaviour.surprises.large
    ),
    "share of repeats": lambda b: _log(b.dynamics.repeat_share + 0.003) / 2 + 0.7,
    "share of zeros": lambda b: _log(b.dynamics.zero_share + 0.003) / 2 + 1,
    "visits to zero": lambda b: _log(1 + b.dynamics.zero_visits.clip(0, 200)) / 2,
    "readings": lambda b: _log(b.dynamics.n_readings.clip(1, 5000) / 1000),
    "season": lambda b: _log(min(b.behaviour.seasonality.season, 400)) / 2 - 0.5,
}
_FEATURES = _OF_A_READING | {name: f for name, (_, f) in _IN_HINDSIGHT.items()} | _OF_A_SERIES
NAMES = tuple(_FEATURES)


def put_in_place(features: Floats) -> None:
    """Move what is known in hindsight back to its reading. The last readings go without."""
    for name, (delay, _) in _IN_HINDSIGHT.items():
        layer = features[NAMES.index(name)]
        layer[:, :-delay] = layer[:, delay:]
        layer[:, -delay:] = 0


def feature_blocks(
    residuals: Residuals, wanted: Ints | None = None
) -> Iterator[tuple[Ints, Floats]]:
    """Yield some of the `wanted` rows at a time, with their features × series × steps."""
    group = _GroupActivity.of(residuals)
    wanted = np.arange(len(residuals.departures)) if wanted is None else wanted
    for part in row_blocks(len(wanted), residuals.departures.shape[1], _CELLS_AT_ONCE):
        rows = wanted[part]
        block = _Block(residuals, group, rows)
        features = np.empty((len(NAMES), *block.scores.shape), np.float32)
        for layer, feature in zip(features, _FEATURES.values(), strict=True):
            layer[:] = feature(block)
        features.clip(-_LARGEST, _LARGEST, out=features)
        if not block.movement.is_read.all():
            np.copyto(features[: len(_OF_A_READING)], 0, where=~block.movement.is_read)
        yield rows, features
