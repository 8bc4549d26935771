"""The state of `OnlineOps` at one step, in about a tenth of their memory."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from latc_core._auto.forecasting.history import likely_values
from latc_core._auto.forecasting.online_ops import OnlineOps, Tail
from latc_core._contract.checkpoints import Stow, Stowed
from latc_core._series.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Past:
    """The standard scores before a checkpoint. It holds for as long as they stay the same."""

    scores: Floats
    observed: Mask

    @property
    def n_steps(self) -> int:
        return self.scores.shape[1]

    def digest(self) -> int:
        return zlib.crc32(self.scores.data, zlib.crc32(np.packbits(self.observed).data))


class Checkpoint:
    def __init__(self, ops: OnlineOps, past: Past, stow: Stow) -> None:
        self.capacity, self.horizon = ops.capacity, ops.horizon
        self._piece, self._digest = ops.piece, past.digest()
        self._starts: Ints = np.asarray(ops.known_starts)
        self._tails: dict[str, tuple[int, Stowed]] = {
            name: (tail.reach, stow(_toggled(name, tail.cells, past)))
            for name, tail in ops.tails(past.n_steps)
        }

    @property
    def n_bytes(self) -> int:
        return sum(stowed.n_bytes for _, stowed in self._tails.values())

    def follows(self, past: Past) -> bool:
        return self._digest == past.digest()

    def resume(self, past: Past) -> OnlineOps:
        ops = OnlineOps(self.capacity, self._piece, self.horizon)
        tails = (
            (name, Tail(reach, _toggled(name, stowed.array(), past)))
            for name, (reach, stowed) in self._tails.items()
        )
        ops.resume(tails, self._starts, past.n_steps)
        return ops


def _toggled(name: str, cells: Any, past: Past) -> Any:
    """XOR the cells with their likely values. That leaves mostly zeros, and undoes itself."""
    likely = likely_values(name, past.scores[:, -cells.shape[1] :])
    if likely is None:
        return cells
    toggled = cells.copy()
    toggled.view(np.uint32)[:, -likely.shape[1] :] ^= likely.view(np.uint32)
    return toggled
