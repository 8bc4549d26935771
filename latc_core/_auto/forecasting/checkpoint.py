"""The state of `OnlineOps` at one step, in about a fifth of their memory."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from latc_core._auto.forecasting.history import LIKELY_VALUES
from latc_core._auto.forecasting.online_ops import OnlineOps
from latc_core._contract.checkpoints import Stow, Stowed
from latc_core._series.arrays import Floats, Ints, Mask, row_blocks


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
            name: (reach, stow(_toggled(name, cells.copy(), past)))
            for name, reach, cells in ops.tails(past.n_steps)
        }

    @property
    def n_bytes(self) -> int:
        return sum(stowed.n_bytes for _, stowed in self._tails.values())

    def follows(self, past: Past) -> bool:
        return self._digest == past.digest()

    def resume(self, past: Past) -> OnlineOps:
        ops = OnlineOps(self.capacity, self._piece, self.horizon)
        for name, (reach, stowed) in self._tails.items():
            like = np.empty((stowed.shape[0], 0), stowed.dtype)
            stowed.copy_to(cells := ops.room_for_tail(name, like, reach, past.n_steps))
            _toggled(name, cells, past)
        ops.resume(self._starts, past.n_steps)
        return ops


def _toggled(name: str, cells: Any, past: Past) -> Any:
    """XOR the cells with their likely values, in place. That leaves zeros, and undoes itself."""
    if likely_values := LIKELY_VALUES.get(name):
        for rows in row_blocks(*cells.shape):
            likely = likely_values(past.scores[rows, -cells.shape[1] :]).view(np.uint32)
            cells[rows, cells.shape[1] - likely.shape[1] :].view(np.uint32)[:] ^= likely
    return cells
